"""Functions with kinks and jumps, for numbers, numpy arrays and Pyomo expressions alike.

For Pyomo they only make a node, which `reformulation` then turns into integers or a Disjunction.
For numbers, a condition's truth is 1.0 or 0.0, or NaN if it is not known.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from types import ModuleType

import numpy as np

from jels.formulations.language.algebra import (
    LARGEST_SAFETY_FACTOR,
    Value,
    bounded_normal_loss,
    symbolic,
)
from jels.formulations.language.errors import InputError, shown

ROUNDING = 1e-12
"""A value that is this close to a jump, relatively, is on it: 3 * (200 / 3) is 200."""


def _nodes(*values: Value) -> ModuleType | None:
    """The module of Pyomo's nodes, if any of the values needs it."""
    if not any(map(symbolic, values)):
        return None
    from jels.formulations.language import nodes

    return nodes


def maximum(*values: Value) -> Value:
    nodes = _nodes(*values)
    return nodes.MaxExpression(values) if nodes else reduce(np.maximum, values)


def minimum(*values: Value) -> Value:
    nodes = _nodes(*values)
    return nodes.MinExpression(values) if nodes else reduce(np.minimum, values)


def ceil(x: Value) -> Value:
    nodes = _nodes(x)
    return nodes.ceil(x) if nodes else np.ceil(x - noise(x, 1e-3)) + 0.0


def floor(x: Value) -> Value:
    nodes = _nodes(x)
    return nodes.floor(x) if nodes else np.floor(x + noise(x, 1e-3))


def noise(x: Value, y: Value) -> Value:
    """How far rounding may have moved x from y."""
    return ROUNDING / 2 * (abs(x) + abs(y))


def remainder(x: Value, size: Value) -> Value:
    left = x - size * floor(x / size)
    if (nodes := _nodes(left)) and nodes.has_variable(left):
        return left
    return choose(at_most(abs(left), noise(x, x)), 0.0, left)


def off_multiple(x: Value, size: Value) -> Value:
    """What is 0 if, and only if, x is a whole multiple of `size`."""
    nodes = _nodes(x, size)
    return x - size * (nodes.Whole((x / size,)) if nodes else np.round(x / size))


def at_most(x: Value, y: Value) -> Value:
    """The truth of x <= y."""
    if nodes := _nodes(x, y):
        return nodes.InequalityExpression((x, y), False)
    return np.where(np.isnan(x - y), np.nan, x <= y + noise(x, y))[()]


def both(first: Value, second: Value) -> Value:
    nodes = _nodes(first, second)
    return nodes.AndExpression([first, second]) if nodes else first * second


def choose(truth: Value, then: Value, otherwise: Value) -> Value:
    if nodes := _nodes(truth, then, otherwise):
        return nodes.Expr_ifExpression((truth, then, otherwise))
    return np.where(truth == 1, then, np.where(truth == 0, otherwise, np.nan))[()]


def step(x: Value, breaks: Sequence[Value], values: Sequence[Value]) -> Value:
    """values[k] from breaks[k] up to the next break. The first value also holds below."""
    check_order(breaks)
    return _piecewise(x, breaks[1:], values, jumps=True)


def incremental(x: Value, breaks: Sequence[Value], rates: Sequence[Value]) -> Value:
    """The sum of each rate times the part of x between its break and the next."""
    check_order(breaks)
    paid = [0.0]
    for (start, end), rate in zip(pairwise(breaks), rates, strict=False):
        paid.append(paid[-1] + rate * (end - start))
    lines = (p + rate * (x - start) for p, rate, start in zip(paid, rates, breaks, strict=True))
    return _piecewise(x, breaks, [0.0, *lines], jumps=False)


def check_order(breaks: Sequence[Value]) -> None:
    numbers = [nodes.number(b) if (nodes := _nodes(b)) else b for b in breaks]
    for before, after in pairwise(numbers):
        if np.ndim(before - after) == 0 and before > after:
            raise InputError(f"the breaks must rise, but {shown(after)} follows {shown(before)}")


def _piecewise(x: Value, breaks: Sequence[Value], values: Sequence[Value], *, jumps: bool) -> Value:
    if nodes := _nodes(x, *breaks, *values):
        return (nodes.Steps if jumps else nodes.Kinks)((x, *breaks, *values))
    result = values[0]
    for start, value in zip(breaks, values[1:], strict=True):
        result = choose(at_most(start, x), value, result)
    return result


def normal_loss(k: Value) -> Value:
    """The standard normal loss psi(k) = phi(k) - k (1 - Phi(k)), for any k.

    It is exact for numbers. In Pyomo its error is below 1e-9 of its value, plus 1e-16.
    """
    if not symbolic(k):
        return bounded_normal_loss(np.minimum(k, 40.0))  # there it is 0 in floating point
    return bounded_normal_loss(minimum(abs(k), LARGEST_SAFETY_FACTOR)) + maximum(-k, 0.0)
