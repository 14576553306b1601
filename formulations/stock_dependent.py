"""Demand that grows with the stock on display. Equations are Sajadieh, Thorstenson and Jokar's."""

from typing import ClassVar

from jels.formulations.language.kinds import Advice, hard, held_by, mean
from jels.formulations.language.model import Model, Rule, parameter
from jels.formulations.language.production import even_calls, production_cycle
from jels.formulations.language.sheet import Sheet


class StockDependent(Model):
    """Goods pass from vendor to warehouse to display, and a fuller display sells faster."""

    name = "stock-dependent"
    title = "Demand grows with the stock on display; vendor, warehouse and shelf"
    citation = (
        "Sajadieh, Thorstenson and Akbari Jokar, An integrated vendor-buyer model with "
        "stock-dependent demand (manuscript)"
    )
    sense = "max"

    demand_scale: float = parameter("alpha", "units/year", "demand with one unit on display", gt=0)
    stock_elasticity: float = parameter(
        "beta", "", "demand is alpha x stock^beta", ge=0, lt=1, draw=(0, 0.6)
    )
    production_rate: float = parameter("P", "units/year", "vendor's production rate", gt=0)
    setup_cost: float = parameter("Av", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("Ab", "$/shipment", "buyer's cost to order a shipment", ge=0)
    transfer_cost: float = parameter("S", "$/transfer", "cost to refill the display", ge=0)
    vendor_holding_cost: float = parameter("hv", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hw", "$/unit/year", "warehouse holding cost", ge=0)
    display_holding_cost: float = parameter("hd", "$/unit/year", "display holding cost", ge=0)
    selling_price: float = parameter("delta", "$/unit", "retail price, net of unit cost", ge=0)
    wholesale_price: float = parameter("c", "$/unit", "wholesale price, net of unit cost")
    display_capacity: float = parameter("Cd", "units", "most that the display holds", ge=1)

    rules = (
        Rule(
            "production_rate",
            "must exceed the demand at a full display, "
            "demand_scale x display_capacity^stock_elasticity",
            lambda p: p.production_rate > p.demand_scale * p.display_capacity**p.stock_elasticity,
        ),
    )

    base_case: ClassVar = {  # Section 5
        "demand_scale": 100,
        "stock_elasticity": 0.2,
        "production_rate": 4500,
        "setup_cost": 400,
        "order_cost": 100,
        "transfer_cost": 25,
        "vendor_holding_cost": 4,
        "buyer_holding_cost": 5,
        "display_holding_cost": 20,
        "selling_price": 30,
        "wholesale_price": 20,
        "display_capacity": 500,
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        alpha, beta = p.demand_scale, p.stock_elasticity

        nv = sheet.integer("shipments", "nv")
        nb = sheet.integer("transfers", "nb", doc="transfers to the display per shipment")
        q = sheet.decision(
            "transfer_size",
            "q",
            typical=p.display_capacity**0.5,
            unit="units",
            doc="size of each transfer",
        )
        Q = sheet.policy("shipment_size", "Q", nb * q)  # assumption 6
        sheet.policy("lot_size", "nvQ", nv * Q)
        D = sheet.policy("demand", "q/Td", alpha * (1 - beta) * q**beta, doc="average demand")

        deliveries, setups, vendor_stock = production_cycle(sheet, shipments=nv, size=Q, outflow=D)
        warehouse = sheet.quantity("warehouse_average_stock", (nb - 1) * q / 2, unit="units")
        display = sheet.quantity("display_average_stock", (1 - beta) * q / (2 - beta), unit="units")
        sheet.quantity("buyer_average_stock", warehouse + display)
        sheet.quantity("buyer_peak_stock", Q)
        sheet.quantity("transfer_cycle_days", 365 * q / D, unit="days", doc="time between refills")

        sheet.revenue("buyer", "sales", p.selling_price * D, "eq. (3)")
        sheet.cost("buyer", "purchases", p.wholesale_price * D, "eq. (3)")
        sheet.cost("buyer", "ordering", p.order_cost * deliveries, "eq. (1)")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * warehouse, "eq. (1)")
        sheet.cost("buyer", "transfers", p.transfer_cost * D / q, "eq. (2)")
        sheet.cost("buyer", "display_holding", p.display_holding_cost * display, "eq. (2)")
        sheet.revenue("vendor", "sales", p.wholesale_price * D, "eq. (7)")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "eq. (7)")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "eq. (7)")

        sheet.constraint("smallest_transfer", q, lower=1, doc="at least one unit moves, eq. (9)")
        sheet.constraint(
            "display_limit", q, upper=p.display_capacity, doc="a transfer fits the display, eq. (9)"
        )
        # Valid parameters imply this. It keeps eq. (7) true when display_limit is switched off.
        sheet.constraint(
            "production_capacity",
            alpha * q**beta,
            upper=p.production_rate,
            doc="output covers the demand at a full display, assumption 4",
        )
        _kinds(sheet)


def _kinds(sheet: Sheet) -> None:
    in_warehouse = Advice(
        "Here it can reach {}; to hold that down, limit shipment_size - transfer_size.",
        lambda v: v.shipment_size - v.transfer_size,
    )
    even_calls(sheet)
    hard(sheet, "buyer_peak_stock", "transfer_cycle_days")
    mean(sheet, "buyer_average_stock", above=held_by("buyer_peak_stock"))
    mean(sheet, "warehouse_average_stock", above=in_warehouse)
    mean(sheet, "display_average_stock", above=held_by("transfer_size"))
