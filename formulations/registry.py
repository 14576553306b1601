"""The models by name: those that the package ships, and those of installed packages."""

import re
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from jels.formulations.defective_backorders import DefectiveBackorders
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.model import Model
from jels.formulations.price_dependent import PriceDependent
from jels.formulations.steady_demand import SteadyDemand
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
        SteadyDemand,
    )
}


def find_model(model: str | type[Model]) -> type[Model]:
    """The class of a model that is given by name or as a class."""
    if isinstance(model, type) and issubclass(model, Model):
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    if isinstance(model, str) and re.search(r"\.py:\w*$", model):
        raise InputError(
            f"model = {shown(model)}: only the command line may name code; give the model's name "
            "here and add --model FILE.py:Class, or in Python pass the class"
        )
    entries = installed()
    if not isinstance(model, str) or model not in entries:
        raise unknown("model", model, [*MODELS, *entries])
    where = f"the installed model {model!r} ({entries[model].value})"
    try:
        loaded = entries[model].load()
    except Exception as error:
        raise InputError(f"{where}: cannot be loaded: {error!r}") from None
    return checked_model(where, loaded)


def installed() -> dict[str, Any]:
    """The entry points of the models that other packages register. None can replace one of ours."""
    from importlib.metadata import entry_points

    return {e.name: e for e in entry_points(group="jels.models") if e.name not in MODELS}


def name_in_files(model: type[Model]) -> str:
    """The name by which a scenario file finds it. An entry point's may differ from its own."""
    if MODELS.get(model.name) is model:
        return model.name
    own = (model.__module__, model.__qualname__)
    return next((n for n, e in installed().items() if (e.module, e.attr) == own), model.name)


def checked_model(where: str, model: Any) -> type[Model]:
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError(f"{where}: must be a subclass of jels.Model")
    if not isinstance(getattr(model, "name", None), str) or model.formulate is Model.formulate:
        raise InputError(f"{where}: a model needs a name, and a function formulate(sheet)")
    return model


def base_item(model: str | type[Model]) -> Model:
    """The model's base case."""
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
