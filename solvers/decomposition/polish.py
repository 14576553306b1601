"""Let Ipopt move the continuous values of all the items together, under the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jels.solvers.decomposition.pricing import Bidder, Proposal
from jels.solvers.decomposition.state import Picks, Target
from jels.solvers.ipopt.local_solver import Cases
from jels.solvers.options import FEASIBILITY
from jels.solvers.problem.graph import Expr, Node
from jels.solvers.problem.minlp import Array, Problem

_INSIDE = (1e-9, 1e-6)
"""Ipopt aims this share inside each limit, so that the plan meets it exactly."""


@dataclass(frozen=True)
class Polished:
    picks: Picks
    prices: Array  # None if Ipopt did not converge


def polish(
    bidders: Sequence[Bidder],
    picks: Picks,
    target: Target,
    deadline: float = math.inf,
    *,
    relaxed: bool = False,
) -> Polished | None:
    """The local optimum near `picks`, with the integers held unless `relaxed`."""
    whole, places, totals = _joined(bidders, picks, relaxed)
    whole.objective = whole.graph.add(zip(totals, target.goal.tolist(), strict=True))
    if not whole.variables:
        return Polished(picks, 0 * target.goal) if target.met_by(picks) else None
    sizes = np.where(target.sizes > 0, target.sizes, sum(np.abs(pick.values) for pick in picks))
    start, limited = whole.arrays.start, target.limited
    for inside in _INSIDE:
        problem, rows = whole.variant(), range(len(whole.rows), len(whole.rows) + len(limited))
        for k in limited:
            step = min(inside * sizes[k], (target.upper[k] - target.lower[k]) / 4)
            problem.add_row("", totals[k], target.lower[k] + step, target.upper[k] - step)
        arrays = problem.arrays
        cases = Cases(problem, rows, deadline)
        verdict, found = cases.solve(start, arrays.lower, arrays.upper, near=not relaxed)
        if not found:
            return None
        moved = [_moved(*item, found.x) for item in zip(bidders, picks, places, strict=True)]
        if relaxed or target.met_by(moved):
            prices, used = 0 * target.goal, sum(pick.values for pick in moved)
            prices[limited] = [found.duals.get(j, 0.0) for j in rows]
            room = np.where(prices > 0, target.upper - used, used - target.lower)
            prices[room > (inside + 10 * FEASIBILITY) * sizes] = 0.0
            return Polished(moved, prices if verdict == "solved" else None)
        start = found.x
    return None


def _joined(
    bidders: Sequence[Bidder], picks: Picks, relaxed: bool
) -> tuple[Problem, list[dict[int, int]], list[Expr]]:
    """The items' own problems as one, each variable's place in it, and the summed values."""
    whole = Problem()
    places: list[dict[int, int]] = [{} for _ in picks]
    parts = []
    for bidder, pick, place in zip(bidders, picks, places, strict=True):
        if pick.case is None:
            continue
        stand_ins: dict[Node, Expr] = {}
        for i, variable in enumerate(bidder.problem.variables):
            if variable.integer and (variable.role == "switch" or not relaxed):
                stand_ins[variable.node] = float(pick.x[i])
                continue
            place[i] = len(whole.variables)
            node = stand_ins[variable.node] = whole.graph.variable(place[i], variable.lower >= 0)
            moving = replace(variable, node=node, start=pick.x[i], upper=bidder.upper[i])
            whole.variables.append(moving)
        rows = [row for row in bidder.problem.rows if row.when is None or pick.x[row.when] == 1]
        count = len(bidder.functions)
        copies = whole.graph.substitute_all([*bidder.functions, *(r.body for r in rows)], stand_ins)
        parts.append(copies[:count])
        for row, body in zip(rows, copies[count:], strict=True):
            whole.add_row("", body, row.lower, row.upper)
    totals = [
        whole.graph.add((part[k], 1.0) for part in parts) for k in range(len(picks[0].values))
    ]
    return whole, places, totals


def _moved(bidder: Bidder, pick: Proposal, place: dict[int, int], solution: Array) -> Proposal:
    if not place:
        return pick
    x = pick.x.copy()
    x[list(place)] = solution[list(place.values())]
    return bidder.or_nothing(bidder.at(x))
