"""Price-dependent demand with defects. Equation numbers are those of Ouyang's second year."""

from typing import ClassVar

from jels.formulations.language.kinds import hard, held_by, mean
from jels.formulations.language.model import Model, parameter
from jels.formulations.language.production import even_calls, production_cycle
from jels.formulations.language.sheet import Sheet


class PriceDependent(Model):
    """The buyer also sets the retail price, and demand falls as it rises."""

    name = "price-dependent"
    title = "The retail price is a decision too; a fixed defect rate and no shortages"
    citation = (
        "Ouyang (2009), final report of project NSC 96-2416-H-032-002-MY2, Tamkang University, "
        "second year (in Chinese)"
    )
    sense = "max"

    demand_scale: float = parameter("alpha", "units/year", "demand at a price of 1", gt=0)
    price_elasticity: float = parameter(
        "beta", "", "demand is alpha x price^-beta", gt=1, draw=(1.3, 3)
    )
    production_rate: float = parameter("K", "units/year", "vendor's production rate", gt=0)
    setup_cost: float = parameter("S", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("A", "$/order", "buyer's cost to order a whole lot", ge=0)
    production_cost: float = parameter("c", "$/unit", "cost to make a unit", ge=0)
    wholesale_price: float = parameter("v", "$/unit", "what the buyer pays for a good unit", ge=0)
    shipment_cost: float = parameter("CT", "$/shipment", "buyer's fixed transport cost", ge=0)
    unit_shipping_cost: float = parameter("ct", "$/unit", "buyer's transport cost a unit", ge=0)
    inspection_cost: float = parameter("cs", "$/unit", "cost to inspect a unit", ge=0)
    vendor_holding_cost: float = parameter("hv1", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hb1", "$/unit/year", "buyer's holding cost", ge=0)
    defect_holding_cost: float = parameter("hb2", "$/unit/year", "cost to hold a defect", ge=0)
    vendor_defect_cost: float = parameter("hv2", "$/unit", "vendor's cost for a defect", ge=0)
    defect_rate: float = parameter("lambda", "", "share defective", ge=0, lt=1, draw=(0, 0.4))

    base_case: ClassVar = {  # Example 1
        "demand_scale": 1e7,
        "price_elasticity": 2.3,
        "production_rate": 10000,
        "setup_cost": 1200,
        "order_cost": 600,
        "production_cost": 20,
        "wholesale_price": 40,
        "shipment_cost": 500,
        "unit_shipping_cost": 5,
        "inspection_cost": 1.6,
        "vendor_holding_cost": 5,
        "buyer_holding_cost": 25,
        "defect_holding_cost": 15,
        "vendor_defect_cost": 3,
        "defect_rate": 0.1,
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        alpha, beta, lam, v = p.demand_scale, p.price_elasticity, p.defect_rate, p.wholesale_price
        capacity = p.production_rate * (1 - lam)

        # A price of the right size: the mark-up on unit costs, plus the price that fills the line.
        unit_cost = p.production_cost + p.unit_shipping_cost + p.inspection_cost
        usual = beta / (beta - 1) * unit_cost / (1 - lam) + (alpha / capacity) ** (1 / beta)

        m = sheet.integer("shipments", "m")
        q = sheet.decision("shipment_size", "q", typical=alpha * usual**-beta / 12)
        sheet.policy("lot_size", "mq", m * q)
        price = sheet.decision(
            "price",
            "p",
            typical=usual,
            limit=usual * 1e12 ** (1 / beta),  # demand is down to a trillionth: nothing is sold
            idle_at_limit=True,
            unit="$/unit",
            doc="retail price",
        )
        D = sheet.policy("demand", "D(p)", alpha * price**-beta)  # assumption 2
        sheet.policy("order_quantity", "Q", m * (1 - lam) * q)  # assumption 4

        shipped = D / (1 - lam)
        deliveries, setups, vendor_stock = production_cycle(
            sheet, shipments=m, size=q, outflow=shipped
        )
        good_stock, defect_stock = (1 - lam) * q / 2, lam * q
        sheet.quantity("buyer_average_stock", good_stock + defect_stock)
        sheet.quantity("buyer_peak_stock", q)

        transport = p.shipment_cost * deliveries + p.unit_shipping_cost * shipped
        sheet.revenue("buyer", "sales", price * D, "eq. (6)")
        sheet.cost("buyer", "purchases", v * D, "eq. (6)")
        sheet.cost("buyer", "ordering", p.order_cost * setups, "eq. (6)")
        sheet.cost("buyer", "transport", transport, "eq. (6)")
        sheet.cost("buyer", "inspection", p.inspection_cost * shipped, "eq. (6)")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * good_stock, "eq. (6)")
        sheet.cost("buyer", "defect_holding", p.defect_holding_cost * defect_stock, "eq. (6)")
        sheet.revenue("vendor", "sales", v * D, "eq. (4)")
        sheet.cost("vendor", "production", p.production_cost * shipped, "eq. (4)")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "eq. (4)")
        sheet.cost("vendor", "defects", p.vendor_defect_cost * lam * shipped, "eq. (4)")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "eq. (4)")

        sheet.constraint(
            "production_capacity", D, upper=capacity, doc="good output covers demand, assumption 5"
        )

        even_calls(sheet)
        hard(sheet, "buyer_peak_stock")
        mean(sheet, "buyer_average_stock", above=held_by("buyer_peak_stock"))
