"""`stock-dependent`, branching on the transfer. Proof: docs/models/stock-dependent.md."""

from dataclasses import dataclass

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.stock_dependent import StockDependent
from jels.solvers.fast.branch_and_bound import curvature_bound
from jels.solvers.fast.lots import best_count, best_size, clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem, Rows
from jels.solvers.options import Options

REGIMES = ("joint", "buyer-led")

_ROUNDING = 1e-13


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

    def given_nv(self, nv: Array) -> tuple[Array, Array, Array, Array]:
        """The least cost, its nv and nb, and the least cost if nb need not be whole."""
        falling, rising = self.setup / nv + self.trip, np.abs(self.hold + self.pile * nv)
        nb = best_count(falling, rising, self.fewest_nb, self.most_nb)
        ideal = clip(np.sqrt(falling / rising), self.fewest_nb, self.most_nb)
        return falling / nb + rising * nb, nv, nb, falling / ideal + rising * ideal

    def given_nb(self, nb: Array) -> tuple[Array, Array, Array, Array]:
        """The least cost, its nv and nb, and the least cost if nv need not be whole."""
        falling, rising, rest = self.setup / nb, self.pile * nb, self.trip / nb + self.hold * nb
        nv = best_count(falling, rising, self.fewest_nv, self.most_nv)
        ideal = clip(np.sqrt(falling / rising), self.fewest_nv, self.most_nv)
        return rest + falling / nv + rising * nv, nv, nb, rest + falling / ideal + rising * ideal

    def best(self) -> Array:
        """The least cost, its nv and its nb, as three rows."""
        nb = best_size(self.trip, self.hold, self.fewest_nb, self.most_nb, self.most_nb)
        nv = clip(np.sqrt(self.setup / self.pile) / nb, self.fewest_nv, self.most_nv)
        nb = np.sqrt((self.setup / nv + self.trip) / np.abs(self.hold + self.pile * nv))
        nb = clip(nb, self.fewest_nb, self.most_nb)
        # A walk ends once it has climbed by what rounding the other integer loses. Either walk is
        # exact; take the one that this estimate of the two losses says is the shorter.
        lot = self.setup / (nv * nb) + self.pile * nv * nb
        whole, ratio = lot + self.trip / nb + self.hold * nb, np.square(nb / nv)
        by_nb = (lot * ratio * ratio < whole) & (self.hold > 0)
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
            while len(more := np.flatnonzero(hopeful & (n != getattr(counts, end)))):
                counts, rows, n = counts.take(more), rows[more], n[more] + step
                *trial, relaxed = given(counts, n)
                wins = np.flatnonzero(trial[0] < found[0, rows])
                for kept, values in zip(found, trial, strict=True):
                    kept[rows[wins]] = values[wins]
                hopeful = relaxed < found[0, rows] * (1 - _ROUNDING)
        return found


@dataclass
class Display(Problem):
    """Costs less sales. Each field is what it would be with transfers of one unit."""

    branching = "transfer_size"
    integers = ("shipments", "transfers")

    elasticity: Array
    largest: Array
    margin: Array
    busy: Array
    setup: Array
    trip: Array
    transfer: Array
    display: Array
    warehouse_half: Array
    vendor_half: Array
    most_transfers: Array

    def breakpoints(self) -> Array:
        return np.array([np.ones_like(self.largest), self.largest])

    def at(self, x: Array, box: Box) -> Point:
        lift = np.exp(self.elasticity * np.log(x))
        pace = lift / x
        hold, pile = vendor_holding(self.vendor_half * x, self.busy * lift)
        hold += self.warehouse_half * x
        fewest, most = box["transfers"]
        ranges = (*box["shipments"], fewest, np.minimum(most, self.most_transfers))
        cost, nv, nb = Counts(self.setup * pace, self.trip * pace, hold, pile, *ranges).best()
        cost += self.transfer * pace + (self.display - self.warehouse_half) * x - self.margin * lift
        return {"cost": cost, "shipments": nv, "transfers": nb, "transfer_size": x.copy()}

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        width, power = np.log(x2 / x1), 1 + self.elasticity
        sales = np.maximum(self.margin, 0.0) * np.exp(self.elasticity * np.log(x2))
        costs = np.maximum(cutoff + sales, 0.0)
        curvature = power**2 * costs * np.exp(power * width)
        return np.fmax(curvature_bound(width, cost1, cost2, curvature), -sales)


def problem(columns: Columns, options: Options) -> Problem:
    unit = NumberSheet(
        StockDependent, columns, {"shipments": 1, "transfers": 1, "transfer_size": 1}
    )
    v, weight = unit.values, options.weights[1]
    # A leading buyer that gains nothing by any q takes one transfer, and leaves q to the vendor.
    costs = v["order_cost"] + v["transfer_cost"] + v["display_holding_cost"]
    no_gain = (v["stock_elasticity"] == 0) | (v["selling_price"] == v["wholesale_price"])
    indifferent = (costs == 0) & no_gain & (weight == 0)
    vendor = np.where(indifferent, 1.0, weight)
    return Display(
        elasticity=v["stock_elasticity"],
        largest=np.minimum(v["display_capacity"], unit.limits["transfer_size"][1]),
        margin=v["buyer_sales"] - (1 - vendor) * v["buyer_purchases"],
        busy=v["vendor_utilisation"],
        setup=vendor * v["vendor_setup"],
        trip=v["buyer_ordering"],
        transfer=v["buyer_transfers"],
        display=v["buyer_display_holding"],
        warehouse_half=v["buyer_holding_cost"] / 2,
        vendor_half=vendor * v["vendor_holding_cost"] / 2,
        most_transfers=np.where(indifferent, 1.0, np.inf),
    )
