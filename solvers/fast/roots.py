"""Newton's method inside a bracket, for many items at once."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jels.formulations.algebra import Value
from jels.solvers.fast.problem import Array, Rows, pick

_TOLERANCE = 1e-8
_NEWTON_STEPS = 8  # after these, every other step halves the bracket
_STEPS = 200  # enough halvings to close any bracket within the search limits

R = TypeVar("R", bound=Rows)


def lowest_point(
    slope: Callable[[R, Array], tuple[Array, Array]], items: R, x: Array, low: Value, high: Value
) -> Array:
    """Where in [low, high] a function that falls and then rises is least, starting from `x`.

    `slope(items, x)` gives a value with the sign of the function's slope, and its derivative.
    Items drop out as they converge, so that a hard one costs the others nothing.
    """
    found, rows = np.empty_like(x), np.arange(len(x))
    left, right = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for step in range(_STEPS):
        value, derivative = slope(items, x)
        left, right = np.where(value > 0, left, x), np.where(value < 0, right, x)
        new = np.minimum(np.maximum(x - value / derivative, low), high)
        newton = ((left < new) & (new < right)) | (new == x)
        if step > _NEWTON_STEPS and step % 2:
            newton[:] = False
        if not newton.all():
            new = np.where(newton, new, (np.maximum(left, low) + np.minimum(right, high)) / 2)
        found[rows] = new
        moving = np.flatnonzero(np.abs(new - x) > _TOLERANCE * (1 + np.abs(x)))
        if not len(moving):
            break
        x = new
        if len(moving) < len(x):
            items = items.take(moving)
            x, rows, left, right = x[moving], rows[moving], left[moving], right[moving]
            low, high = pick(low, moving), pick(high, moving)
    return found
