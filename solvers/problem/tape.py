"""Evaluate expressions at many points, or enclose their range on many boxes, all at once.

A range is an array (2, boxes) of lower and upper ends. NaN stands for an end that is not known:
it compares as false, so it never rules a box out.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from jels.solvers.problem.graph import FUNCTIONS, Expr, Node, terms_of, walk
from jels.solvers.problem.minlp import Array

Operation = Callable[[Array, Any], Array]
Terms = list[tuple[int, float]]  # of a sum: the place of each, and its weight

_SMALLEST = 5e-324  # of the positive floats


class Tape:
    """The steps that compute `values` and `extras`. Only ranges are computed for the extras."""

    def __init__(self, count: int, values: Sequence[Expr], extras: Sequence[Expr] = ()) -> None:
        self._count = count  # the first registers hold the variables
        self._steps: list[tuple[Operation, Operation, int, int | None, Any]] = []
        self._known: dict[Any, int] = {}
        self._terms: dict[int, int] = {}  # register -> its place in the sums
        sums = [self._sum(expr) for expr in self._recorded(values)]
        self._point_steps, self._point_terms = len(self._steps), list(self._terms)
        self._point_sums = sums
        self._constants = np.array([terms_of(expr)[1] for expr in (*values, *extras)])
        self._sums = sums + [self._sum(expr) for expr in self._recorded(extras)]

    def points(self, x: Array) -> tuple[Array, Array]:
        """Each value at the columns of `x`, and the summed size of its terms that vary."""
        registers = list(x)
        for operation, _, first, second, detail in self._steps[: self._point_steps]:
            other = detail if second is None else registers[second]
            registers.append(operation(registers[first], other))
        terms = np.array([registers[r] for r in self._point_terms]).reshape(-1, x.shape[1])
        values = self._weights.of(terms)
        return values + self._constants[: len(values), None], self._sizes.of(np.abs(terms))

    def ranges(self, lower: Array, upper: Array) -> Array:
        """An array (expression, 2, box) that encloses each value and extra on each box."""
        return self._ranges(self._term_ranges(lower, upper))

    def sized_ranges(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The ranges, and for each end of a value's range the size of the terms that it sums."""
        terms = self._term_ranges(lower, upper)
        sizes = self._end_sizes.of(np.abs(terms[: 2 * len(self._point_terms)]))
        sizes = sizes.reshape(-1, 2, lower.shape[1])
        return self._ranges(terms), np.where(sizes < np.inf, sizes, 0.0)

    def _term_ranges(self, lower: Array, upper: Array) -> Array:
        registers = list(np.stack([lower, upper], axis=1) + 0.0)  # -0.0 would turn 1 / x around
        for _, operation, first, second, detail in self._steps:
            other = detail if second is None else registers[second]
            registers.append(operation(registers[first], other))
        return np.array([registers[r] for r in self._terms]).reshape(-1, lower.shape[1])

    def _ranges(self, terms: Array) -> Array:
        ranges = self._ends.of(terms).reshape(len(self._sums), 2, -1)
        ranges += self._constants[:, None, None]
        return ranges

    @cached_property
    def _weights(self) -> "_Sums":
        return _Sums(self._point_sums, len(self._point_terms))

    @cached_property
    def _sizes(self) -> "_Sums":
        return _Sums(self._point_sums, len(self._point_terms), absolute=True)

    @cached_property
    def _ends(self) -> "_Sums":
        return _Sums(_by_ends(self._sums), 2 * len(self._terms))

    @cached_property
    def _end_sizes(self) -> "_Sums":
        return _Sums(_by_ends(self._point_sums), 2 * len(self._point_terms), absolute=True)

    def _recorded(self, expressions: Sequence[Expr]) -> Sequence[Expr]:
        for node in walk(term for expr in expressions for term, _ in terms_of(expr)[0]):
            if node not in self._known:
                self._known[node] = self._record(node)
        return expressions

    def _sum(self, expr: Expr) -> Terms:
        places = self._terms
        return [(places.setdefault(self._known[t], len(places)), w) for t, w in terms_of(expr)[0]]

    def _step(
        self, point: Operation, span: Operation, first: int, second: int | None, detail: Any = None
    ) -> int:
        step = (point, span, first, second, detail)
        if step not in self._known:
            self._known[step] = self._count + len(self._steps)
            self._steps.append(step)
        return self._known[step]

    def _record(self, node: Node) -> int:
        if node.kind == "variable":
            return int(node.constant)
        first = self._known[node.args[0]]
        if node.kind == "polynomial":
            return self._step(_polynomial, _polynomial_range, first, None, node.weights)
        if node.kind == "product":
            return self._record_product(node)
        if node.kind != "sum":
            span: Any = {"log": _log_range, "sin": _sin_range}.get(node.kind, _apply)
            return self._step(_apply, span, first, None, FUNCTIONS[node.kind])
        total = None
        for arg, weight in zip(node.args, node.weights, strict=True):
            term = self._known[arg]
            if weight != 1:
                span = np.multiply if weight > 0 else _reversed_times
                term = self._step(np.multiply, span, term, None, weight)
            total = term if total is None else self._step(np.add, np.add, total, term)
        assert total is not None
        return self._step(np.add, np.add, total, None, node.constant) if node.constant else total

    def _record_product(self, node: Node) -> int:
        factors = []
        for arg, exponent in zip(node.args, node.weights, strict=True):
            factor = self._known[arg]
            if exponent != 1:
                span: Any = _positive_power if arg.nonnegative else _power
                factor = self._step(pow, span, factor, None, exponent)
            factors.append((not arg.nonnegative and exponent % 2 == 1, factor))
        (signed, total), *rest = sorted(factors)
        for either_sign, factor in rest:
            span = _times if signed else _positive_times if either_sign else np.multiply
            total, signed = self._step(np.multiply, span, total, factor), either_sign
        return total


