"""Check a solution's constraints in Pyomo's own arithmetic, and report their slacks and prices."""

import math

from jels.formulations.language import nodes
from jels.formulations.language.helpers import helper_block, helper_of, rounding_of
from jels.formulations.language.note import Note
from jels.formulations.language.pyomo_sheet import origin_of
from jels.solvers.evaluation import is_reported, slack_of
from jels.solvers.ipopt.jumps import on_the_wrong_side
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.ipopt.shadow_prices import binding, is_pinned, named_prices
from jels.solvers.notes import figure
from jels.solvers.options import GAP
from jels.solvers.problem.graph import Node, numbers_in, terms_of, uses
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.result import ConstraintReport, Result

_SHAPES_RESPONSE = Note(
    "shapes-response",
    "{} has slack, but it rules out a response that the follower would prefer: "
    "one more unit on its right side changes the objective by {}.",
)


def check_constraints(
    parsed: ParsedModel, nlp: NlpSolver, x: Array, prices: dict[str, float] | None, result: Result
) -> list[str]:
    """Report each constraint, and return those that are broken. A led regime has its `prices`."""
    prices = named_prices(nlp, x) if prices is None else prices
    sizes, wrong = nlp.measure(x)[1], on_the_wrong_side(nlp, x)
    broken = [name for name, _, row in parsed.constraints if wrong[row]]
    reported: dict[int, tuple[str, float]] = {}
    for name, constraint, row in parsed.constraints:
        held = parsed.problem.rows[row]
        if held.margin or (held.when is not None and x[held.when] != 1):
            continue
        body = nodes.number(constraint.body)
        noise = 1e-5 * (abs(body) + sum(abs(w) for _, w in terms_of(held.body)[0]) * 1e-3)
        size = sizes[row + 1] if isinstance(held.body, Node) else abs(body)
        slack = slack_of(constraint.lb, body, constraint.ub, 1.01 * size + noise)
        if not slack >= 0:
            broken.append(name)
        origin = origin_of(constraint.parent_block())
        layout = origin.layout if origin else None
        own_name = origin.constraints.get(constraint.local_name, name) if origin else name
        if held.name and is_reported(own_name, layout) and not helper_of(constraint):
            reported[row] = name, slack

    for row, (name, slack) in reported.items():
        price = parsed.sign * prices.get(name, 0.0) + 0.0
        if slack == 0 and not math.isnan(price):
            price = price if _has_rate(parsed, nlp, x, row, list(reported)) else math.nan
        elif slack and parsed.options.leader and abs(price) * sizes[row + 1] > GAP * sizes[0]:
            result.warnings.append(_SHAPES_RESPONSE.format(name, figure(price)))
        elif slack:
            price = 0.0
        known = None if math.isnan(price) else price
        result.constraints[name] = ConstraintReport(slack=slack, shadow_price=known)
    return broken


def _has_rate(parsed: ParsedModel, nlp: NlpSolver, x: Array, row: int, reported: list[int]) -> bool:
    """Whether a binding row can follow its limit with no integer changing and no kink crossed.

    Reported rows that push the same way do not hold it back: they share a price.
    """
    sources = (parsed.sources[i] for i in numbers_in(uses(parsed.problem.rows[row].body)))
    if any(rounding_of(helper_block(source)) == "whole" for source in sources):
        return False
    at_lower, at_upper = binding(nlp, x)
    pushes = nlp.bridge.slopes()[1:, ~nlp.problem.arrays.integer] * (1 - 2 * at_upper[:, None])
    others = at_lower | at_upper
    others[reported] &= (at_lower & at_upper)[reported] | (pushes[reported] @ pushes[row] < 0)
    others[row] = False
    return not is_pinned(nlp, x, row, others)
