"""Let Ipopt move the continuous values of all the items together, under the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jels.solvers.decomposition.pricing import Column, PricingProblem
from jels.solvers.decomposition.state import MasterState, Selection
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.options import FEASIBILITY, out_of_time
from jels.solvers.problem.graph import Expr, Node
from jels.solvers.problem.minlp import Array, Problem

_INSIDE = (1e-9, 1e-6)
"""Ipopt aims this share inside each limit, so that the plan meets it exactly."""


@dataclass(frozen=True)
class Polished:
    plan: Selection
    prices: Array  # None if Ipopt did not converge


def polish(
    state: MasterState, plan: Selection, deadline: float = math.inf, *, relaxed: bool = False
) -> Polished | None:
    """The local optimum near `plan`, with the integers held unless `relaxed`."""
    pricers, linking = state.pricers, state.linking
    whole, places, totals = _joined(pricers, plan, relaxed)
    whole.objective = whole.graph.add(zip(totals, linking.objective.tolist(), strict=True))
    if not whole.variables:
        return Polished(plan, 0 * linking.objective) if linking.met_by(plan) else None
    sizes = np.where(linking.sizes > 0, linking.sizes, sum(np.abs(c.values) for c in plan))
    start, limited = whole.arrays.start, linking.limited
    for inside in _INSIDE:
        if out_of_time(deadline, has_policy=False):  # compiling cannot be interrupted
            break
        problem, rows = whole.variant(), range(len(whole.rows), len(whole.rows) + len(limited))
        for k in limited:
            step = min(inside * sizes[k], (linking.upper[k] - linking.lower[k]) / 4)
            problem.add_row("", totals[k], linking.lower[k] + step, linking.upper[k] - step)
        arrays = problem.arrays
        nlp = NlpSolver(problem, rows, deadline)
        verdict, found = nlp.solve(start, arrays.lower, arrays.upper, near=not relaxed)
        if not found:
            break
        moved = [_moved(*item, found.x) for item in zip(pricers, plan, places, strict=True)]
        if relaxed or linking.met_by(moved):
            prices, used = 0 * linking.objective, sum(column.values for column in moved)
            prices[limited] = [found.duals.get(j, 0.0) for j in rows]
            room = np.where(prices > 0, linking.upper - used, used - linking.lower)
            prices[room > (inside + 10 * FEASIBILITY) * sizes] = 0.0
            return Polished(moved, prices if verdict == "solved" else None)
        start = found.x
    if state.incumbent and out_of_time(deadline, has_policy=True):  # None would rule the plan out
        return Polished(state.incumbent, None)
    return None


def _joined(
    pricers: Sequence[PricingProblem], plan: Selection, relaxed: bool
) -> tuple[Problem, list[dict[int, int]], list[Expr]]:
    """The items' own problems as one, each variable's place in it, and the summed values."""
    whole = Problem()
    places: list[dict[int, int]] = [{} for _ in plan]
    parts = []
    for pricer, column, place in zip(pricers, plan, places, strict=True):
        if column.case is None:
            continue
        copied: dict[Node, Expr] = {}
        for i, variable in enumerate(pricer.problem.variables):
            if variable.integer and (variable.role == "indicator" or not relaxed):
                copied[variable.node] = float(column.x[i])
                continue
            place[i] = len(whole.variables)
            node = copied[variable.node] = whole.graph.variable(place[i], variable.lower >= 0)
            moving = replace(variable, node=node, start=column.x[i], upper=pricer.upper[i])
            whole.variables.append(moving)
        rows = [row for row in pricer.problem.rows if row.when is None or column.x[row.when] == 1]
        count = len(pricer.functions)
        copies = whole.graph.substitute_all([*pricer.functions, *(r.body for r in rows)], copied)
        parts.append(copies[:count])
        for row, body in zip(rows, copies[count:], strict=True):
            whole.add_row("", body, row.lower, row.upper)
    totals = [whole.graph.add((part[k], 1.0) for part in parts) for k in range(len(plan[0].values))]
    return whole, places, totals


def _moved(
    pricer: PricingProblem, column: Column, place: dict[int, int], solution: Array
) -> Column:
    if not place:
        return column
    x = column.x.copy()
    x[list(place)] = solution[list(place.values())]
    return pricer.or_nothing(pricer.at(x))
