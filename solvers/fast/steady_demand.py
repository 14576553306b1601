"""The best shape for each number of shipments. The proofs are in docs/models/steady-demand.md."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.formulations.language.columns import Columns
from jels.formulations.language.errors import InputError
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.steady_demand import (
    EQUAL_SIZES,
    Shape,
    SteadyDemand,
    grow_then_equal,
    grow_throughout,
    least_ratio,
)
from jels.solvers.fast.branch_and_bound import GAP
from jels.solvers.fast.lots import best_policy, best_size, clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Point, Problem, joined, part, pick, put
from jels.solvers.fast.roots import golden_section
from jels.solvers.options import Options

REGIMES = ("joint", "weighted", "buyer-led")
TAKES_EVERY_RULE = False


@dataclass
class EqualSizes(Problem):
    """The lot-sizing cost of `lots`."""

    terms: tuple[Array, Array, Array, Array]
    smallest: Array
    largest: Array
    most: float  # shipments

    def at(self, x: Array, box: Box) -> Point:
        fewest, most = box["shipments"]
        box = {**box, "shipments": (fewest, np.minimum(most, self.most))}
        usual = np.sqrt(self.smallest * self.largest)
        return best_policy(self.terms, box, self.smallest, self.largest, usual)


@dataclass
class UnequalSizes(Problem):
    """(setup + n trip) / lot + using x the stock in use + waiting x the stock that waits."""

    policy: str
    setup: Array
    trip: Array
    using: Array  # hb + u hv, since the stock in the making is u times that in use
    waiting: Array
    timing: Array
    u: Array
    smallest: Array
    largest: Array

    @property
    def on_squares(self) -> Array:
        """g, the weight of the sum of the shipments' squared shares."""
        return self.using - (1 + self.u) * self.waiting

    def check_rules(self, box: Box, packs: Any) -> None:
        (low, high), (least, most) = box["shipment_size"], box["lot_size"]
        is_capped = self.policy == "growing" and (high < self.largest).any()
        if packs or is_capped or ((np.maximum(low, least) > self.smallest) | (most < np.inf)).any():
            cap = " and a cap on shipment_size" * (self.policy != "growing")
            raise InputError(
                f"method = 'fast': with the shipment_policy {self.policy!r} it takes only bounds "
                f"on shipments{cap}; use the method 'ipopt'"
            )

    def at(self, x: Array, box: Box) -> Point:
        """Branch and bound on the number of shipments. An interval's ends have been tried."""
        rows = np.arange(len(self.u))
        cap = box.get("shipment_size", (self.smallest, self.largest))[1]
        (best, left), (other, right) = (self.given(n + 0.0 * rows, cap) for n in box["shipments"])
        _keep_better(best, other, rows)
        while len(rows):
            bound = self.take(rows).bound(left, right, cap[rows])
            worth = (right["n"] - left["n"] > 1) & (bound < best["cost"][rows] * (1 - GAP))
            rows, left, right = rows[worth], part(left, worth), part(right, worth)
            n = np.maximum(np.floor(np.sqrt(left["n"] * right["n"])), left["n"] + 1)
            point, middle = self.take(rows).given(n, cap[rows])
            _keep_better(best, point, rows)
            rows, left, right = np.r_[rows, rows], joined([left, middle]), joined([middle, right])
        return best

    def bound(self, left: Point, right: Point, cap: Array) -> Array:
        """No policy with a number of shipments between the two costs less."""
        spread = np.minimum(self.on_squares, 0.0) * (left["squares"] - right["squares"]) / 2
        falling, rising = self.setup + (left["n"] + 1) * self.trip, right["holding"] + spread
        lot = best_size(falling, rising, 0.0, cap * right["most_lot"], cap)
        by_ends = np.where(falling > 0, falling / lot, 0.0) + rising * lot
        falling = self.setup / right["n"] + self.trip  # as if sizes were equal, and nothing waited
        mean = best_size(falling, self.using / 2, 0.0, cap, cap)
        return np.fmax(by_ends, falling / mean + self.using / 2 * mean)

    def given(self, n: Array, cap: Array) -> tuple[Point, Point]:
        """The best policy with n shipments, and what `bound` needs to know of it."""
        k, s = self.best_shape(n)
        shape = self.shape(n, k, s)
        point = self.sized(n, k, s, shape, cap)
        if self.policy == "optimal":
            rows = np.flatnonzero((point["shipment_size"] >= cap) & (cap < self.largest) & (n > 1))
            put(point, rows, self.take(rows).under_cap(*pick((n, k, s, cap), rows)))
        return point, {
            "n": n,
            "holding": self.holding(shape) / shape.lot,
            "squares": 2 * shape.in_use / shape.lot,
            "most_lot": n if self.policy in ("optimal", "growing") else shape.lot,
        }

    def shape(self, n: Array, k: Array, s: Array) -> Shape:
        if self.policy == "growing":
            return grow_throughout(n, s, self.u)
        return grow_then_equal(k, n - k, s, self.u)

    def holding(self, shape: Shape) -> Array:
        return self.using * shape.in_use + self.waiting * shape.waiting

    def sized(self, n: Array, k: Array, s: Array, shape: Shape, cap: Array) -> Point:
        falling, rising = (self.setup + n * self.trip) / shape.lot, self.holding(shape)
        usual = clip(np.sqrt(self.smallest * self.largest), self.smallest, cap)
        q = best_size(falling, rising, self.smallest, cap, usual)
        return {
            "cost": falling / q + rising * q,
            "shipments": n.copy(),
            "shipment_size": q,
            "growing_shipments": k.copy(),
            "growth_factor": 1 / s,
            "timing": self.timing * (shape.waiting > 0),
        }

    def best_shape(self, n: Array) -> tuple[Array, Array]:
        """The k and s that hold a lot most cheaply."""
        r, ones = least_ratio(self.u), np.ones_like(n)
        if self.policy == "geometric":
            return n, ones
        if self.policy == "first-smaller":
            return ones, np.where(n > 1, r, 1.0)
        if self.policy == "growing":

            def holding(t: Array) -> Array:
                shape = grow_throughout(n, np.exp(-t), self.u)
                return self.holding(shape) / shape.lot

            s = np.exp(-golden_section(holding, 0 * n, -np.log(r)))
            return n, np.where(n > 1, np.where(self.on_squares > 0, np.maximum(s, r), r), 1.0)
        low, high = ones, np.maximum(n - 1, 1)
        while (low < high).any():
            k = np.floor((low + high) / 2)
            too_few = (self.stationary(n, k) < r) & (low < high)
            low, high = np.where(too_few, k + 1, low), np.where(too_few, high, k)
        return low, np.where(n > 1, np.maximum(np.fmin(self.stationary(n, low), 1.0), r), 1.0)

    def stationary(self, n: Array, k: Array) -> Array:
        """The s at which the holding cost of a lot has no slope, if k shipments grow."""
        t = np.log(least_ratio(self.u))
        sizes, squares = (np.expm1(j * k * t) / np.expm1(j * t) for j in (1, 2))
        g, c = np.maximum(self.on_squares, 0.0), self.waiting * self.u * np.exp((k - 1) * t)
        return (g * sizes - c * (n - k)) / (g * squares + c * sizes)

    def under_cap(self, n: Array, k: Array, s: Array, cap: Array) -> Point:
        """The best policy whose shape lies between equal sizes and the given one."""
        r = least_ratio(self.u)

        def point(steps: Array) -> Point:  # the first shipment is r ** steps of the largest
            k = clip(np.ceil(steps), 1, n - 1)
            s = np.maximum(r ** (steps - k + 1), r)
            return self.sized(n, k, s, self.shape(n, k, s), cap)

        most = k - 1 + np.log(s) / np.log(r)
        return point(golden_section(lambda steps: point(steps)["cost"], 0 * n, most))


