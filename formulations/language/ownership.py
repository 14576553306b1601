"""The firm that a user has named for a Pyomo variable or Disjunction."""

from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunction

from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.sheet import PARTIES

_ALL = "all indices"


def set_owner(component: Any, party: str) -> None:
    """The record is kept on the component, so that it survives `clone()` and pickling."""
    if getattr(component, "ctype", None) not in (pyo.Var, Disjunction):
        name = getattr(component, "name", None) if hasattr(component, "ctype") else None
        raise InputError(
            f"component = {name or shown(component)}: must be a Pyomo Var or Disjunction"
        )
    if party not in PARTIES:
        raise unknown("owner", party, PARTIES)
    parent = component.parent_component()
    if parent is component:
        parent._jels_owners = {_ALL: party}
    else:
        parent._jels_owners = getattr(parent, "_jels_owners", {}) | {(component.index(),): party}


def named_owner(part: Any) -> str | None:
    """The owner that was set for one variable or Disjunction, if any."""
    owners = getattr(part.parent_component(), "_jels_owners", None)
    return owners.get((part.index(),), owners.get(_ALL)) if owners else None
