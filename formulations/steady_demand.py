"""Steady demand, and shipments of any size. docs/models/steady-demand.md derives the stocks.

With u = D / P, a shipment of size x is held u x / 2D years on average while it is made, and x / 2D
while it is used. In between it waits, and the timing says where.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from jels.formulations.language.algebra import NEAR_ZERO, Value, expm1, log, mean_decay, sqrt
from jels.formulations.language.errors import InputError
from jels.formulations.language.kinds import Advice, hard, held_by, mean
from jels.formulations.language.model import Model, Rule, parameter
from jels.formulations.language.nonsmooth import maximum
from jels.formulations.language.note import Note
from jels.formulations.language.production import cycle_times, even_calls
from jels.formulations.language.sheet import Sheet

DAYS_PER_YEAR = 365
EQUAL_SIZES = ("lot-for-lot", "after-production", "equal", "consignment")

_OPEN_SIZES = ("optimal", "growing")
_BY_RATE = ("geometric", "first-smaller")
_AGREED = ("consignment", *_BY_RATE)
_GROWING_DOC = "shipments that grow in size"
_FACTOR_DOC = "growth to the largest size"
_LONGEST, _LONGEST_DOC = "longest_delivery_cycle_days", "longest time between two deliveries"
_OTHER_SCHEDULES = Note(
    "other-schedules",
    "The status and the bound cover shipments that grow by P/D and then stay equal, all with one "
    "timing. No other schedule does better under a cap on shipment_size or rules on shipments and "
    "lot_size, but under other additions one may.",
)
_LARGEST_ONLY = Note(
    "largest-shipment",
    "shipment_size is the largest shipment, so a minimum, a pack or a price on it does not reach "
    "the smaller ones. Use smallest_shipment, or --set shipment_policy=equal.",
)


class SteadyDemand(Model):
    """The classic vendor-buyer model: nothing is random, and nothing runs short."""

    name = "steady-demand"
    title = "Steady demand, and shipments of any size"
    citation = (
        "the classic vendor-buyer model, from Banerjee (1986) to Hill and Omar (2006), as we "
        "derive it; its figures are computed, not taken from those papers"
    )

    demand: float = parameter("D", "units/year", "demand", gt=0)
    production_rate: float = parameter(
        "P", "units/year", "vendor's production rate; inf if instant", gt=0, allow_inf_nan=True
    )
    setup_cost: float = parameter("A", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("F", "$/shipment", "buyer's cost for each shipment", ge=0)
    vendor_holding_cost: float = parameter("hv", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hb", "$/unit/year", "buyer's holding cost", ge=0)
    shipment_policy: Literal[
        "lot-for-lot",  # Banerjee (1986)
        "after-production",  # Goyal (1988)
        "equal",  # Lu (1995)
        "consignment",  # Braglia and Zavanella (2003)
        "geometric",  # Goyal (1995)
        "growing",  # Hill (1997)
        "first-smaller",  # Goyal and Nebebe (2000)
        "optimal",  # Hill (1999), Hill and Omar (2006)
    ] = parameter(
        "",
        "",
        "optimal, equal, lot-for-lot, after-production, consignment, geometric, growing or "
        "first-smaller",
        default="optimal",
    )

    rules = (
        Rule("production_rate", "must exceed demand", lambda p: p.production_rate > p.demand),
        Rule(
            "production_rate",
            "must be finite under this shipment_policy, or the first shipment would be empty",
            lambda p: p.shipment_policy not in _BY_RATE or p.demand / p.production_rate > 0,
        ),
    )

    base_case: ClassVar = {
        "demand": 1000,
        "production_rate": 3200,
        "setup_cost": 400,
        "order_cost": 25,
        "vendor_holding_cost": 4,
        "buyer_holding_cost": 5,
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        D, policy = p.demand, p.shipment_policy
        u = D / p.production_rate

        n = sheet.integer("shipments", "n", upper=1 if policy == "lot-for-lot" else None)
        q = sheet.decision("shipment_size", "q", typical=D / 12, doc="size of the largest shipment")
        shape = _shape(sheet, n, u)
        smallest = sheet.policy(
            "smallest_shipment", "q1", q * shape.first, unit="units", doc="size of the smallest"
        )
        lot = sheet.policy("lot_size", "Q", q * shape.lot)
        deliveries = sheet.policy("deliveries_per_year", "", n * D / lot)
        setups = cycle_times(sheet, n, deliveries, DAYS_PER_YEAR)
        sheet.quantity("vendor_utilisation", u)

        in_use, waiting = q * shape.in_use, q * shape.waiting
        pile = lot - u * (lot - smallest)  # made and not yet used, when production ends
        if policy == "after-production":
            waiting, pile = waiting + u * (lot - q), lot
        at_vendor, at_buyer, vendor_peak, buyer_peak = sheet.choice(
            "timing",
            {"when_empty": (waiting, 0, pile, q), "as_made": (0, waiting, q, pile)},
            only={"optimal": None, "consignment": "as_made"}.get(policy, "when_empty"),
            doc="when a shipment leaves",
        )
        vendor_stock = sheet.quantity("vendor_average_stock", u * in_use + at_vendor)
        sheet.quantity("vendor_peak_stock", vendor_peak)
        buyer_stock = sheet.quantity("buyer_average_stock", in_use + at_buyer)
        sheet.quantity("buyer_peak_stock", buyer_peak)
        # The buyer's stock is at its peak before the longest wait, and runs out as that ends.
        sheet.quantity(_LONGEST, DAYS_PER_YEAR * buyer_peak / D, unit="days", doc=_LONGEST_DOC)

        sheet.cost("buyer", "ordering", p.order_cost * deliveries, "for each shipment")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * buyer_stock, "on its stock")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "for each lot")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "on its stock")
        sheet.schedule(partial(schedule, policy))
        _kinds(sheet, policy)
        _caveats(sheet, policy)

    @classmethod
    def _as_usual(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """A buyer by itself orders equal shipments."""
        return {} if parameters["shipment_policy"] in EQUAL_SIZES else {"shipment_policy": "equal"}

    @classmethod
    def _when_led(cls, parameters: Mapping[str, Any], regime: str) -> dict[str, Any]:
        if (policy := parameters["shipment_policy"]) in _AGREED:
            raise InputError(
                f"regime = {regime!r}: the shipment_policy {policy!r} is an agreement between "
                "the firms, which neither would follow alone; use the shipment_policy 'equal'"
            )
        return cls._as_usual(parameters)

    def _settled(self, weights: tuple[float, float], cap: int) -> list[str]:
        """EOQ and EPQ lie in flat valleys, which no search by boxes could cover."""
        policy, u = self.shipment_policy, self.demand / self.production_rate
        hb, hv = weights[0] * self.buyer_holding_cost, weights[1] * self.vendor_holding_cost
        if type(self).formulate is not SteadyDemand.formulate:
            return []
        piles_up = policy == "after-production" or u == 0
        if self.setup_cost == 0 or (piles_up and (hv >= hb or policy == "consignment")):
            return ["shipments == 1"]
        if policy not in _OPEN_SIZES:
            return []
        if u == 0:
            return ["growth_factor == 1", *["growing_shipments == 1"] * (policy == "optimal")]
        is_geometric = hv > 0 and (hv == hb or (hv > hb and policy == "growing"))
        if self.order_cost == 0 and is_geometric and cap > 1:
            return [
                f"shipments <= {2 + np.log(1e-12) / np.log(u)}",  # more would be empty
                f"growth_factor == {1 / least_ratio(u)!r}",
                *["equal_shipments == 1", "timing == 0"] * (policy == "optimal"),
            ]
        return []


@dataclass(frozen=True)
class Shape:
    """A lot's shipments, with the largest as the unit. The last two are average stocks."""

    first: Value
    lot: Value
    in_use: Value
    waiting: Value


