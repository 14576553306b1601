"""The Pyomo model that a solver works on, when what the user handed in must be added to."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunct

from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.plain_pyomo import needs_rewriting, rewrite
from jels.formulations.language.pyomo_sheet import PyomoSheet, build_model, origin_of


def extended(subject: Any, extension: Extension) -> Any:
    """The item's Pyomo model, or a clone of the given one, with `extension` written on it."""
    model = build_model(subject) if isinstance(subject, Model) else subject.clone()
    _extend(model, extension)
    if isinstance(subject, Model) and needs_rewriting(model):  # its own formulas are not smooth
        rewrite(model)
    return model


def _extend(model: Any, extension: Extension) -> None:
    if extension:
        if not origin_of(model):
            raise InputError(
                "constraints, costs, constants, variables and fix need a model from jels.build; "
                "on any other Pyomo model, add them as Pyomo components"
            )
        model._jels.layout.misread += extension.misread()  # a built model outlives its extension
        extension.apply(PyomoSheet(model))


@contextmanager
def working_copy(subject: Any, extension: Extension) -> Iterator[Any]:
    """The model to solve. A user's model keeps its structure, and receives the solution."""
    if isinstance(subject, Model):
        yield extended(subject, extension)
        return
    if not hasattr(subject, "is_constructed") or not subject.is_constructed():
        raise InputError("model: must be a ConcreteModel; call create_instance() first")
    if not (extension or needs_rewriting(subject)):
        yield subject
        return
    model = subject.clone()
    pairs = list(zip(variables(subject), variables(model), strict=True))
    _extend(model, extension)
    afterwards = rewrite(model)
    yield model
    for fill_in in afterwards:
        fill_in()
    for own, solved in pairs:
        if not own.fixed:
            own.set_value(solved.value, skip_validation=True)


def variables(model: Any) -> list[Any]:
    """Every variable of `model`, those inside disjuncts included, in the order of declaration."""
    kinds = (pyo.BooleanVar, pyo.Var)
    return list(model.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct)))
