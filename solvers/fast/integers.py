"""Apply the cap on shipments and the rule for ties to a problem's optimum."""

import numpy as np

from jels.solvers.fast.branch_and_bound import minimise, polish, tied
from jels.solvers.fast.problem import Array, Box, Point, Problem, part, pick, put
from jels.solvers.options import INTEGER_LIMIT, LOOK_AHEAD

_NEAR_MISS = 1e-7  # a policy this far above a tie may yet tie, once the branching decision follows


def optimum_within_cap(problem: Problem, cap: int) -> tuple[Point, Array]:
    """The best policy with at most `cap` shipments, and the least cost with more, where lower.

    That cost is infinite for an item to which the cap makes no difference.
    """

    def box(fewest: float, most: float) -> Box:
        return dict.fromkeys(problem.integers, (1.0, INTEGER_LIMIT)) | {"shipments": (fewest, most)}

    point, least = minimise(problem, box(1.0, float(cap * LOOK_AHEAD)))
    beyond = np.full(len(least), np.inf)
    at_cap = np.zeros(len(least), dtype=bool)
    if len(rows := np.flatnonzero(point["shipments"] > cap)):
        far = least[rows]
        within, least[rows] = minimise(problem.take(rows), box(1.0, float(cap)))
        put(point, rows, within)
        # Hold the policy that a tie would choose against the best beyond: ties must not add up.
        several = rows[within["shipments"] > 1]
        _lower(problem, point, "shipments", several, box(1.0, float(cap)), tied(least))
        matters = point["cost"][rows] > tied(far)
        beyond[rows[matters]] = far[matters]
        if len(short := rows[matters & (point["shipments"][rows] < cap)]):
            edge, cost = minimise(problem.take(short), box(float(cap), float(cap)))
            ties = cost <= tied(least[short])
            put(point, short[ties], part(edge, ties))
        at_cap = np.isfinite(beyond) & (point["shipments"] == cap)

    held = dict(box(1.0, float(cap)))
    for name in problem.integers:
        stays = at_cap if name == "shipments" else point[name] == INTEGER_LIMIT
        _lower(problem, point, name, np.flatnonzero((point[name] > 1) & ~stays), held, tied(least))
        held[name] = (point[name], point[name])
    if problem.branching:
        polish(problem, point)
    return point, beyond


def _lower(problem: Problem, point: Point, name: str, rows: Array, box: Box, cutoff: Array) -> None:
    """Bring the integer `name` of some rows down as far as the cost stays within `cutoff`."""
    too_few, most = np.zeros(len(rows)), point[name][rows] - 1
    while len(rows):
        ranges = {n: (pick(low, rows), pick(high, rows)) for n, (low, high) in box.items()}
        x = point[problem.branching][rows] if problem.branching else None
        trial = problem.take(rows).at(x, ranges | {name: (1.0, most)})
        if problem.branching:
            _mend(problem, trial, rows, cutoff[rows])
        ties = trial["cost"] <= cutoff[rows]
        put(point, rows[ties], part(trial, ties))
        too_few, enough = np.where(ties, too_few, most), point[name][rows]
        open_ = np.flatnonzero(enough - too_few > 1)
        rows, too_few = rows[open_], too_few[open_]
        most = np.floor((too_few + enough[open_]) / 2)


def _mend(problem: Problem, trial: Point, rows: Array, cutoff: Array) -> None:
    """Let the branching decision follow the integers, where `trial` just misses `cutoff`."""
    miss = trial["cost"] - cutoff
    if len(near := np.flatnonzero((miss > 0) & (miss < _NEAR_MISS * np.abs(cutoff)))):
        mended = part(trial, near)
        polish(problem.take(rows[near]), mended)
        put(trial, near, mended)
