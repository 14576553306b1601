"""`sublot-inspection`, branching on the lead time. Proof: docs/models/sublot-inspection.md."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from jels.formulations.language.algebra import Value
from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.sublot_inspection import WEEKS_PER_YEAR, SublotInspection, crash_schedule
from jels.solvers.fast.branch_and_bound import curvature_bound
from jels.solvers.fast.lots import better_neighbour, clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem, Rows
from jels.solvers.fast.roots import lowest_point
from jels.solvers.options import Options

REGIMES = ("joint",)


def _loss(k: Array, normal: bool) -> tuple[Array, Array, Array]:
    """The loss function psi(k), the tail -psi'(k), and the density psi''(k)."""
    if normal:
        tail, density = ndtr(-k), np.exp(k * k * -0.5) * (2 * np.pi) ** -0.5
        return density - k * tail, tail, density
    root = np.sqrt(1 + k * k)
    loss = 0.5 / (root + k)
    return loss, loss / root, 0.5 / (root * root * root)


def _factor_with_tail(tail: Array, normal: bool) -> Array:
    return -ndtri(tail) if normal else (0.5 - tail) / np.sqrt(tail * (1 - tail))


@dataclass
class Terms(Rows):
    """(trip + shortage psi(k)) / q + hold q + safety k + lost psi(k), with q >= base + growth k."""

    trip: Array
    hold: Array
    shortage: Array
    safety: Array
    lost: Array
    base: Array
    growth: Array
    smallest: Array
    largest: Array
    normal: bool


class Shipment(Terms):
    def size(self, k: Value, falling: Array) -> tuple[Array, Array]:
        """The best size, and whether constraint (13) is what sets it."""
        free = clip(np.sqrt(falling / self.hold), self.smallest, self.largest)
        needed = self.base + self.growth * k
        return np.maximum(free, needed), needed > free

    def slope(self, x: Array) -> tuple[Array, Array]:
        """The log of the rising part of the cost's slope in k over its falling part, by x.

        The size is at its best. `x` is k, or asinh(k) for the long tail of the worst case.
        """
        k = x if self.normal else np.sinh(x)
        loss, tail, density = _loss(k, self.normal)
        falling = self.trip + self.shortage * loss
        q, binds = self.size(k, falling)
        per_q, short = falling / (q * q), self.shortage / q
        growth, weight, relief = self.growth * binds, short + self.lost, short * tail
        up = self.safety + growth * np.maximum(self.hold - per_q, 0.0)
        up_rate = growth * (relief + 2 * growth * per_q) / q
        stretch = np.where(binds, growth, relief / (-2 * per_q)) / q  # of log q
        rate = up_rate / up + density / tail + short / weight * stretch
        return np.log(up / (weight * tail)), rate if self.normal else rate * np.cosh(x)

    def best(self, limit: Value) -> Point:
        q, _ = self.size(0.0, self.trip)  # no larger than the best, so this k is no smaller
        tail = np.fmin(self.safety / (self.shortage / q + self.lost), 0.5)  # eq. (17)
        k = np.minimum(_factor_with_tail(tail, self.normal), limit) + 0.0
        if len(rows := np.flatnonzero(k > 0)):
            most = k[rows] if self.normal else np.arcsinh(k[rows])
            x = lowest_point(Shipment.slope, self.take(rows), most, 0.0, most)
            k[rows] = x if self.normal else np.sinh(x)
        loss = _loss(k, self.normal)[0]
        falling = self.trip + self.shortage * loss
        q, _ = self.size(k, falling)
        if (either := (falling == 0) & (self.hold == 0)).any():
            q = np.where(either, np.maximum(q, np.sqrt(self.smallest * self.largest)), q)
        cost = falling / q + self.hold * q + self.safety * k + self.lost * loss
        return {"cost": cost, "shipment_size": q, "safety_factor": k}


