"""The models that the package ships, by name."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from jels.formulations.defective_backorders import DefectiveBackorders
from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.model import Model
from jels.formulations.price_dependent import PriceDependent
from jels.formulations.stochastic_lead_time import StochasticLeadTime
from jels.formulations.stock_dependent import StockDependent
from jels.formulations.sublot_inspection import SublotInspection

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        SublotInspection,
        DefectiveBackorders,
        PriceDependent,
        StochasticLeadTime,
        StockDependent,
    )
}


def find_model(model: str | type[Model]) -> type[Model]:
    """The class of a model that is given by name or as a class."""
    if isinstance(model, type) and issubclass(model, Model):
        return model
    if not isinstance(model, str) or model not in MODELS:
        raise unknown("model", model, MODELS)
    return MODELS[model]


def base_item(model: str | type[Model]) -> Model:
    """The paper's base case."""
    found = find_model(model)
    if not found.base_case:
        raise InputError(f"model {found.name!r} has no base_case")
    return found(**found.base_case)


def companion(package: str, model: type[Model]) -> ModuleType | None:
    """A shipped model's module in `package`, such as its paper's algorithm, if there is one.

    A subclass has none: it may have changed the mathematics.
    """
    if MODELS.get(model.name) is not model:
        return None
    module = f"{package}.{model.name.replace('-', '_')}"
    return import_module(module) if find_spec(module) else None
