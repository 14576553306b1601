"""Functions that take numbers, numpy arrays and Pyomo expressions alike."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A number, a numpy array with one entry for each item, or a Pyomo expression."""

LARGEST_SAFETY_FACTOR = 8.0
"""The algebraic normal loss holds on [0, 8]. At 8, one cycle in 1e15 runs short."""

MARGIN = 1e-6
"""A solver cannot take x > b, so x must exceed b by this share. Less is lost in tolerances."""

NEAR_ZERO = 1e-30
"""Added to a divisor that may be zero, where the quotient has a limit."""

_LOSS_DEGREE = 16


def symbolic(x: Value) -> bool:
    return hasattr(x, "is_expression_type")


def _apply(function: str, x: Value) -> Value:
    if symbolic(x):
        import pyomo.core

        return getattr(pyomo.core, function)(x)
    return getattr(np, function)(x)


def sqrt(x: Value) -> Value:
    return _apply("sqrt", x)


def exp(x: Value) -> Value:
    return _apply("exp", x)


def log(x: Value) -> Value:
    return _apply("log", x)


def expm1(x: Value) -> Value:
    """exp(x) - 1. For numbers it keeps its digits near zero."""
    return exp(x) - 1 if symbolic(x) else np.expm1(x)


def mean_decay(x: Value) -> Value:
    """(1 - exp(-x)) / x for x >= 0, which is 1 at zero and keeps its digits near there."""
    if not symbolic(x):
        return -np.expm1(-(x + NEAR_ZERO)) / (x + NEAR_ZERO)
    from jels.formulations.language import nodes

    return nodes.mean_decay(x + NEAR_ZERO)


def bounded_normal_loss(k: Value) -> Value:
    """The standard normal loss psi(k) = phi(k) - k (1 - Phi(k)), for k in [0, 8].

    Exact for numbers. Pyomo has no erf and cannot export an external function, so an expression
    gets exp(polynomial), whose relative error on [0, 8] is below 1e-9.
    """
    if not symbolic(k):
        from scipy.special import ndtr

        return _loss(k, lambda k: ndtr(-k))
    t = k * (2 / LARGEST_SAFETY_FACTOR) - 1
    polynomial, *rest = _log_loss_coefficients()
    for coefficient in rest:
        polynomial = polynomial * t + coefficient
    return exp(polynomial)


def _loss(k: Value, tail: Callable[[Value], Value]) -> Value:
    return np.exp(-k * k / 2) / np.sqrt(2 * np.pi) - k * tail(k)


@cache
def _log_loss_coefficients() -> list[float]:
    """The Chebyshev interpolant of log psi, in powers of t in [-1, 1], highest first."""
    chebyshev = np.polynomial.chebyshev
    tail = np.vectorize(lambda k: math.erfc(k / math.sqrt(2)) / 2)  # scipy is slow to import
    series = chebyshev.chebinterpolate(
        lambda t: np.log(_loss((t + 1) * LARGEST_SAFETY_FACTOR / 2, tail)), _LOSS_DEGREE
    )
    return chebyshev.cheb2poly(series)[::-1].tolist()
