"""Say where a policy stands just inside a jump, since the best value is only approached."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import replace_expressions

from jels.formulations.language.helpers import helper_block
from jels.formulations.language.nodes import is_node, number, parts
from jels.solvers.notes import ONLY_APPROACHED


def jump_note(constraint: Any) -> str:
    """The note on a helper's strict constraint that binds at the model's present values."""
    helper = helper_block(constraint)
    amount = helper.argument[0].expr
    side = "above" if constraint.has_lb() else "below"
    place = f"{_in_words(amount)} is {number(amount):.12g}, just {side} a jump"
    return ONLY_APPROACHED.format(f"{place} in {helper._jels_helper.source}")


def _in_words(amount: Any) -> str:
    """By the names in it, which Pyomo would spell out. One with helpers in it has no plain form."""
    leaves = [part for part in parts(amount) if getattr(part, "ctype", None) is pyo.Var]
    if any(helper_block(leaf) is not None for leaf in leaves):
        return "an amount"
    named = [part for part in parts(amount) if is_node(part) and part.is_named_expression_type()]
    names = {id(part): pyo.Param(name=part.name, mutable=True) for part in named}
    for name in names.values():
        name.construct()
    text = str(replace_expressions(amount, names))
    return text if len(text) <= 60 else "an amount"
