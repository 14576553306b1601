"""An exponential delivery delay. Equation numbers are Sajadieh, Jokar and Modarres's."""

from typing import Any, ClassVar

from jels.formulations.language.algebra import Value, exp, expm1
from jels.formulations.language.kinds import hard, held_by, mean
from jels.formulations.language.model import Model, Rule, parameter
from jels.formulations.language.nonsmooth import maximum, minimum
from jels.formulations.language.production import MARGIN, SERVICE, even_calls, production_cycle
from jels.formulations.language.sheet import Sheet

DAYS_PER_YEAR = 365


class StochasticLeadTime(Model):
    """Steady demand, and deliveries that are late by an exponentially distributed delay."""

    name = "stochastic-lead-time"
    title = "Steady demand, randomly late deliveries, and backorders"
    citation = (
        "Sajadieh, Akbari Jokar and Modarres (2009), Developing a coordinated vendor-buyer model "
        "in two-stage supply chains with stochastic lead-times, Computers & Operations Research "
        "36, 2484-2489"
    )

    demand: float = parameter("D", "units/year", "demand", gt=0)
    production_rate: float = parameter("P", "units/year", "vendor's production rate", gt=0)
    setup_cost: float = parameter("Av", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("Ab", "$/shipment", "buyer's cost to order a shipment", ge=0)
    vendor_holding_cost: float = parameter("hv", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hb", "$/unit/year", "buyer's holding cost", ge=0)
    backorder_cost: float = parameter("pi", "$/unit/year", "cost of a backorder", ge=0)
    mean_delay_days: float = parameter("1/lambda", "days", "mean of the random delay", ge=0)
    fixed_lead_time_days: float = parameter(
        "", "days", "fixed part of the lead time; only shifts the reorder point", ge=0, default=0.0
    )

    rules = (Rule("production_rate", "must exceed demand", lambda p: p.production_rate > p.demand),)

    base_case: ClassVar = {  # Section 5
        "demand": 1000,
        "production_rate": 5000,
        "setup_cost": 400,
        "order_cost": 25,
        "vendor_holding_cost": 4,
        "buyer_holding_cost": 5,
        "backorder_cost": 30,
        "mean_delay_days": 20,
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        D = p.demand
        mu = D * p.mean_delay_days / DAYS_PER_YEAR  # D / lambda: the mean demand during a delay
        in_transit = D * p.fixed_lead_time_days / DAYS_PER_YEAR

        n = sheet.integer("shipments", "n")
        Q = sheet.decision("shipment_size", "Q", typical=D / 12)
        sheet.policy("lot_size", "nQ", n * Q)
        # The paper's r leaves out the fixed lead time. Eq. (2) holds only for r >= 0.
        point = sheet.decision("reorder_point", "r", typical=in_transit + D / 12, lower=in_transit)
        r = point - in_transit

        deliveries, setups, vendor_stock = production_cycle(sheet, shipments=n, size=Q, outflow=D)
        rate = 1 / (mu + 1e-100)  # lambda / D, kept finite when there is no delay
        out_of_stock = mu / Q * exp(-r * rate) * -expm1(-Q * rate)
        backlog = mu * out_of_stock
        if not sheet._keeps_bounds:
            out_of_stock, backlog = _with_planned_backorders(r, Q, mu, rate)
        on_hand = sheet.quantity("buyer_average_stock", r + Q / 2 - mu + backlog)
        sheet.quantity("buyer_peak_stock", r + Q)
        sheet.quantity("fill_rate", 1 - out_of_stock)

        sheet.cost("buyer", "ordering", p.order_cost * deliveries, "eq. (2)")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * on_hand, "eq. (2)")
        sheet.cost("buyer", "backorders", p.backorder_cost * backlog, "eq. (2)")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "eq. (6)")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "eq. (6)")
        _kinds(sheet)


def _with_planned_backorders(r: Value, Q: Value, mu: Value, rate: Value) -> tuple[Value, Value]:
    """The share of the time out of stock, and the backlog, for a reorder point of either sign."""
    owed = minimum(maximum(-r, 0), Q)  # the part of a shipment that is sold before it is ordered
    by_delay = mu / Q * exp(-maximum(r, 0) * rate) * -expm1(-maximum(Q - owed, 0) * rate)
    return owed / Q + by_delay, owed / Q * (mu - r - owed / 2) + mu * by_delay


def _kinds(sheet: Sheet) -> None:
    """The buyer calls at even intervals, and the shipments arrive at uneven ones."""

    def varies(v: Any) -> bool:
        return v.mean_delay_days > 0

    even_calls(sheet)
    hard(sheet, "buyer_peak_stock")
    mean(sheet, "buyer_average_stock", above=held_by("buyer_peak_stock"))
    mean(sheet, "delivery_cycle_days", varies=varies, above=MARGIN, below=MARGIN)
    mean(sheet, "fill_rate", varies=varies, below=SERVICE)
