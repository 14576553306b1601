"""Closed forms for `defective-backorders`. The proof is in docs/models/defective-backorders.md."""

from dataclasses import dataclass

import numpy as np

from jels.formulations.defective_backorders import DefectiveBackorders
from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.solvers.fast.lots import best_count, best_policy, best_size, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem, part, put
from jels.solvers.options import Options

REGIMES = ("joint", "weighted", "vendor-led")


@dataclass
class Together(Problem):
    """rest + (setup / m + trip) / q + (hold + pile m) q, at the best share of q to backlog."""

    setup: Array
    trip: Array
    hold: Array
    pile: Array
    rest: Array
    backlog: Array
    smallest: Array
    largest: Array

    def at(self, x: Array, box: Box) -> Point:
        terms, usual = (self.setup, self.trip, self.hold, self.pile), self.usual()
        best = best_policy(terms, box, self.smallest, self.largest, usual)
        return self.priced(best["shipments"], best["shipment_size"])

    def usual(self) -> Array:
        return np.sqrt(self.smallest * self.largest)

    def size(self, falling: Array, rising: Array) -> Array:
        return best_size(falling, rising, self.smallest, self.largest, self.usual())

    def priced(self, m: Array, q: Array) -> Point:
        cost = self.rest + (self.setup / m + self.trip) / q + (self.hold + self.pile * m) * q
        return {
            "cost": cost,
            "shipments": m,
            "shipment_size": q,
            "backorder_level": self.backlog * q,
        }


@dataclass
class VendorLeads(Together):
    """The vendor's cost, when the buyer answers m with its own best size: eqs. (5) and (6)."""

    buyer_setup: Array
    buyer_hold: Array

    def at(self, x: Array, box: Box) -> Point:
        # The answer is q / sqrt(m), so the vendor pays falling / sqrt(m) + rising sqrt(m).
        q = self.size(self.buyer_setup, self.buyer_hold)
        falling = np.maximum(self.setup / q + self.hold * q, 0.0)
        rising = self.trip / q + self.pile * q
        # A buyer with no order cost, or no holding cost, gives every m the same answer.
        answers = (self.buyer_setup > 0) & (self.buyer_hold > 0)
        m = best_count(
            np.where(answers, falling**2, self.setup / q),
            np.where(answers, rising**2, self.pile * q),
            *box["shipments"],
        )
        point = self.priced(m, self.size(self.buyer_setup / m, self.buyer_hold))
        if len(rows := np.flatnonzero((self.buyer_setup == 0) & (self.buyer_hold == 0))):
            put(point, rows, part(super().at(x, box), rows))  # the buyer leaves q to the vendor
        return point


def problem(columns: Columns, options: Options) -> Problem:
    holding = columns["buyer_holding_cost"]
    share = np.nan_to_num(holding / (holding + columns["backorder_cost"]))  # eq. (6)
    backlog = share * (1 - columns["defect_rate"])
    unit = NumberSheet(
        DefectiveBackorders,
        columns,
        {"shipments": 1, "shipment_size": 1, "backorder_level": backlog},
    )
    v, (buyer, vendor) = unit.values, options.weights
    buyer_hold = (
        v["buyer_holding"] + np.maximum(v["buyer_defect_holding"], 0) + v["buyer_backorders"]
    )
    hold, pile = vendor_holding(vendor * v["vendor_holding_cost"] / 2, v["vendor_utilisation"])
    together = Together(
        setup=buyer * v["buyer_ordering"] + vendor * v["vendor_setup"],
        trip=vendor * v["vendor_transport"],
        hold=buyer * buyer_hold + hold,
        pile=pile,
        rest=buyer * v["buyer_inspection"] + vendor * v["vendor_defects"],
        backlog=backlog,
        smallest=unit.limits["shipment_size"][0],
        largest=unit.limits["shipment_size"][1],
    )
    if options.regime == "vendor-led":
        return VendorLeads(**vars(together), buyer_setup=v["buyer_ordering"], buyer_hold=buyer_hold)
    return together
