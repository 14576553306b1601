"""The lot-sizing cost of equal shipments, and its closed forms.

With m shipments of size q, it is (setup / m + trip) / q + (hold + pile m) q. `pile` is the
vendor's cost of the stock that each further shipment piles up. `hold` can be negative, but
hold + pile cannot. The arguments are in docs/models/shared.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.language.number_sheet import NumberSheet
from jels.solvers.fast.limits import sizes_with
from jels.solvers.fast.problem import Array, Box, Point, Problem, part, put


def clip(x: Array, low: Value, high: Value) -> Array:
    """`x` within its bounds. NaN, which is 0 / 0 where nothing matters, goes to the lower one."""
    return np.minimum(np.fmax(x, low), high)


def best_count(falling: Array, rising: Array, low: Value, high: Value) -> Array:
    """The smallest whole n in [low, high] that minimises falling / n + rising n."""
    return clip(np.ceil(np.sqrt(0.25 + falling / rising) - 0.5), low, high)


def best_shipments(setup: Array, trip: Array, hold: Array, pile: Array, box: Box) -> Array:
    """The best m of the lot-sizing cost. Where stock is free, q is at its limit for every m."""
    free = (hold == 0) & (pile == 0)
    return best_count(setup * (hold + free), trip * pile, *box["shipments"])


def best_size(falling: Array, rising: Array, low: Value, high: Value, either: Value) -> Array:
    """The q in [low, high] that minimises falling / q + rising q, or `either` if all do."""
    size = np.sqrt(falling / np.abs(np.maximum(rising, 0.0)))
    size = np.minimum(np.maximum(size, low), high)
    undecided = np.isnan(size)
    return np.where(undecided, either, size) if undecided.any() else size


def best_lot(setup: Array, pile: Array, box: Box) -> Array:
    """The lot that minimises setup / lot + pile lot, within its range if it has one."""
    return clip(np.sqrt(setup / pile), *box.get("lot_size", (0.0, np.inf)))


def best_policy(
    terms: tuple[Array, Array, Array, Array],
    box: Box,
    smallest: Array,
    largest: Array,
    either: Array,
) -> Point:
    """The lot-sizing cost at its best m and q. `terms` are setup, trip, hold and pile."""
    setup, trip, hold, pile = terms

    def given(m: Array) -> Point:
        falling, rising = setup / m + trip, hold + pile * m
        low, high = sizes_with(m, box, smallest, largest)
        q = best_size(falling, rising, low, high, clip(either, low, high))
        return {"cost": falling / q + rising * q, "shipments": m, "shipment_size": q}

    if "lot_size" not in box:
        return given(best_shipments(*terms, box))
    low, high = box["shipment_size"]
    ideal = best_lot(setup, pile, box) / best_size(trip, hold, low, high, high)
    below, above = (given(clip(whole(ideal), *box["shipments"])) for whole in (np.floor, np.ceil))
    wins = above["cost"] < below["cost"]
    return {name: np.where(wins, above[name], values) for name, values in below.items()}


def vendor_holding(half_rate: Array, busy: Array) -> tuple[Array, Array]:
    """The vendor's share of `hold`, and `pile`, from half its holding cost and its utilisation."""
    return half_rate * (2 * busy - 1), half_rate * np.maximum(1 - busy, 0.0)


def better_neighbour(
    solve: Callable[[Array, Array], Point], ideal: Array, low: Value, high: Value
) -> Point:
    """The better of the two whole numbers of shipments around `ideal`, within [low, high].

    `solve(rows, shipments)` gives the best policy of some rows.
    """
    below, above = clip(np.floor(ideal), low, high), clip(np.ceil(ideal), low, high)
    count, rows = len(ideal), np.flatnonzero(above > below)
    both = solve(np.concatenate([np.arange(count), rows]), np.concatenate([below, above[rows]]))
    wins = np.flatnonzero(both["cost"][count:] < both["cost"][rows])
    put(both, rows[wins], part(both, count + wins))
    return part(both, slice(count))


@dataclass
class VendorResponse(Problem):
    """The vendor's choice of shipments, once the buyer has settled all the rest."""

    setup: Array
    pile: Array
    rest: Array
    most: float

    @classmethod
    def to(cls, single: NumberSheet, double: NumberSheet) -> "VendorResponse":
        """The answer to the buyer's policy, which they price with one and two shipments a lot."""
        v = single.values
        pile = np.maximum(double.values["vendor_holding"] - v["vendor_holding"], 0.0)
        cost = v["vendor"] if single.layout.model.sense == "min" else -v["vendor"]
        return cls(
            v["vendor_setup"], pile, cost - v["vendor_setup"] - pile, single.limits["shipments"][1]
        )

    def at(self, x: Array, box: Box) -> Point:
        m = np.minimum(best_count(self.setup, self.pile, *box["shipments"]), self.most)
        return {"cost": self.rest + self.setup / m + self.pile * m, "shipments": m}