def least_ratio(u: Value) -> Value:
    """Of one shipment to the next, for it to be made in time. It is not 0 even if u is."""
    return u + 1e-15


def grow_then_equal(k: Value, m: Value, s: Value, u: Value) -> Shape:
    """k shipments grow by P / D up to the share s of the largest. Then m have the largest size."""
    r = least_ratio(u)
    sizes, squares = (s**j * expm1(j * k * log(r)) / expm1(j * log(r)) for j in (1, 2))
    lot = m + sizes
    others = sqrt((m - 1) ** 2 + NEAR_ZERO)  # m - 1, in a form that solvers see is not negative
    waiting = m * (s - r + (1 - r) * others / 2) / lot
    return Shape(s * r ** (k - 1), lot, (m + squares) / (2 * lot), waiting)


def grow_throughout(n: Value, s: Value, u: Value) -> Shape:
    """Each of the n shipments is the share s of the next."""
    t = -log(s)
    later = (n - 1) * mean_decay((n - 1) * t) / mean_decay(t)  # the sum of all but the first
    waiting = (s - least_ratio(u)) * later / (1 + s)
    return Shape(s ** (n - 1), 1 + s * later, (1 + s**n) / (2 * (1 + s)), waiting)


def _shape(sheet: Sheet, n: Value, u: Value) -> Shape:
    """Declare what the policy leaves open. Every policy reports the same names."""
    policy, r = sheet.parameters.shipment_policy, least_ratio(u)
    if policy == "optimal":
        k = sheet.integer("growing_shipments", "k", doc=_GROWING_DOC)
    else:
        k = n if policy in ("geometric", "growing") else 1
        sheet.policy("growing_shipments", "k", k, doc=_GROWING_DOC)

    if policy in _OPEN_SIZES:
        bounds = {"typical": 1, "lower": 1, "upper": 1 / r}
        s = 1 / sheet.decision("growth_factor", "f", **bounds, doc=_FACTOR_DOC)
    else:
        s = 1.0 if policy in EQUAL_SIZES else r
        if policy == "first-smaller":
            s = r + (1 - r) * maximum(2 - n, 0)  # a lone shipment is the largest
        sheet.policy("growth_factor", "f", 1 / s, doc=_FACTOR_DOC)

    if policy == "optimal":
        m = sheet.count("equal_shipments", n - k, doc="shipments after those that grow")
        doc = "one shipment has the largest size"
        sheet.constraint("largest_is_shipped", m + s, lower=1, doc=doc, reported=False)
        return grow_then_equal(k, m, s, u)
    if policy == "growing":
        return grow_throughout(n, s, u)
    if policy == "geometric":
        return grow_then_equal(n, 0, 1.0, u)
    if policy == "first-smaller":
        return grow_then_equal(1, n - 1, s, u)
    return Shape(1, n, 1 / 2, (1 - u) * (n - 1) / 2)


