"""The lowest point of a function that falls and then rises, for many items at once."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jels.formulations.language.algebra import Value
from jels.solvers.fast.problem import Array, Rows, pick

_TOLERANCE = 1e-6  # the last step; the cost then errs by about its square
_STEPS = 200  # more than enough: the steps or the bracket halve at least every second time

_GOLDEN, _SECTIONS = (5**0.5 - 1) / 2, 46  # the bracket shrinks to 2e-10 of itself

R = TypeVar("R", bound=Rows)


def lowest_point(
    slope: Callable[[R, Array], tuple[Array, Array]], items: R, x: Array, low: Value, high: Value
) -> Array:
    """Newton's method inside the bracket [low, high], starting from `x`.

    `slope(items, x)` gives the log of the slope's rising part over its falling part, and that
    log's derivative. Items drop out as they converge, so a hard one costs the others nothing.
    """
    found, rows = np.empty_like(x), np.arange(len(x))
    left, right = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    last = before = right
    for _ in range(_STEPS):
        value, derivative = slope(items, x)
        left, right = np.where(value > 0, left, x), np.where(value < 0, right, x)
        new = np.minimum(np.maximum(x - value / derivative, low), high)
        step = np.abs(new - x)
        newton = (left <= new) & (new <= right) & (step <= before / 2)
        if not newton.all():
            new = np.where(newton, new, (np.maximum(left, low) + np.minimum(right, high)) / 2)
            step = np.abs(new - x)
        found[rows] = new
        close = newton & (np.abs(value) < 100 * _TOLERANCE)  # a steep spot also gives a short step
        moving = np.flatnonzero(step > np.where(close, _TOLERANCE, _TOLERANCE**2))
        if not len(moving):
            break
        x, last, before = new, step, last
        if len(moving) < len(x):
            items, low, high = items.take(moving), pick(low, moving), pick(high, moving)
            x, rows, left, right, last, before = (
                values[moving] for values in (x, rows, left, right, last, before)
            )
    return found


def golden_section(cost: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Golden-section search, which needs no slope. An end wins if it is as good."""
    if not len(low):
        return low
    near, far, x = low, high, low + _GOLDEN * (high - low)
    least = cost(x)
    for _ in range(_SECTIONS):  # `x` is the best point so far, and lies closer to `far`
        new = far + _GOLDEN * (near - far)
        better = (value := cost(new)) < least
        near, far = np.where(better, near, far), np.where(better, x, new)
        x, least = np.where(better, new, x), np.where(better, value, least)
    for end in (high, low):
        x = np.where(cost(end) <= least + 1e-14 * np.abs(least), end, x)
    return x
