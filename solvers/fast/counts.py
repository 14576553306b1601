"""The best numbers of shipments and transfers for `stock-dependent`, at a given transfer size."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jels.formulations.language.algebra import Value
from jels.solvers.fast.lots import best_count, best_size, clip
from jels.solvers.fast.problem import Array, Rows

_ROUNDING = 1e-13
_MANY = 100
_TRIALS = 100_000  # priced at a time


@dataclass
class Counts(Rows):
    """(setup / nv + trip) / nb + (hold + pile nv) nb, for nv shipments of nb transfers."""

    setup: Array
    trip: Array
    hold: Array
    pile: Array
    fewest_nv: Value
    most_nv: Value
    fewest_nb: Value
    most_nb: Value
    product: tuple[Array, Array] | None = None  # the range of nv x nb, in whole numbers

    def given_nv(self, nv: Array) -> tuple[Array, Array, Array, Array]:
        """The least cost, its nv and nb, and the least cost if nb need not be whole."""
        falling, rising = self.setup / nv + self.trip, np.abs(self.hold + self.pile * nv)
        cost, nb, relaxed = self.other(falling, rising, nv, self.fewest_nb, self.most_nb)
        return cost, nv, nb, relaxed

    def given_nb(self, nb: Array) -> tuple[Array, Array, Array, Array]:
        """The least cost, its nv and nb, and the least cost if nv need not be whole."""
        falling, rising, rest = self.setup / nb, self.pile * nb, self.trip / nb + self.hold * nb
        cost, nv, relaxed = self.other(falling, rising, nb, self.fewest_nv, self.most_nv)
        return rest + cost, nv, nb, rest + relaxed

    def other(
        self, falling: Array, rising: Array, given: Array, low: Value, high: Value
    ) -> tuple[Array, Array, Array]:
        """The least of falling / n + rising n, its n, and the least if n need not be whole."""
        low, high = self.beside(given, low, high)
        ideal = clip(np.sqrt(falling / rising), low, high)
        if self.product:
            low, high = np.ceil(low), np.floor(high)
        n = best_count(falling, rising, low, high)
        cost = falling / n + rising * n
        if self.product:
            cost[low > high] = np.inf
        return cost, n, falling / ideal + rising * ideal

    def beside(self, given: Array, low: Value, high: Value) -> tuple[Value, Value]:
        """What the product leaves of one integer's range, when the other is `given`."""
        if not self.product:
            return low, high
        return np.maximum(low, self.product[0] / given), np.minimum(high, self.product[1] / given)

    def best_of_product(self) -> Array:
        """As `best`, where the ranges may leave no pair. The cost is then infinite."""
        assert self.product
        least, most = self.product
        slack = (least <= self.fewest_nv * self.fewest_nb) & (most == np.inf)
        if (slack & (self.fewest_nb <= self.most_nb)).all():
            return replace(self, product=None).best()
        found = np.full((3, len(least)), np.inf)
        # Few pairs fit a narrow range of large products. One of a pair is at most their root.
        sparse, root = (most > _MANY) & (most < 2 * least), np.floor(np.sqrt(most))
        for chosen, some, walk in (
            (~sparse, self, ""),
            (sparse, replace(self, most_nv=np.minimum(self.most_nv, root)), "nv"),
            (sparse, replace(self, most_nb=np.minimum(self.most_nb, root)), "nb"),
        ):
            if chosen.any():
                some, possible = some.tightened()
                rows = np.flatnonzero(chosen & possible)
                trial = some.take(rows).best(walk)
                wins = trial[0] < found[0, rows]
                found[:, rows[wins]] = trial[:, wins]
        return found

    def tightened(self) -> tuple[Self, Array]:
        """The ranges that the product leaves, and the rows in which none of them is empty."""
        assert self.product
        least, most = self.product
        some = replace(
            self,
            fewest_nv=np.maximum(self.fewest_nv, np.ceil(least / self.most_nb)),
            most_nv=np.minimum(self.most_nv, np.floor(most / self.fewest_nb)),
            fewest_nb=np.maximum(self.fewest_nb, np.ceil(least / self.most_nv)),
            most_nb=np.minimum(self.most_nb, np.floor(most / self.fewest_nv)),
        )
        possible = (some.fewest_nv <= some.most_nv) & (some.fewest_nb <= some.most_nb)
        return some, possible & (least <= most)

    def best(self, walk: str = "") -> Array:
        """The least cost, its nv and its nb, as three rows. `walk` is the integer to step."""
        nb = best_size(self.trip, self.hold, self.fewest_nb, self.most_nb, self.most_nb)
        both = clip(np.sqrt(self.setup / self.pile), *self.product or (0.0, np.inf))
        nv = clip(both / nb, self.fewest_nv, self.most_nv)
        nb = np.sqrt((self.setup / nv + self.trip) / np.abs(self.hold + self.pile * nv))
        nb = clip(nb, *self.beside(nv, self.fewest_nb, self.most_nb))
        # A walk ends once it has climbed by what rounding the other integer loses. Either walk is
        # exact; take the one that this estimate of the two losses says is the shorter.
        lot = self.setup / (nv * nb) + self.pile * nv * nb
        whole, ratio = lot + self.trip / nb + self.hold * nb, np.square(nb / nv)
        by_nb = (lot * ratio * ratio < whole) & (self.hold > 0)
        if walk:
            by_nb[:] = walk == "nb"
        found = np.empty((3, len(nv)))
        for name, ideal, chosen in (("nv", nv, ~by_nb), ("nb", nb, by_nb)):
            if len(rows := np.flatnonzero(chosen)):
                found[:, rows] = self.take(rows).walk(name, ideal[rows])
        return found

    def walk(self, name: str, ideal: Array) -> Array:
        """Try one integer down from `ideal` and then up, until the relaxed cost is too high."""
        given, start = getattr(Counts, f"given_{name}"), np.floor(ideal)
        *first, at_start = given(self, start)
        found = np.array(first)
        for step, end in ((1, f"most_{name}"), (-1, f"fewest_{name}")):
            counts, rows, n = self, np.arange(len(start)), start
            hopeful = start < ideal if step == 1 else False
            hopeful |= at_start < found[0] * (1 - _ROUNDING)
            taken = 0
            while len(more := np.flatnonzero(hopeful & (n != getattr(counts, end)))):
                counts, rows = counts.take(more), rows[more]
                stride = 1 + min(taken // 4 * 4, _TRIALS // len(rows))  # a long walk speeds up
                ahead = n[more] + step * np.arange(1, stride + 1)[:, None]
                ahead = (np.minimum if step == 1 else np.maximum)(ahead, getattr(counts, end))
                *trials, relaxed = given(counts, ahead)
                best = trials[0].argmin(axis=0), np.arange(len(rows))
                wins = np.flatnonzero(trials[0][best] < found[0, rows])
                for kept, values in zip(found, trials, strict=True):
                    kept[rows[wins]] = values[best][wins]
                hopeful = relaxed[-1] < found[0, rows] * (1 - _ROUNDING)
                n, taken = ahead[-1], taken + stride
        return found
