"""Branch and bound over one continuous decision, for many items at once.

The intervals of all items share one pool, so an item costs only the intervals that it needs.
The argument is in docs/models/shared.md.
"""

import numpy as np

from jels.solvers.fast.problem import Array, Box, Point, Problem, joined, part, pick, put
from jels.solvers.options import TIE

GAP = 1e-9
"""No policy is better than the one found by more than this share of its objective."""

_NARROWEST = 1e-9  # across so narrow an interval, the cost near an optimum moves by rounding only
_POOL = 16384  # intervals worked on at a time
_KEPT = 500_000  # points remembered before those that cannot win are dropped


def tied(cost: Array) -> Array:
    """The highest cost that ties with `cost`."""
    return cost + TIE * np.abs(cost)


def curvature_bound(width: Array, cost1: Array, cost2: Array, curvature: Array) -> Array:
    """The least that an optimum inside an interval can cost, given the costs at its two ends.

    The cost must rise by at most curvature x d^2 / 2 at a distance d from the optimum.
    """
    reach = np.minimum(np.fmax(width / 2 + (cost1 - cost2) / (curvature * width), 0.0), width)
    return np.maximum(
        cost1 - curvature / 2 * reach**2, cost2 - curvature / 2 * (width - reach) ** 2
    )


def minimise(problem: Problem, box: Box, known: Array = None) -> tuple[Point, Array]:
    """Each item's least cost, and the policy with the smallest integers seen to tie with it.

    A cost that is `known` elsewhere ends the search for any that cannot tie with it.
    """
    if not problem.branching:
        point = problem.at(None, box)
        return point, point["cost"].copy()
    breakpoints = problem.breakpoints(box)
    count = breakpoints.shape[1]
    rows = np.tile(np.arange(count), len(breakpoints))
    x = breakpoints.ravel()
    seen = [problem.take(rows).at(x, pick(box, rows)) | {"row": rows}]
    cost = seen[0]["cost"]
    cost[np.isnan(cost)] = np.inf
    least = cost.reshape(breakpoints.shape).min(axis=0)
    pool = [(rows[count:], x[:-count], x[count:], cost[:-count], cost[count:])] * bool(count)
    while pool:
        intervals = pool.pop()
        if len(intervals[0]) > _POOL:
            half = len(intervals[0]) // 2
            pool += [tuple(a[half:] for a in intervals), tuple(a[:half] for a in intervals)]  # type: ignore[list-item]
            continue
        rows, x1, x2, cost1, cost2 = intervals
        cutoff = tied(least[rows] if known is None else np.minimum(least[rows], known[rows]))
        bound, x = problem.take(rows).bound_and_cut(pick(box, rows), (x1, x2, cost1, cost2), cutoff)
        gap = GAP * np.abs(np.where(cutoff < np.inf, cutoff, 0.0))
        worth = (bound < cutoff) & (bound < np.minimum(cost1, cost2) - gap)
        worth = np.flatnonzero(worth & (x2 - x1 > _NARROWEST * x2))
        if not len(worth):
            continue
        rows, x1, x2, cost1, cost2, x = (a[worth] for a in (*intervals, x))
        point = problem.take(rows).at(x, pick(box, rows)) | {"row": rows}
        cost = point["cost"]
        np.fmin.at(least, rows, cost)
        seen.append(part(point, np.flatnonzero(cost <= tied(least[rows]))))
        if sum(len(points["row"]) for points in seen) > _KEPT:
            seen = [winners(problem, seen, least)]
        halves = ((rows, rows), (x1, x), (x, x2), (cost1, cost), (cost, cost2))
        pool.append(tuple(np.concatenate(pair) for pair in halves))  # type: ignore[arg-type]
    point = winners(problem, seen, least)
    del point["row"]
    return point, least


def winners(problem: Problem, seen: list[Point], least: Array) -> Point:
    """For each item, the point with the smallest integers among those that tie with `least`."""
    points = joined(seen)
    left = np.flatnonzero(~(points["cost"] > tied(least)[points["row"]]))
    for name in (*problem.integers, "cost"):
        rows, values = points["row"][left], points[name][left]
        smallest = np.full(len(least), np.inf)
        np.minimum.at(smallest, rows, values)
        left = left[~(values > smallest[rows])]
    winner = np.empty(len(least), dtype=np.intp)
    winner[points["row"][left]] = left
    return part(points, winner)


def polish(problem: Problem, point: Point, box: Box) -> None:
    """Move the branching decision to the bottom of its valley, with the integers held.

    A cost that is right to nine digits fixes the decision to only four or five.
    """
    breakpoints, nudge = problem.breakpoints(box), 1e-4
    rows = np.flatnonzero((breakpoints != point[problem.branching]).all(axis=0))
    for _ in range(4):
        if not len(rows):
            break
        some, old = problem.take(rows), part(point, rows)
        x = old[problem.branching]
        held = pick(box, rows) | {name: (old[name], old[name]) for name in problem.integers}
        before, after = (
            some.at(x * np.exp(d), held)["cost"] - old["cost"] for d in (-nudge, nudge)
        )
        step = np.nan_to_num(nudge / 2 * (before - after) / (before + after)).clip(-0.1, 0.1)
        new = some.at(np.clip(x * np.exp(step), breakpoints[0, rows], breakpoints[-1, rows]), held)
        better = (before + after > 0) & (new["cost"] <= old["cost"] + 1e-13 * np.abs(old["cost"]))
        put(point, rows[better], part(new, better))
        rows = rows[better & (np.abs(step) > nudge)]