def _by_ends(sums: list[Terms]) -> list[Terms]:
    """Each end of each sum's range, as a sum of the ends of its terms' ranges."""
    return [
        [(2 * place + (end ^ (weight < 0)), weight) for place, weight in terms]
        for terms in sums
        for end in (0, 1)
    ]


class _Sums:
    """Weighted sums of an array's `rows`."""

    def __init__(self, sums: list[Terms], rows: int, *, absolute: bool = False) -> None:
        self._places = np.array([place for terms in sums for place, _ in terms], dtype=np.int32)
        weights = np.array([weight for terms in sums for _, weight in terms], dtype=float)
        self._weights = np.abs(weights) if absolute else weights
        self._starts = np.cumsum([0, *map(len, sums)], dtype=np.int32)
        # scipy's product is the quicker, but importing it takes as long as thirty solves.
        sparse = getattr(sys.modules.get("scipy.sparse"), "csr_array", None)
        entries = (self._weights, self._places, self._starts)
        self._matrix = sparse(entries, shape=(len(sums), rows)) if sparse else None

    def of(self, terms: Array) -> Array:
        if self._matrix is not None:
            return self._matrix @ terms
        filled = np.diff(self._starts) > 0
        sums = np.zeros((len(filled), terms.shape[1]))
        weighted = self._weights[:, None] * terms[self._places]
        sums[filled] = np.add.reduceat(weighted, self._starts[:-1][filled])
        return sums


def _apply(x: Array, function: Any) -> Array:
    return function(x)


def _log_range(x: Array, _: Any) -> Array:
    """No float lies between 0 and _SMALLEST. Minus infinity would leave x log x without a bound."""
    return np.log(np.maximum(x, _SMALLEST))


def _sin_range(x: Array, _: Any) -> Array:
    ends = np.sin(x)
    turns = x / (2 * np.pi)
    trough, peak = (np.floor(turns[1] - at) >= turns[0] - at for at in (0.75, 0.25))
    return np.array([np.where(trough, -1, ends.min(axis=0)), np.where(peak, 1, ends.max(axis=0))])


def _reversed_times(x: Array, weight: float) -> Array:
    return x[::-1] * weight


def _positive_times(x: Array, y: Array) -> Array:
    return np.where(y >= 0, x, x[::-1]) * y


def _times(x: Array, y: Array) -> Array:
    straight, crossed = x * y, x * y[::-1]
    least, most = np.minimum(straight, crossed), np.maximum(straight, crossed)
    np.minimum(least[0], least[1], out=straight[0])
    np.maximum(most[0], most[1], out=straight[1])
    return straight


def _positive_power(x: Array, exponent: float) -> Array:
    return (x if exponent > 0 else x[::-1]) ** exponent


def _power(x: Array, exponent: float) -> Array:
    if exponent % 1:  # a row of the problem keeps the base from being negative
        return _positive_power(np.maximum(x, 0.0) + 0.0, exponent)
    if exponent < 0:
        pole = (x[0] < 0) & (x[1] >= 0) | np.isnan(x[0] + x[1])
        x, exponent = np.where(pole, np.nan, 1 / (x[::-1] + 0.0)), -exponent
    if exponent % 2 == 0:
        x = np.maximum(np.maximum(x, -x[::-1]), 0.0)
    return x**exponent


def _polynomial(x: Array, coefficients: tuple[float, ...]) -> Array:
    total = x * coefficients[0] + coefficients[1]
    for coefficient in coefficients[2:]:
        total *= x
        total += coefficient
    return total


def _polynomial_range(x: Array, coefficients: tuple[float, ...]) -> Array:
    ends = _polynomial(x, coefficients)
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