@dataclass
class LeadTime(Problem, Terms):
    """A shipment's cost, plus the lot's. What grows with the lead time is given for one week."""

    branching = "lead_time_weeks"

    weeks: Array  # the breakpoints, shortest first
    rates: Array  # what a week of crashing adds to `trip`, between each two of them
    rest: Array
    setup: Array
    pile: Array
    factor_limit: float
    covered: bool

    def breakpoints(self) -> Array:
        return self.weeks

    def trip_at(self, weeks: Array) -> Array:
        crashed = self.weeks[1:] - np.minimum(np.maximum(weeks, self.weeks[:-1]), self.weeks[1:])
        return self.trip + (self.rates * crashed).sum(axis=0)

    def at(self, x: Array, box: Box) -> Point:
        root = np.sqrt(x)
        alone = Shipment(
            trip=self.trip_at(x),
            hold=self.hold,
            shortage=self.shortage * root,
            safety=self.safety * root,
            lost=self.lost * root,
            base=self.base * x,
            growth=self.growth * root,
            smallest=self.smallest,
            largest=self.largest,
            normal=self.normal,
        )

        def given(rows: Array, m: Array) -> Point:
            some = alone.take(rows)
            some.trip += self.setup[rows] / m
            some.hold = np.abs(some.hold + self.pile[rows] * m)
            return some.best(self.factor_limit) | {"shipments": m}

        # The best lot over the best shipment, each on its own. First with a shipment too small.
        fewest, most = box["shipments"]
        lot = np.sqrt(self.setup / self.pile) * (self.hold > 0)
        ideal = lot / alone.size(0.0, alone.trip)[0]
        ideal[np.isinf(self.setup / self.pile)] = np.inf
        open_ = (ideal > fewest) & (most > fewest) & (lot < np.inf) & (self.hold > 0)
        if len(rows := np.flatnonzero(open_)):
            ideal[rows] = lot[rows] / alone.take(rows).best(self.factor_limit)["shipment_size"]
        point = better_neighbour(given, ideal, fewest, most)
        point["cost"] += self.rest
        return point | {"lead_time_weeks": x.copy()}

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        if not self.covered:
            return np.full(len(x1), np.inf)
        trip1, trip2 = self.trip_at(x1), self.trip_at(x2)
        simple = self.rest + (cost1 - self.rest) * np.fmin(trip2 / trip1, 1.0)
        moving, width = cutoff - self.rest, np.log(x2 / x1)
        crashing = np.fmin((trip1 - trip2) / ((x2 - x1) * self.base), moving)
        curvature = (moving + crashing) * np.cosh(width)
        return np.fmax(curvature_bound(width, cost1, cost2, curvature), simple)


def problem(columns: Columns, options: Options) -> Problem:
    decisions = {"shipments": 1, "shipment_size": 1, "safety_factor": 0, "lead_time_weeks": 0}
    unit = NumberSheet(SublotInspection, columns, decisions)
    v, covered = unit.values, bool(columns["cover_reorder_point"])
    weeks, paid = np.array(crash_schedule(columns["lead_time_components"])[::-1]).swapaxes(0, 1)
    weeks = np.maximum.accumulate(weeks)  # sums in another order can differ in the last digit
    widths = np.diff(weeks, axis=0)
    deliveries, sd = v["deliveries_per_year"], v["weekly_demand_sd"]
    lost = 1 - v["backorder_fraction"]
    hold, pile = vendor_holding(v["vendor_holding_cost"] / 2, v["vendor_utilisation"])
    return LeadTime(
        weeks=weeks,
        rates=np.where(widths > 0, -np.diff(paid, axis=0) / widths, 0.0) * deliveries,
        rest=v["buyer_inspection"] + v["buyer_missed_defects"],
        setup=v["buyer_ordering"] + v["vendor_setup"],
        pile=pile,
        trip=v["buyer_transport"],
        hold=v["buyer_holding"] + hold,
        shortage=(v["stockout_cost"] + v["lost_sale_cost"] * lost) * sd * deliveries,
        safety=v["buyer_holding_cost"] * sd,
        lost=v["buyer_holding_cost"] * sd * lost,
        base=covered * v["demand"] / WEEKS_PER_YEAR / (1 - v["defect_rate"]),
        growth=covered * sd / (1 - v["defect_rate"]),
        smallest=unit.limits["shipment_size"][0],
        largest=unit.limits["shipment_size"][1],
        factor_limit=unit.limits["safety_factor"][1],
        normal=columns["demand_distribution"] == "normal",
        covered=covered,
    )
