"""Sublot inspection with a controllable lead time. Equation numbers are Wu, Ouyang and Ho's."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jels.formulations.language.algebra import (
    LARGEST_SAFETY_FACTOR,
    Value,
    bounded_normal_loss,
    sqrt,
)
from jels.formulations.language.kinds import hard, held_by, mean
from jels.formulations.language.model import Model, Record, Rule, parameter
from jels.formulations.language.nonsmooth import normal_loss
from jels.formulations.language.production import MARGIN, SERVICE, production_cycle, random_calls
from jels.formulations.language.sheet import Sheet

WEEKS_PER_YEAR = 52
DAYS_PER_WEEK = 7

_WORST_PEAK = "buyer_worst_peak_stock"
_WORST_PEAK_DOC = "buyer's highest stock, with no returns and one order under way"


class LeadTimeComponent(Record):
    """One part of the lead time, which money can shorten (assumption 8)."""

    _most_in_a_list: ClassVar[float] = 500  # a solve's time and memory grow faster than the count
    _plain_unit: ClassVar[str] = "days"

    normal_days: float = Field(ge=0)
    minimum_days: float = Field(ge=0)
    crash_cost_per_day: float = Field(ge=0)

    @classmethod
    def _of_number(cls, number: Any) -> dict[str, Any]:
        """A plain lead time is one component that cannot be crashed."""
        return {"normal_days": number, "minimum_days": number, "crash_cost_per_day": 0 * number}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.minimum_days > self.normal_days:
            raise ValueError("minimum_days must not exceed normal_days")
        return self


class SublotInspection(Model):
    """Random demand, a sample of each shipment inspected, and a lead time that can be bought."""

    name = "sublot-inspection"
    title = "Random demand, sampled inspection, and a lead time that money can shorten"
    citation = (
        "Wu, Ouyang and Ho (2007), Integrated vendor-buyer inventory system with sublot sampling "
        "inspection policy and controllable lead time, Int. J. Systems Science 38(4), 339-350"
    )

    demand: float = parameter("D", "units/year", "expected demand", gt=0)
    production_rate: float = parameter("P", "units/year", "vendor's production rate", gt=0)
    setup_cost: float = parameter("Av", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("Ab", "$/order", "buyer's cost to order a whole lot", ge=0)
    shipment_cost: float = parameter("F", "$/shipment", "buyer's transport cost", ge=0)
    vendor_holding_cost: float = parameter("hv", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hb", "$/unit/year", "buyer's holding cost", ge=0)
    weekly_demand_sd: float = parameter("sigma", "units", "std. deviation of a week's demand", ge=0)
    inspection_cost: float = parameter("y", "$/unit", "cost to inspect a unit", ge=0)
    missed_defect_cost: float = parameter("w", "$/unit", "cost of an uninspected defect", ge=0)
    inspected_fraction: float = parameter(
        "delta", "", "share of each shipment inspected", ge=0, le=1, draw=(0.01, 1)
    )
    stockout_cost: float = parameter("pi", "$/unit", "penalty for each unit short", ge=0)
    lost_sale_cost: float = parameter("pi0", "$/unit", "profit lost with a sale", ge=0)
    defect_rate: float = parameter("M", "", "mean share defective", ge=0, lt=1, draw=(0, 0.4))
    backorder_fraction: float = parameter(
        "beta", "", "share of a shortage that is backordered", ge=0, le=1, draw=(0, 1)
    )
    lead_time_components: tuple[LeadTimeComponent, ...] = parameter(
        "b, a, c", "days, days, $/day", "normal_days, minimum_days and crash_cost_per_day of each"
    )
    demand_distribution: Literal["normal", "distribution-free"] = parameter(
        "", "", "normal, or distribution-free for the worst case", default="normal"
    )
    cover_reorder_point: bool = parameter(
        "", "", "constraint (13): a shipment's good units cover the reorder point", default=True
    )

    rules = (
        Rule(
            "production_rate",
            "good output, production_rate x (1 - defect_rate), must exceed demand",
            lambda p: p.production_rate * (1 - p.defect_rate) > p.demand,
        ),
    )

    base_case: ClassVar = {  # Example 1 and Table 1, with beta = 0
        "demand": 1000,
        "production_rate": 3200,
        "setup_cost": 400,
        "order_cost": 25,
        "shipment_cost": 15,
        "vendor_holding_cost": 4,
        "buyer_holding_cost": 5,
        "weekly_demand_sd": 7,
        "inspection_cost": 1.6,
        "missed_defect_cost": 10,
        "inspected_fraction": 0.1,
        "stockout_cost": 10,
        "lost_sale_cost": 20,
        "defect_rate": 0.1,
        "backorder_fraction": 0,
        "lead_time_components": (
            {"normal_days": 20, "minimum_days": 6, "crash_cost_per_day": 0.1},
            {"normal_days": 20, "minimum_days": 6, "crash_cost_per_day": 1.2},
            {"normal_days": 16, "minimum_days": 9, "crash_cost_per_day": 5.0},
        ),
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        D, M, delta, beta = p.demand, p.defect_rate, p.inspected_fraction, p.backorder_fraction
        schedule = crash_schedule(p.lead_time_components)
        longest, shortest = schedule[0][0], schedule[-1][0]

        m = sheet.integer("shipments", "m")
        q = sheet.decision("shipment_size", "Q/m", typical=D / 12)
        sheet.policy("lot_size", "Q", m * q)
        # k >= 0: Appendix B needs it, and with cheap shortages the cost has no floor otherwise.
        normal = p.demand_distribution == "normal"
        k = sheet.decision(
            "safety_factor",
            "k",
            typical=2,
            lower=0,
            limit=LARGEST_SAFETY_FACTOR if normal else None,
        )
        L = sheet.decision(
            "lead_time_weeks",
            "L",
            typical=longest,
            lower=shortest,
            upper=longest,
            unit="weeks",
            doc="lead time",
        )
        R = sheet.piecewise("crash_cost", L, schedule, unit="$/shipment", doc="R(L), eq. (2)")

        spread = p.weekly_demand_sd * sqrt(L)
        r = sheet.policy("reorder_point", "r", D * L / WEEKS_PER_YEAR + k * spread)  # (1)
        # Section 4, or the worst case (19). The latter is (sqrt(1 + k^2) - k) / 2, rearranged
        # so that it keeps its digits when k is large.
        psi = bounded_normal_loss if sheet._keeps_bounds else normal_loss
        loss = psi(k) if normal else 0.5 / (sqrt(1 + k**2) + k)
        short = sheet.quantity("expected_shortage", spread * loss, unit="units/shipment")

        kept = 1 - delta * M  # the share of a shipment that enters stock, from (7)
        deliveries, setups, vendor_stock = production_cycle(
            sheet, shipments=m, size=q, outflow=D / kept, days_per_year=364
        )
        left_over = k * spread + (1 - beta) * short
        buyer_stock = sheet.quantity("buyer_average_stock", q * kept / 2 + left_over)
        sheet.quantity("buyer_peak_stock", q * kept + left_over)
        sheet.quantity(_WORST_PEAK, r + q, unit="units", doc=_WORST_PEAK_DOC)
        sheet.quantity("fill_rate", 1 - short / (q * kept))

        pi_bar = p.stockout_cost + p.lost_sale_cost * (1 - beta)
        missed = D * (1 - delta) * M / kept
        sheet.cost("buyer", "ordering", p.order_cost * setups, "eq. (8)")
        sheet.cost("buyer", "transport", p.shipment_cost * deliveries, "eq. (8)")
        sheet.cost("buyer", "shortage", pi_bar * short * deliveries, "eq. (8)")
        sheet.cost("buyer", "crashing", R * deliveries, "eq. (8)")
        sheet.cost("buyer", "inspection", p.inspection_cost * D * delta / kept, "eq. (8)")
        sheet.cost("buyer", "missed_defects", p.missed_defect_cost * missed, "eq. (8)")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * buyer_stock, "eq. (8)")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "eq. (12)")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "eq. (12)")

        sheet.constraint(
            "cover_reorder_point",
            (1 - M) * q - r,
            lower=0,
            active=p.cover_reorder_point,
            doc="a shipment's good units cover the reorder point, eq. (13)",
            note="The paper's printed tables ignore its own constraint (13), which is enforced "
            "here; to get their numbers, use --set cover_reorder_point=false.",
        )
        _kinds(sheet)


def _kinds(sheet: Sheet) -> None:
    def varies(v: Any) -> bool:
        return v.weekly_demand_sd + v.defect_rate * v.inspected_fraction > 0

    random_calls(sheet, varies)
    hard(sheet, "crash_cost", _WORST_PEAK)
    mean(sheet, "buyer_average_stock", above=held_by(_WORST_PEAK))
    mean(sheet, "buyer_peak_stock", varies=varies, above=held_by(_WORST_PEAK))
    mean(sheet, "expected_shortage", varies=varies, above=MARGIN)
    mean(sheet, "fill_rate", varies=varies, below=SERVICE)


def crash_schedule(components: Any) -> list[tuple[Value, Value]]:
    """The breakpoints (L_i in weeks, R(L_i)) of eq. (2), from L_0 down, cheapest crashed first.

    `components` are one item's, or an array (item, component, field) for many.
    """
    if not isinstance(components, np.ndarray):
        components = np.array([list(dict(c).values()) for c in components]).reshape(-1, 3)
    order = np.argsort(components[..., 2], axis=-1, kind="stable")
    normal, minimum, price = np.take_along_axis(components, order[..., None], axis=-2).T
    schedule, paid = [], normal.sum(axis=0) * 0
    for i in range(len(normal) + 1):
        days = minimum[:i].sum(axis=0) + normal[i:].sum(axis=0)
        schedule.append((days / DAYS_PER_WEEK, paid))
        if i < len(normal):
            paid = paid + price[i] * (normal[i] - minimum[i])
    return schedule
