"""Apply the cap on shipments and the rule for ties to a problem's optimum."""

import numpy as np

from jels.formulations.language.algebra import Value
from jels.solvers.fast.branch_and_bound import minimise, polish, tied
from jels.solvers.fast.limits import Limits
from jels.solvers.fast.packs import minimise_within
from jels.solvers.fast.problem import Array, Box, Point, Problem, part, pick, put
from jels.solvers.options import INTEGER_LIMIT, LOOK_AHEAD

_NEAR_MISS = 1e-7  # a policy this far above a tie may yet tie, once the branching decision follows


def optimum_within_cap(
    problem: Problem, cap: Value, limits: Limits | None = None
) -> tuple[Point, Array]:
    """The best policy with at most `cap` shipments, and the least cost with more, where lower.

    That cost is infinite for an item to which the cap makes no difference.
    """

    def box(fewest: Value, most: Value) -> Box:
        return dict.fromkeys(problem.integers, (1.0, INTEGER_LIMIT)) | {"shipments": (fewest, most)}

    def search(rows: Array, fewest: Value, most: Value) -> tuple[Point, Array]:
        some, ranges = problem.take(rows), pick(box(fewest, most), rows)
        return (
            minimise_within(some, ranges, limits.take(rows)) if limits else minimise(some, ranges)
        )

    def room(point: Point) -> Box:
        """Where a policy may move while ties are settled."""
        if not limits:
            return box(1.0, cap)
        return {**box(1.0, cap), **limits.within("shipments", 1.0, cap).around(point).box}

    furthest = box(1.0, cap * LOOK_AHEAD)
    point, least = (
        minimise_within(problem, furthest, limits) if limits else minimise(problem, furthest)
    )
    beyond = np.full(len(least), np.inf)
    at_cap = np.zeros(len(least), dtype=bool)
    if len(rows := np.flatnonzero(point["shipments"] > cap)):
        far = least[rows]
        within, least[rows] = search(rows, 1.0, cap)
        if limits:
            within["unsettled"] |= point["unsettled"][rows]
        put(point, rows, within)
        # Hold the policy that a tie would choose against the best beyond: ties must not add up.
        _lower(problem, point, "shipments", rows, room(point), tied(least))
        matters = point["cost"][rows] > tied(far)
        beyond[rows[matters]] = far[matters]
        if len(short := rows[matters & (point["shipments"] < cap)[rows]]):
            edge, cost = search(short, cap, cap)
            ties = cost <= tied(least[short])
            edge.pop("unsettled", None)
            put(point, short[ties], part(edge, ties))
        at_cap = np.isfinite(beyond) & (point["shipments"] == cap)

    held = dict(room(point))
    for name in problem.integers:
        stays = at_cap if name == "shipments" else point[name] == INTEGER_LIMIT
        _lower(problem, point, name, np.flatnonzero(~stays), held, tied(least))
        held[name] = (point[name], point[name])
    if problem.branching:
        polish(problem, point, held)
    return point, beyond


def _lower(problem: Problem, point: Point, name: str, rows: Array, box: Box, cutoff: Array) -> None:
    """Bring the integer `name` of some rows down as far as the cost stays within `cutoff`."""
    fewest = np.broadcast_to(box[name][0], len(cutoff))
    rows = rows[point[name][rows] > fewest[rows]]
    too_few, most = fewest[rows] - 1, point[name][rows] - 1
    while len(rows):
        some, ranges = problem.take(rows), pick(box, rows) | {name: (fewest[rows], most)}
        trial = some.at(point[problem.branching][rows] if problem.branching else None, ranges)
        if problem.branching:
            _mend(some, trial, ranges, cutoff[rows])
        ties = trial["cost"] <= cutoff[rows]
        put(point, rows[ties], part(trial, ties))
        too_few, enough = np.where(ties, too_few, most), point[name][rows]
        open_ = np.flatnonzero(enough - too_few > 1)
        rows, too_few = rows[open_], too_few[open_]
        most = np.floor((too_few + enough[open_]) / 2)


def _mend(problem: Problem, trial: Point, box: Box, cutoff: Array) -> None:
    """Let the branching decision follow the integers, where `trial` just misses `cutoff`."""
    miss = trial["cost"] - cutoff
    if len(near := np.flatnonzero((miss > 0) & (miss < _NEAR_MISS * np.abs(cutoff)))):
        mended = part(trial, near)
        polish(problem.take(near), mended, pick(box, near))
        put(trial, near, mended)
