"""Convex roots for `stochastic-lead-time`. The proof is in docs/models/stochastic-lead-time.md."""

from dataclasses import dataclass, replace

import numpy as np

from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.stochastic_lead_time import DAYS_PER_YEAR, StochasticLeadTime
from jels.solvers.fast.limits import sizes_with
from jels.solvers.fast.lots import best_lot, best_size, better_neighbour, clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem, Rows, pick
from jels.solvers.fast.roots import lowest_point
from jels.solvers.options import Options

REGIMES = ("joint", "buyer-led")

_NO_DELAY = 1e-100  # stands for a delay of zero, which keeps Q / delay finite


@dataclass
class Shipment(Rows):
    """trip / Q + hold Q, plus the buyer's stock and backlog at its best reorder point."""

    trip: Array
    hold: Array
    holding: Array  # hb
    penalty: Array  # pi + hb
    delay: Array  # D / lambda

    def slope(self, log_size: Array) -> tuple[Array, Array]:
        """The log of the rising part of the cost's slope over its falling part, by log Q."""
        size = np.exp(log_size)
        z = size / self.delay
        u = 1 / np.expm1(z)
        # bend = 1/2 + phi'(z) / phi(z), where phi(z) = (1 - exp(-z)) / z. Small z needs the series.
        small = z < 0.01
        bend = np.where(small, z / 12 - z * z * z / 720, 0.5 + u - 1 / z)
        bend_rate = np.where(small, z / 12, 1 / z - z * u * (1 + u))
        late = np.minimum(self.penalty / (z * (1 + u)), self.holding)  # the latter where r > 0
        up = np.maximum(self.hold, 0.0) + (self.holding - late) / 2 + late * bend
        up_rate = late * (bend_rate + (late < self.holding) * z * (bend - 0.5) ** 2)
        ordering = self.trip / (size * size)
        down = ordering + np.maximum(-self.hold, 0.0)
        return np.log(up / down), up_rate / up + 2 * ordering / down

    def best(self, smallest: Array, largest: Array, either: Array) -> Array:
        start = best_size(self.trip, self.hold + self.holding / 2, smallest, largest, either)
        ends = np.log(smallest), np.log(largest)
        return np.exp(lowest_point(Shipment.slope, self, np.log(start), *ends))


@dataclass
class Chain(Problem):
    """A shipment's cost, plus the lot's: setup / (n Q) + pile n Q."""

    setup: Array
    pile: Array
    trip: Array
    hold: Array
    holding: Array
    penalty: Array
    delay: Array
    smallest: Array
    largest: Array
    in_transit: Array
    highest: Array  # the search limit of the reorder point

    def shipment(self) -> Shipment:
        return Shipment(self.trip, self.hold, self.holding, self.penalty, self.delay)

    def at(self, x: Array, box: Box) -> Point:
        ideal = best_lot(self.setup, self.pile, box)
        if (ideal > 0).any():
            smallest, largest = box.get("shipment_size", (self.smallest, self.largest))
            ideal /= self.shipment().best(smallest, largest, largest)

        def given(rows: Array, n: Array) -> Point:
            return self.take(rows).given(n, pick(box, rows))

        return better_neighbour(given, ideal, *box["shipments"])

    def given(self, n: Array, box: Box) -> Point:
        trip, hold = self.trip + self.setup / n, self.hold + self.pile * n
        low, high = sizes_with(n, box, self.smallest, self.largest)
        usual = clip(np.sqrt(self.smallest * self.largest), low, high)
        Q = replace(self.shipment(), trip=trip, hold=hold).best(low, high, usual)
        z = Q / self.delay
        late = self.penalty * -np.expm1(-z) / z
        r = self.delay * np.log(late / self.holding) * (self.delay > _NO_DELAY)  # eq. (3)
        r = clip(r, 0.0, self.highest - self.in_transit)
        buyer = self.holding * (r + Q / 2 - self.delay) + late * self.delay * np.exp(
            -r / self.delay
        )
        return {
            "cost": trip / Q + hold * Q + buyer,
            "shipments": n,
            "shipment_size": Q,
            "reorder_point": self.in_transit + r,
        }


def problem(columns: Columns, options: Options) -> Problem:
    unit = NumberSheet(StochasticLeadTime, columns, {"shipments": 1, "shipment_size": 1})
    v = unit.values
    felt = v["order_cost"] + v["buyer_holding_cost"] + v["backorder_cost"] * v["mean_delay_days"]
    vendor = np.where(felt == 0, 1.0, options.weights[1])  # an indifferent buyer obliges
    hold, pile = vendor_holding(vendor * v["vendor_holding_cost"] / 2, v["vendor_utilisation"])
    return Chain(
        setup=vendor * v["vendor_setup"],
        pile=pile,
        trip=v["buyer_ordering"],
        hold=hold,
        holding=v["buyer_holding_cost"],
        penalty=v["buyer_holding_cost"] + v["backorder_cost"],
        delay=np.maximum(v["demand"] * v["mean_delay_days"] / DAYS_PER_YEAR, _NO_DELAY),
        smallest=unit.limits["shipment_size"][0],
        largest=unit.limits["shipment_size"][1],
        in_transit=unit.limits["reorder_point"][0],
        highest=unit.limits["reorder_point"][1],
    )
