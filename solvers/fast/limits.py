"""Bounds on the shipments, their size and the lot, and the packs that those sizes come in."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from jels.formulations.language.algebra import Value
from jels.solvers.fast.problem import Array, Box, Point, Rows

SIZES = ("shipment_size", "lot_size")
ROUNDING = 1e-12
"""A size within this share of a bound, or of a whole number of packs, is at it."""

_PASSES = 3  # of `tightened`; what more would find, the search finds too


def whole_between(low: Array, high: Array, slack: float = ROUNDING) -> tuple[Array, Array]:
    """The first and last whole numbers from `low` to `high`; strictly, with a negative `slack`."""
    return np.ceil(low * (1 - slack)), np.floor(high * (1 + slack))


def sizes_with(shipments: Array, box: Box, smallest: Array, largest: Array) -> tuple[Array, Array]:
    """The range of a shipment's size for so many shipments. The box must allow that many."""
    if "lot_size" not in box:
        return smallest, largest
    (low, high), (least, most) = box["shipment_size"], box["lot_size"]
    return np.maximum(low, least / shipments), np.minimum(high, most / shipments)


def sizes_of(point: Point) -> Point:
    size = point["shipment_size"]
    return {"shipment_size": size, "lot_size": point["shipments"] * size}


@dataclass
class Limits(Rows):
    """`box` has a range for `shipments` and for each of `SIZES`. `packs` has some of `SIZES`."""

    box: dict[str, tuple[Array, Array]]
    packs: dict[str, Array]

    def within(self, name: str, low: Value, high: Value) -> Self:
        least, most = self.box[name]
        ends = np.maximum(least, low), np.minimum(most, high)
        return type(self)(self.box | {name: ends}, self.packs)

    def in_packs(self, name: str, pack: Array) -> Self:
        """With a size in whole packs. A lot is made of shipments, so their packs count for it."""
        packs = self.packs | {name: _common_multiple(self.packs.get(name, pack), pack)}
        if len(packs) > 1:
            packs["lot_size"] = _common_multiple(*packs.values())
        return type(self)(self.box, packs)

    def tightened(self) -> tuple[Self, Array]:
        """The ranges that lot = shipments x size leaves, and the rows that have any policy left.

        Each whole number in the range of `shipments` then has a size within both other ranges.
        """
        limits, pack = self, self.packs.get("shipment_size")
        packs = self.packs if pack is None else {"lot_size": pack} | self.packs
        for _ in range(_PASSES):
            (fewest, most), (least, top) = limits.box["shipments"], limits.box["lot_size"]
            limits = limits.within("shipment_size", least / most, top / fewest)
            for name, step in packs.items():
                first, last = whole_between(*(end / step for end in limits.box[name]))
                ends = np.maximum(first, 1) * step, last * step
                limits = type(self)(limits.box | {name: ends}, self.packs)
            (smallest, largest), (least, top) = (limits.box[name] for name in SIZES)
            limits = limits.within("shipments", *whole_between(least / largest, top / smallest))
        sides = [low <= high * (1 + ROUNDING) for low, high in limits.box.values()]
        return limits, np.all(sides, axis=0)

    def broken_packs(self, point: Point) -> dict[str, Array]:
        """The rows in which each size is not in whole packs. The lot's, the larger, come first."""
        sizes = sizes_of(point)
        counts = {
            name: sizes[name] / self.packs[name] for name in SIZES[::-1] if name in self.packs
        }
        return {name: np.abs(n - np.round(n)) > 10 * ROUNDING * n for name, n in counts.items()}

    def around(self, point: Point) -> Self:
        """The limits with each size that comes in packs held where `point` has it."""
        sizes = sizes_of(point)
        held = {name: (sizes[name], sizes[name]) for name in self.packs}
        return type(self)(self.box | held, self.packs).tightened()[0]

    def snapped(self, name: str, size: Array) -> Array:
        """`size` without the rounding that leaves it just beside a bound or a whole pack."""
        pack = self.packs.get(name, self.packs.get("shipment_size"))
        for mark in (*self.box[name], *(() if pack is None else [np.round(size / pack) * pack])):
            size = np.where(np.abs(size - mark) <= 10 * ROUNDING * size, mark, size)
        return size


def _common_multiple(first: Array, second: Array) -> Array:
    """The least common multiple of two sizes of pack, which need not be whole."""
    if first is second:
        return first
    pairs, places = np.unique(np.array([first, second]), axis=1, return_inverse=True)
    multiples = []
    for pair in pairs.T.tolist():
        ratio = Fraction(max(pair) / min(pair)).limit_denominator(10**9)
        multiples.append(max(pair) * ratio.denominator)
    return np.array(multiples)[places.ravel()]
