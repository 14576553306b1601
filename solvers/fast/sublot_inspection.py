"""`sublot-inspection`, branching on the lead time. Proof: docs/models/sublot-inspection.md."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from jels.formulations.language.algebra import Value
from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.sublot_inspection import WEEKS_PER_YEAR, SublotInspection, crash_schedule
from jels.solvers.fast.branch_and_bound import curvature_bound
from jels.solvers.fast.limits import ROUNDING, sizes_with
from jels.solvers.fast.lots import best_lot, better_neighbour, clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Interval, Point, Problem, Rows, middle, pick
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
    usual: Array  # the size to take where all cost the same
    normal: bool


class Shipment(Terms):
    def size(self, k: Value, falling: Array) -> tuple[Array, Array]:
        """The best size, and whether constraint (13) is what sets it."""
        free = np.where(self.hold < 0, np.inf, np.sqrt(falling / self.hold))
        free = clip(free, self.smallest, self.largest)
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
        free = (self.smallest < q) & (q < self.largest)
        stretch = np.where(binds, growth, free * relief / (-2 * per_q)) / q  # of log q
        rate = up_rate / up + density / tail + short / weight * stretch
        return np.log(up / (weight * tail)), rate if self.normal else rate * np.cosh(x)

    def best(self, limit: Value) -> Point:
        """The best k and size. The cost is infinite if even the largest size breaks (13)."""
        q, _ = self.size(0.0, self.trip)  # no larger than the best, so this k is no smaller
        tail = np.fmin(self.safety / (self.shortage / q + self.lost), 0.5)  # eq. (17)
        limit = np.fmin(limit, np.maximum(self.largest - self.base, 0.0) / self.growth)
        k = np.minimum(_factor_with_tail(tail, self.normal), limit) + 0.0
        # A size that is held up by a rule leaves (13) slack as far as this kink.
        kink = np.fmax((self.smallest * (1 + ROUNDING) - self.base) / self.growth, 0.0)
        if kink.any():
            falling = self.trip + self.shortage * _loss(kink, self.normal)[0]
            kink = np.where((falling < self.hold * self.smallest**2) & (kink < k), kink, 0.0)
        if len(rows := np.flatnonzero(k > kink)):
            ends = kink[rows], k[rows]
            low, high = ends if self.normal else np.arcsinh(ends)
            x = lowest_point(Shipment.slope, self.take(rows), high, low, high)
            k[rows] = x if self.normal else np.sinh(x)
        loss = _loss(k, self.normal)[0]
        falling = self.trip + self.shortage * loss
        q, _ = self.size(k, falling)
        if (either := (falling == 0) & (self.hold == 0)).any():
            q = np.where(either, np.maximum(q, clip(self.usual, self.smallest, self.largest)), q)
        cost = falling / q + self.hold * q + self.safety * k + self.lost * loss
        cost[self.base > self.largest * (1 + 2 * ROUNDING)] = np.inf
        return {"cost": cost, "shipment_size": q, "safety_factor": k}

    def multiplier(self, best: Point, limit: Value) -> Array:
        """What a unit of slack in (13) would save at the `best` point."""
        q, k = best["shipment_size"], best["safety_factor"]
        loss, tail, _ = _loss(k, self.normal)
        by_k = ((self.shortage / q + self.lost) * tail - self.safety) / self.growth
        by_q = self.hold - (self.trip + self.shortage * loss) / (q * q)
        price = np.where((k > 0) & (k < limit), by_k, np.fmax(by_k, by_q))
        binds = (self.base + self.growth * k >= q * (1 - 1e-9)) & (best["cost"] < np.inf)
        return np.where(binds & (price > 0) & (price < np.inf), price, 0.0)


@dataclass
class LeadTime(Problem, Terms):
    """A shipment's cost, plus the lot's. What grows with the lead time is given for one week."""

    branching = "lead_time_weeks"
    slow_in_ranges = True

    weeks: Array  # the breakpoints, shortest first
    rates: Array  # what a week of crashing adds to `trip`, between each two of them
    rest: Array
    setup: Array
    pile: Array
    factor_limit: float
    covered: bool

    def breakpoints(self, box: Box) -> Array:
        if "lot_size" not in box:
            return self.weeks
        largest = sizes_with(box["shipments"][0], box, self.smallest, self.largest)[1]
        return np.maximum(np.fmin(self.weeks, largest / self.base), self.weeks[0])  # by (13)

    def trip_at(self, weeks: Array) -> Array:
        crashed = self.weeks[1:] - np.minimum(np.maximum(weeks, self.weeks[:-1]), self.weeks[1:])
        return self.trip + (self.rates * crashed).sum(axis=0)

    def alone(self, weeks: Array, box: Box) -> Shipment:
        """A shipment's own cost, without the lot's."""
        root = np.sqrt(weeks)
        smallest, largest = box.get("shipment_size", (self.smallest, self.largest))
        return Shipment(
            trip=self.trip_at(weeks),
            hold=self.hold,
            shortage=self.shortage * root,
            safety=self.safety * root,
            lost=self.lost * root,
            base=self.base * weeks,
            growth=self.growth * root,
            smallest=smallest,
            largest=largest,
            usual=self.usual,
            normal=self.normal,
        )

    def in_lots(self, alone: Shipment, m: Array, box: Box) -> Shipment:
        """The whole cost with m shipments to a lot."""
        low, high = sizes_with(m, box, alone.smallest, alone.largest)
        hold = np.abs(self.hold + self.pile * m) + (alone.hold - self.hold)
        trip = alone.trip + self.setup / m
        return replace(alone, trip=trip, hold=hold, smallest=low, largest=high)

    def ideal(self, alone: Shipment, box: Box) -> Array:
        """The best lot over the best shipment, each on its own."""
        (fewest, most), lot = box["shipments"], best_lot(self.setup, self.pile, box)
        too_small = np.where(alone.hold > 0, alone.size(0.0, alone.trip)[0], alone.largest)
        ideal = lot / too_small
        open_ = (ideal > fewest) & (most > fewest) & (lot < np.inf) & (too_small < alone.largest)
        if len(rows := np.flatnonzero(open_)):
            ideal[rows] = lot[rows] / alone.take(rows).best(self.factor_limit)["shipment_size"]
        return ideal

    def at(self, x: Array, box: Box) -> Point:
        alone = self.alone(x, box)

        def given(rows: Array, m: Array) -> Point:
            whole = self.take(rows).in_lots(alone.take(rows), m, pick(box, rows))
            return whole.best(self.factor_limit) | {"shipments": m}

        point = better_neighbour(given, self.ideal(alone, box), *box["shipments"])
        point["cost"] += self.rest
        return point | {"lead_time_weeks": x.copy()}

    def bound_and_cut(self, box: Box, interval: Interval, cutoff: Array) -> tuple[Array, Array]:
        if "lot_size" not in box or not self.covered:
            return super().bound_and_cut(box, interval, cutoff)
        x1, x2, cost1, _ = interval
        bound = np.where(np.isfinite(cost1) & (x1 < x2), self.simple_bound(x1, x2, cost1), np.inf)
        if len(rows := np.flatnonzero(bound < cutoff)):
            dual = self.take(rows).dual_bound(pick(box, rows), pick(interval, rows))
            bound[rows] = np.fmax(bound[rows], dual)
        return bound, middle(x1, x2)

    def dual_bound(self, box: Box, interval: Interval) -> Array:
        """A bound under rules. With (13) priced in place of enforced, the cost is concave in L.

        The numbers of shipments up to the best at the cheaper end get one price, the rest another.
        """
        x1, x2, cost1, cost2 = interval
        (fewest, most), nearer = box["shipments"], np.where(cost1 <= cost2, x1, x2)
        below = clip(np.floor(self.ideal(self.alone(nearer, box), box)), fewest, most)
        smallest = np.maximum(box["shipment_size"][0], self.base * x1)  # by (13)
        most = np.minimum(most, np.floor(box["lot_size"][1] / smallest * (1 + 2 * ROUNDING)))
        low, high = np.array([fewest, below + 1]), np.array([np.minimum(below, most), most])
        side, rows = np.nonzero(low <= high)

        some, box = self.take(rows), pick(box, rows)
        whole = some.in_lots(some.alone(nearer[rows], box), below[rows] + side, box)
        price = whole.multiplier(whole.best(self.factor_limit), self.factor_limit)
        sizes = smallest[rows], box["shipment_size"][1]
        box = {**box, "shipments": (low[side, rows], high[side, rows]), "shipment_size": sizes}
        bounds = np.full(low.shape, np.inf)
        bounds[side, rows] = np.minimum(*(some.priced(x[rows], price, box) for x in (x1, x2)))
        return self.rest + bounds.min(axis=0)

    def priced(self, weeks: Array, price: Array, box: Box) -> Array:
        """The least cost if (13) has a `price`, and the shipments need not be whole."""
        own, none = self.alone(weeks, box), np.zeros_like(weeks)
        safety = own.safety + price * own.growth
        free = replace(own, hold=own.hold - price, safety=safety, base=none, growth=none)
        whole = self.in_lots(free, clip(self.ideal(free, box), *box["shipments"]), box)
        return whole.best(self.factor_limit)["cost"] + price * own.base

    def simple_bound(self, x1: Array, x2: Array, cost1: Array) -> Array:
        """Any policy can cut its lead time to x1, and pay for that."""
        return self.rest + (cost1 - self.rest) * np.fmin(self.trip_at(x2) / self.trip_at(x1), 1.0)

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        if not self.covered:
            return np.full(len(x1), np.inf)
        trip1, trip2 = self.trip_at(x1), self.trip_at(x2)
        simple = self.simple_bound(x1, x2, cost1)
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
        usual=np.sqrt(unit.limits["shipment_size"][0] * unit.limits["shipment_size"][1]),
        factor_limit=unit.limits["safety_factor"][1],
        normal=columns["demand_distribution"] == "normal",
        covered=covered,
    )
