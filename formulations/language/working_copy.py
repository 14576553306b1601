"""The Pyomo model that a solver works on, when text extends what the user handed in."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunct

from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.pyomo_sheet import PyomoSheet, build_model, origin_of


def extended(subject: Any, extension: Extension) -> Any:
    """The item's Pyomo model, or a clone of the given one, with `extension` written on it."""
    model = build_model(subject) if isinstance(subject, Model) else subject.clone()
    if extension:
        if not origin_of(model):
            raise InputError(
                "constraints, costs, constants and fix need a model from jels.build; "
                "on any other Pyomo model, add them as Pyomo components"
            )
        extension.apply(PyomoSheet(model))
    return model


@contextmanager
def working_copy(subject: Any, extension: Extension) -> Iterator[Any]:
    """The model to solve. A user's model keeps its structure, and receives the solution."""
    if not isinstance(subject, Model) and not extension:
        yield subject
        return
    model = extended(subject, extension)
    yield model
    if not isinstance(subject, Model):
        for own, solved in zip(variables(subject), variables(model), strict=True):
            own.set_value(solved.value, skip_validation=True)


def variables(model: Any) -> list[Any]:
    """Every variable of `model`, those inside disjuncts included, in the order of declaration."""
    return list(model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))