def schedule(policy: str, v: Any) -> tuple[Value, Value]:
    """The day of each shipment, counted from the start of production, and its size."""
    n, k, u = int(v.shipments), int(v.growing_shipments), v.vendor_utilisation
    steps = k - 1 - np.arange(n)  # to the last of those that grow
    if policy in ("geometric", "growing"):
        sizes = v.shipment_size * (1 / v.growth_factor) ** steps
    else:
        shares = least_ratio(u) ** np.maximum(steps, 0) / v.growth_factor
        sizes = v.shipment_size * np.where(steps < 0, 1.0, shares)
    days_per_unit, made = v.production_cycle_days / v.lot_size, np.cumsum(sizes)
    if v.timing == 1:
        return days_per_unit * u * made, sizes
    head_start = u * (v.lot_size if policy == "after-production" else sizes[0])
    return days_per_unit * (head_start + made - sizes), sizes


def _kinds(sheet: Sheet, policy: str) -> None:
    even_calls(sheet, exact_peak=policy not in ("equal", "growing", "first-smaller", "optimal"))
    hard(sheet, "buyer_peak_stock", _LONGEST, *(["equal_shipments"] if policy == "optimal" else []))
    mean(sheet, "buyer_average_stock", above=held_by("buyer_peak_stock"))
    if policy not in ("lot-for-lot", "after-production", "equal"):
        shortest = Advice(
            "Here it can fall to {}; for even intervals, use the shipment_policy 'equal'.",
            partial(_shortest_cycle, policy),
        )
        mean(sheet, "delivery_cycle_days", varies=_uneven, above=held_by(_LONGEST), below=shortest)


def _uneven(v: Any) -> bool:
    """By more than a solver leaves open at a flat optimum."""
    return v.longest_delivery_cycle_days > 1.001 * v.delivery_cycle_days


def _shortest_cycle(policy: str, v: Any) -> float:
    days, _ = schedule(policy, v)
    return float(np.diff(days, append=days[0] + v.production_cycle_days).min())


def _caveats(sheet: Sheet, policy: str) -> None:
    if policy == "optimal":
        stocks = [
            f"{party}{part}"
            for party in ("buyer", "vendor")
            for part in ("", "_average_stock", "_peak_stock", "_holding")
        ]
        shape = ["growing_shipments", "equal_shipments", "growth_factor", "timing"]
        sheet.caveat(
            _OTHER_SCHEDULES,
            on=["shipment_size >=", "smallest_shipment <=", "total >=", _LONGEST, *shape, *stocks],
        )
    if policy not in EQUAL_SIZES:
        sheet.caveat(_LARGEST_ONLY, on=["shipment_size >="])
