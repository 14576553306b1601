"""Put a variable in the place of a parameter, throughout a Pyomo model."""

from functools import partial
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import replace_expressions
from pyomo.gdp import Disjunct

from jels.formulations.language.nodes import contains


def replace_parameter(block: Any, parameter: Any, variable: Any) -> dict[str, str]:
    """A bound that held the parameter becomes a constraint. Returns those, with what they say."""
    every = partial(block.component_data_objects, descend_into=(pyo.Block, Disjunct))
    holds = partial(contains, wanted=parameter)

    def replaced(e: Any) -> Any:
        if not hasattr(e, "is_expression_type"):
            return e
        return replace_expressions(e, {id(parameter): variable}, False, False)

    def add(beside: Any, side: str, relation: Any) -> str:
        name = unique_component_name(beside.parent_block(), f"{beside.local_name}_{side}")
        beside.parent_block().add_component(name, pyo.Constraint(expr=relation))
        return name

    for named in list(every((pyo.Expression, pyo.Objective))):
        named.set_value(replaced(named.expr))
    made = {}
    for constraint in [c for c in every(pyo.Constraint) if holds(c.expr)]:
        lower, body, upper = constraint.to_bounded_expression()
        if not (holds(lower) or holds(upper)):
            constraint.set_value(replaced(constraint.expr))
            continue
        lower, body, upper = map(replaced, (lower, body, upper))
        if constraint.equality:
            constraint.set_value(body - lower == 0)
            continue
        constraint.set_value(body - upper <= 0 if lower is None else body - lower >= 0)
        if lower is not None and upper is not None and constraint.active:
            made[add(constraint, "upper", body - upper <= 0)] = constraint.doc or ""
    for x in list(every(pyo.Var)):
        if holds(lower := x.lower):
            x.lower = 0 if _never_negative(replaced(lower)) else None
            made[add(x, "lower", x - replaced(lower) >= 0)] = f"the lower bound of {x.local_name}"
        if holds(upper := x.upper):
            x.upper = None
            made[add(x, "upper", x - replaced(upper) <= 0)] = f"the upper bound of {x.local_name}"
    return made


def _never_negative(e: Any) -> bool:
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import

    least = compute_bounds_on_expr(e)[0]
    return least is not None and least >= 0
