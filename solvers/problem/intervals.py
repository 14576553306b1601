"""Interval arithmetic: the range of each operation, given the ranges of its arguments.

A range is an array (2, boxes) of lower and upper ends. NaN stands for an end that is not known:
it compares as false, so it never rules a box out.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from jels.solvers.problem.minlp import Array

_SMALLEST = 5e-324  # of the positive floats


def log_range(x: Array, _: Any) -> Array:
    """No float lies between 0 and _SMALLEST. Minus infinity would leave x log x without a bound."""
    return np.log(np.maximum(x, _SMALLEST))


def sin_range(x: Array, _: Any) -> Array:
    ends = np.sin(x)
    turns = x / (2 * np.pi)
    trough, peak = (np.floor(turns[1] - at) >= turns[0] - at for at in (0.75, 0.25))
    return np.array([np.where(trough, -1, ends.min(axis=0)), np.where(peak, 1, ends.max(axis=0))])


def reversed_times(x: Array, weight: float) -> Array:
    return x[::-1] * weight


def positive_times(x: Array, y: Array) -> Array:
    return np.where(y >= 0, x, x[::-1]) * y


def times(x: Array, y: Array) -> Array:
    straight, crossed = x * y, x * y[::-1]
    least, most = np.minimum(straight, crossed), np.maximum(straight, crossed)
    np.minimum(least[0], least[1], out=straight[0])
    np.maximum(most[0], most[1], out=straight[1])
    return straight


def positive_power(x: Array, exponent: float) -> Array:
    return (x if exponent > 0 else x[::-1]) ** exponent


def power(x: Array, exponent: float) -> Array:
    if exponent % 1:  # a row of the problem keeps the base from being negative
        return positive_power(np.maximum(x, 0.0) + 0.0, exponent)
    if exponent < 0:
        pole = (x[0] < 0) & (x[1] >= 0) | np.isnan(x[0] + x[1])
        x, exponent = np.where(pole, np.nan, 1 / (x[::-1] + 0.0)), -exponent
    if exponent % 2 == 0:
        x = np.maximum(np.maximum(x, -x[::-1]), 0.0)
    return x**exponent


def polynomial(x: Array, coefficients: tuple[float, ...]) -> Array:
    total = x * coefficients[0] + coefficients[1]
    for coefficient in coefficients[2:]:
        total *= x
        total += coefficient
    return total


def polynomial_range(x: Array, coefficients: tuple[float, ...]) -> Array:
    ends = polynomial(x, coefficients)
    least, most = np.minimum(ends[0], ends[1]), np.maximum(ends[0], ends[1])
    reach = np.fmin.reduce(x[0]), np.fmax.reduce(x[1])
    for place, value in _turning_points(coefficients):
        if reach[0] < place < reach[1]:
            inside = (x[0] < place) & (place < x[1])
            np.minimum(least, value, out=least, where=inside)
            np.maximum(most, value, out=most, where=inside)
    return np.array([least, most])


@lru_cache(maxsize=64)
def _turning_points(coefficients: tuple[float, ...]) -> list[tuple[float, float]]:
    roots = np.roots(np.polyder(coefficients))
    places = roots.real[np.abs(roots.imag) <= 1e-3 * (1 + np.abs(roots))]
    return list(zip(places.tolist(), np.polyval(coefficients, places).tolist(), strict=True))
