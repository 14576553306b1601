"""`price-dependent`, branching on the price. Proof: docs/models/price-dependent.md."""

from dataclasses import dataclass

import numpy as np

from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.price_dependent import PriceDependent
from jels.solvers.fast.branch_and_bound import curvature_bound
from jels.solvers.fast.lots import best_policy, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem
from jels.solvers.options import Options

REGIMES = ("joint",)


@dataclass
class Market(Problem):
    """Costs less sales. `setup`, `trip` and `making` are what they would be at full capacity."""

    branching = "price"

    elasticity: Array
    capacity: Array
    lowest: Array  # the price at which demand fills the line
    highest: Array
    making: Array
    setup: Array
    trip: Array
    buyer_hold: Array
    vendor_half: Array
    smallest: Array
    largest: Array

    def breakpoints(self, box: Box) -> Array:
        return np.array([self.lowest, self.highest])

    def busy(self, price: Array) -> Array:
        return np.exp(self.elasticity * np.log(self.lowest / price))

    def at(self, x: Array, box: Box) -> Point:
        busy = self.busy(x)
        hold, pile = vendor_holding(self.vendor_half, busy)
        terms = self.setup * busy, self.trip * busy, hold + self.buyer_hold, pile
        point = best_policy(terms, box, self.smallest, self.largest, self.capacity * busy / 12)
        point["cost"] += (self.making - x * self.capacity) * busy
        return point | {"price": x.copy()}

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        sales, ratio = x1 * self.capacity * self.busy(x1), x2 / x1
        curvature = (self.elasticity - 1) * sales * ratio
        lower_bound = np.fmax(curvature_bound(np.log(ratio), cost1, cost2, curvature), -sales)
        return np.where(lower_bound < 0, lower_bound, np.inf)  # selling nothing beats any loss


def problem(columns: Columns, options: Options) -> Problem:
    capacity = columns["production_rate"] * (1 - columns["defect_rate"])
    lowest = (columns["demand_scale"] / capacity) ** (1 / columns["price_elasticity"])
    full = NumberSheet(
        PriceDependent, columns, {"shipments": 1, "shipment_size": 1, "price": lowest}
    )
    v = full.values
    shipped = v["deliveries_per_year"]  # in shipments of one unit
    making = v["vendor_production"] + v["vendor_defects"] + v["buyer_inspection"]
    return Market(
        elasticity=v["price_elasticity"],
        capacity=capacity,
        lowest=lowest,
        highest=full.limits["price"][1],
        making=making + v["unit_shipping_cost"] * shipped,
        setup=v["buyer_ordering"] + v["vendor_setup"],
        trip=v["shipment_cost"] * shipped,
        buyer_hold=v["buyer_holding"] + v["buyer_defect_holding"],
        vendor_half=v["vendor_holding_cost"] / 2,
        smallest=full.limits["shipment_size"][0],
        largest=full.limits["shipment_size"][1],
    )
