"""Evaluate expressions at many points, or enclose their range on many boxes, all at once."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jels.solvers.problem import intervals
from jels.solvers.problem.graph import FUNCTIONS, Expr, Node, terms_of, walk
from jels.solvers.problem.minlp import Array

Operation = Callable[[Array, Any], Array]
Terms = list[tuple[int, float]]  # of a sum: the place of each, and its weight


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

    @property
    def size(self) -> int:
        """The ranges that it works out for each box."""
        return len(self._steps) + len(self._sums)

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
            span: Any = intervals.polynomial_range
            return self._step(intervals.polynomial, span, first, None, node.weights)
        if node.kind == "lookup":
            place = self._step(_apply, _apply, first, None, np.intp)
            return self._step(_apply, _apply, place, None, np.array(node.weights).take)
        if node.kind == "product":
            return self._record_product(node)
        if node.kind != "sum":
            span = {"log": intervals.log_range, "sin": intervals.sin_range}.get(node.kind, _apply)
            return self._step(_apply, span, first, None, FUNCTIONS[node.kind])
        total = None
        for arg, weight in zip(node.args, node.weights, strict=True):
            term = self._known[arg]
            if weight != 1:
                span = np.multiply if weight > 0 else intervals.reversed_times
                term = self._step(np.multiply, span, term, None, weight)
            total = term if total is None else self._step(np.add, np.add, total, term)
        assert total is not None
        return self._step(np.add, np.add, total, None, node.constant) if node.constant else total

    def _record_product(self, node: Node) -> int:
        factors = []
        for arg, exponent in zip(node.args, node.weights, strict=True):
            factor = self._known[arg]
            if exponent != 1:
                span: Any = intervals.positive_power if arg.nonnegative else intervals.power
                factor = self._step(pow, span, factor, None, exponent)
            factors.append((not arg.nonnegative and exponent % 2 == 1, factor))
        (signed, total), *rest = sorted(factors)
        for either_sign, factor in rest:
            span = intervals.positive_times if either_sign else np.multiply
            span = intervals.times if signed else span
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
