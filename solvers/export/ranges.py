"""Narrow the variables' ranges without losing a feasible point that is as good as a given one."""

from dataclasses import replace

import numpy as np

from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape

_SLICES = 24
_ROUNDS = 12
_MOST_VARIABLES = 100  # the work grows with their square
_MARGIN = 1e-6  # relative; far above rounding, and above the tolerance of a feasible point


def narrowed(problem: Problem, cutoff: float) -> Problem:
    """`problem`, less ends of ranges where a row is broken or the objective exceeds `cutoff`."""
    arrays = problem.arrays
    lower, upper = arrays.lower.copy(), arrays.upper.copy()
    for row, bounds in zip(problem.rows, arrays.bounds, strict=True):
        if bounds and row.when is None:
            i, least, most = bounds
            lower[i] = max(lower[i], least - 1e-12 * abs(least))
            upper[i] = min(upper[i], most + 1e-12 * abs(most))
    lower, upper = _whole(arrays.integer, lower, upper)
    if (lower > upper).any():  # nothing is feasible, and it is for SCIP to say so
        return problem
    if 0 < len(lower) <= _MOST_VARIABLES:
        tape = Tape(len(lower), problem.functions)
        for _ in range(_ROUNDS):
            with np.errstate(all="ignore"):
                lower, upper = _shave(problem, tape, cutoff, lower, upper)
    variables = [
        replace(v, lower=least, upper=most, start=min(max(v.start, least), most))
        for v, least, most in zip(problem.variables, lower.tolist(), upper.tolist(), strict=True)
    ]
    return problem.variant(variables=variables)


def _whole(integer: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    lower = np.where(integer, np.ceil(lower - _MARGIN), lower)
    return lower, np.where(integer, np.floor(upper + _MARGIN), upper)


def _shave(
    problem: Problem, tape: Tape, cutoff: float, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Cut each range into slices, and keep it from its first possible slice to its last."""
    arrays, own = problem.arrays, np.arange(len(lower))
    knee = np.where(arrays.logarithmic, lower, 1e-3 * arrays.typical)
    first: Array = np.arcsinh(lower / knee)
    last: Array = np.arcsinh(upper / knee)
    steps = np.linspace(first, last, _SLICES + 1)
    cuts = (knee * np.sinh(steps)).T
    cuts = np.clip(cuts, lower[:, None], upper[:, None])
    cuts[:, 0], cuts[:, -1] = lower, upper
    starts, ends = _whole(arrays.integer[:, None], cuts[:, :-1], cuts[:, 1:])

    least, most = (np.tile(side[:, None, None], (1, *starts.shape)) for side in (lower, upper))
    least[own, own], most[own, own] = starts, ends
    least, most = least.reshape(len(own), -1), most.reshape(len(own), -1)
    ranges = tape.ranges(least, most)
    bottom, top = np.r_[-np.inf, arrays.row_lower], np.r_[cutoff, arrays.row_upper]
    bottom, top = bottom - _MARGIN * np.abs(bottom), top + _MARGIN * np.abs(top)
    broken = (ranges[:, 0] > top[:, None]) | (ranges[:, 1] < bottom[:, None])
    out = broken[0] | (broken[1:] & arrays.rows_on(least)).any(axis=0)
    possible = ~out.reshape(starts.shape) & (starts <= ends)
    if not possible.any(axis=1).all():
        return lower, upper
    lower = np.where(possible, starts, np.inf).min(axis=1)
    return lower, np.where(possible, ends, -np.inf).max(axis=1)
