"""Linear rows that follow from two rows on the same amount, of which one stops short of a jump.

With x <= 600 and x >= 600 + margin, boxes would have to be as thin as the margin before either row
could rule them out. Eliminating x (Fourier and Motzkin) shows at once that both cannot hold.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from jels.solvers.problem.graph import Expr, Graph, numbers_in, terms_of, uses
from jels.solvers.problem.minlp import Problem, Row, make_row


class _End(NamedTuple):
    """The row keeps its amount on one side of `limit`, which is linear in integers."""

    row: Row
    limit: Expr
    margin: float


def implied_rows(problem: Problem) -> Iterator[Row]:
    if not problem.arrays.strict.any():
        return
    graph, variables = problem.graph, problem.variables
    counted = (r for r in problem.rows if r.lower == r.upper == 1 and _counts(problem, r))
    rivals: dict[int | None, Row] = {i: r for r in counted for i in numbers_in(uses(r.body))}
    for lowers, uppers in _ends(problem).values():
        for low, high in product(lowers, uppers):
            conditions = {low.row.when, high.row.when} - {None}
            apart = len(conditions) == 2 and rivals.get(low.row.when, 0) is rivals.get(
                high.row.when
            )
            if apart or not (margin := max(low.margin, high.margin)):
                continue
            room = _difference(graph, high.limit, low.limit, margin / 10)
            if isinstance(room, float) and room >= 0:
                continue
            if len(conditions) < 2:
                yield make_row(graph, "", room, 0, when=next(iter(conditions), None))
            elif isinstance(room, float):
                both = graph.add((variables[i].node, 1) for i in conditions if i is not None)
                yield make_row(graph, "", both, upper=1)


def _difference(graph: Graph, first: Expr, second: Expr, shift: float) -> Expr:
    """What is at least 0 just when first - second + shift is, for whole values of the variables.

    Weights that differ by rounding alone cancel. If the others are multiples of one, the constant
    is rounded down, since a box's own rounding would lose a narrow margin.
    """
    terms, constant = terms_of(graph.add([(first, 1), (second, -1)], shift))
    sizes = dict(terms_of(first)[0])
    terms = [(node, w) for node, w in terms if abs(w) > 1e-12 * abs(sizes.get(node, 0))]
    unit = min((abs(weight) for _, weight in terms), default=0.0)
    if unit and all(abs(w / unit - round(w / unit)) < 1e-14 for _, w in terms):
        whole = math.floor(constant / unit + 1e-14 * abs(constant / unit))
        return graph.add(((node, round(weight / unit)) for node, weight in terms), float(whole))
    return graph.add(terms, constant)


def _ends(problem: Problem) -> dict[Any, tuple[list[_End], list[_End]]]:
    """For each amount, up to a factor: the rows' lower limits on it, and the upper."""
    ends: dict[Any, tuple[list[_End], list[_End]]] = defaultdict(lambda: ([], []))
    whole = {variable.node for variable in problem.variables if variable.integer}
    for row, is_a_bound in zip(problem.rows, problem.arrays.bounds, strict=True):
        terms = terms_of(row.body)[0]
        amount = [(node, weight) for node, weight in terms if node not in whole]
        if is_a_bound or not amount:
            continue
        scale = amount[0][1]
        key = tuple((node, float(f"{weight / scale:.12g}")) for node, weight in amount)
        rest = [(node, -weight / scale) for node, weight in terms if node in whole]
        for side, bound in enumerate((row.lower, row.upper)[:: 1 if scale > 0 else -1]):
            if math.isfinite(bound):
                limit = problem.graph.add(rest, bound / scale)
                ends[key][side].append(_End(row, limit, row.strict * row.margin / abs(scale)))
    return ends


def _counts(problem: Problem, row: Row) -> bool:
    """Whether its body is a sum of indicators."""
    indicators = {v.node for v in problem.variables if v.role == "indicator"}
    return all(node in indicators and weight == 1 for node, weight in terms_of(row.body)[0])
