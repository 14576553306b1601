"""Put a solution on the right side of each jump, and tell where it stands just inside one.

A solver meets a row within a tolerance. At a jump, that would be a whole step's worth of error.
"""

import numpy as np

from jels.formulations.language.nonsmooth import ROUNDING
from jels.solvers.ipopt.nlp import NlpSolver, Solution
from jels.solvers.ipopt.shadow_prices import binding, is_pinned
from jels.solvers.options import FEASIBILITY
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array

_INSIDE = 4e-15  # of a row's size: beyond what another order of the arithmetic could change
_ROUND = 5e-14  # a variable this close to a number of 10 digits takes that number
_YIELDING = 1e-3  # the weight of the other binding rows, which have room or a tolerance to spare


def settled(nlp: NlpSolver, x: Array) -> Array:
    """`x`, moved by as little as takes it inside the closed side of each jump that it is at."""
    arrays = nlp.problem.arrays
    if not arrays.margin.any():
        return x
    closed = arrays.rows_on(x) & (arrays.margin > 0) & ~arrays.strict
    moved = x
    for _ in range(3):
        moved = _newton_step(nlp, moved, closed)
    moved = np.clip(_rounded(moved), arrays.lower, arrays.upper)
    return moved if nlp.check(moved, moved, moved) else x


def _rounded(x: Array) -> Array:
    plain = np.array([float(f"{number:.10g}") for number in x])
    return np.where(np.abs(plain - x) <= _ROUND * np.abs(x), plain, x)


def _newton_step(nlp: NlpSolver, x: Array, closed: Array) -> Array:
    arrays, bridge = nlp.problem.arrays, nlp.bridge
    rows = np.logical_or(*binding(nlp, x))
    values, sizes = nlp.measure(x)
    needed = np.where(closed, np.maximum(nlp.excess(values) / sizes[1:] + _INSIDE, 0.0), 0.0)
    if not (needed > _INSIDE / 2).any():
        return x
    slopes = (bridge.slopes() / sizes[:, None])[1:][rows]
    free = (
        ~arrays.integer & (arrays.lower < x) & (x < arrays.upper) & np.isfinite(slopes).all(axis=0)
    )
    weights = np.where(needed > 0, 1.0, _YIELDING)[rows]
    target = np.where(np.isinf(arrays.row_upper), needed, -needed)[rows]
    moved = x.copy()
    if free.any():
        step = np.linalg.lstsq(weights[:, None] * slopes[:, free], weights * target)[0]
        moved[free] += step * bridge.scale[free]
    return moved


def on_the_wrong_side(nlp: NlpSolver, x: Array) -> Array:
    """The rows of jumps that `x` breaks, however slightly."""
    arrays, (values, sizes) = nlp.problem.arrays, nlp.measure(x)
    allowed = np.where(arrays.strict, arrays.margin / 2, ROUNDING / 4 * sizes[1:])
    return arrays.rows_on(x) & (arrays.margin > 0) & ~(nlp.excess(values) <= allowed)


def clear_of_jumps(nlp: NlpSolver, solution: Solution) -> bool:
    """Whether it is beyond each open side, and owes that neither to rounding nor to a tolerance."""
    arrays, least = nlp.problem.arrays, max(ROUNDING, 10 * solution.violation)
    x = solution.x[: len(arrays.lower)]
    values, sizes = nlp.measure(x)
    clear = arrays.margin - nlp.excess(values) > least * sizes[1:]
    on_open_side = clear[arrays.rows_on(x) & arrays.strict].all()
    return bool(on_open_side) and not on_the_wrong_side(nlp, settled(nlp, x)).any()


def shut_in(nlp: NlpSolver, x: Array) -> bool:
    """Whether `x` is on the open side of a jump, and other rows leave it no way beyond."""
    arrays, others = nlp.problem.arrays, np.logical_or(*binding(nlp, x))
    places = np.arange(len(others))
    at_jumps = np.flatnonzero(on_the_wrong_side(nlp, x) & arrays.strict).tolist()
    return any(is_pinned(nlp, x, j, others & (places != j)) for j in at_jumps)


def just_inside(nlp: NlpSolver, x: Array) -> list[int]:
    """The rows at whose margin a continuous variable stands, for want of reaching the jump."""
    problem = nlp.problem
    if not problem.arrays.strict.any():
        return []
    continuous = problem.continuous()
    values, sizes = nlp.measure(x)
    margin = problem.arrays.margin
    near = -nlp.excess(values) <= np.clip(FEASIBILITY * sizes[1:], margin, 10 * margin)
    rows = np.flatnonzero(problem.arrays.strict & problem.arrays.rows_on(x) & near).tolist()
    return [j for j in rows if uses(problem.rows[j].body) & continuous]