def _keep_better(best: Point, new: Point, rows: Array) -> None:
    """`rows` may name an item more than once."""
    least = best["cost"].copy()
    np.fmin.at(least, rows, new["cost"])
    wins = np.flatnonzero((new["cost"] == least[rows]) & (new["cost"] < best["cost"][rows]))
    wins = wins[np.unique(rows[wins], return_index=True)[1]]
    put(best, rows[wins], part(new, wins))


def problem(columns: Columns, options: Options) -> Problem:
    sheet, policy = NumberSheet(SteadyDemand, columns, {}), columns["shipment_policy"]
    v, (buyer, weight) = sheet.values, options.weights
    vendor: Array = weight
    if options.leader:  # an indifferent buyer obliges
        vendor = np.where(v["order_cost"] + v["buyer_holding_cost"] == 0, 1.0, vendor)
    setup, trip = vendor * v["setup_cost"] * v["demand"], buyer * v["order_cost"] * v["demand"]
    hv, hb = vendor * v["vendor_holding_cost"], buyer * v["buyer_holding_cost"]
    u, sizes = v["vendor_utilisation"], sheet.limits["shipment_size"]
    if policy not in EQUAL_SIZES:
        as_made = (hb < hv) & (policy == "optimal")
        waiting = np.where(as_made, hb, hv)
        return UnequalSizes(policy, setup, trip, hb + u * hv, waiting, as_made * 1.0, u, *sizes)
    hold, pile = vendor_holding(hv / 2, u)
    hold += hb / 2
    if policy == "after-production":
        hold, pile = (hb - hv) / 2, hv * (1 + u) / 2
    elif policy == "consignment":
        hold, pile = (hv + hb) * u / 2, hb * (1 - u) / 2
    return EqualSizes((setup, trip, hold, pile), *sizes, sheet.limits["shipments"][1])
