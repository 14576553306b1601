"""What a model's module hands to the search: its cost for many items, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from jels.formulations.language.algebra import Value

Array: TypeAlias = Any
"""One entry for each item, along the last axis."""

Point: TypeAlias = dict[str, Array]
"""The decisions by name, and their `cost`. A profit is a negative cost."""

Box: TypeAlias = Mapping[str, tuple[Value, Value]]
"""The least and the most that each integer may be. Under rules, both sizes have a range too."""

Interval: TypeAlias = tuple[Array, Array, Array, Array]
"""Two values of the branching decision, and the least cost at each."""


@dataclass
class Rows:
    """Arrays that describe the same items. A field that is not an array holds for them all."""

    def take(self, rows: Array) -> Self:
        """The items at the indices `rows`."""
        return type(self)(**{name: pick(value, rows) for name, value in vars(self).items()})


@dataclass
class Problem(Rows):
    """A cost that `at` minimises exactly over every decision but, at most, the `branching` one."""

    branching: ClassVar[str] = ""
    integers: ClassVar[tuple[str, ...]] = ("shipments",)
    slow_in_ranges: ClassVar[bool] = (
        False  # whether ranges of the sizes slow its search severalfold
    )

    def at(self, x: Array, box: Box) -> Point:
        """The best policy with its integers in `box`, and the branching decision at `x`."""
        raise NotImplementedError

    def check_rules(self, box: Box, packs: Any) -> None:
        """Refuse ranges or packs that `at` cannot take."""

    def breakpoints(self, box: Box) -> Array:
        """The branching decision's ends and the kinks between, rising: (breakpoint, item)."""
        raise NotImplementedError

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        """A lower bound on any optimum below `cutoff` that lies strictly between x1 and x2.

        No breakpoint lies between them, and their own costs are `cost1` and `cost2`.
        """
        raise NotImplementedError

    def bound_and_cut(self, box: Box, interval: Interval, cutoff: Array) -> tuple[Array, Array]:
        """The lower bound within `box`, and the point at which to halve the interval."""
        x1, x2, cost1, cost2 = interval
        bound = self.lower_bound(x1, x2, cost1, cost2, cutoff)
        return np.where(np.isfinite(cost1 + cost2), bound, np.inf), middle(x1, x2)


def middle(x1: Array, x2: Array) -> Array:
    return np.sqrt(x1) * np.sqrt(x2) + (x1 == 0) * x2 / 16


def pick(value: Value, rows: Array) -> Value:
    """Some items' part of an array, or of each array in a tuple or a mapping."""
    if isinstance(value, np.ndarray):
        return value.take(rows, axis=-1)
    if isinstance(value, Mapping):
        return {name: pick(entry, rows) for name, entry in value.items()}
    if isinstance(value, tuple):
        return tuple(pick(entry, rows) for entry in value)
    return value


def part(point: Point, rows: Array) -> Point:
    return {name: values[rows] for name, values in point.items()}


def joined(points: list[Point]) -> Point:
    """The rows of all of them, in order."""
    return {name: np.concatenate([point[name] for point in points]) for name in points[0]}


def put(point: Point, rows: Array, new: Point) -> None:
    """Overwrite some rows of `point`."""
    for name, values in new.items():
        point[name][rows] = values
