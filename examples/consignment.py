"""A sixth model, written outside the package: consignment stock.

The vendor sends each shipment as soon as it is made, so nearly all stock lies with the buyer.
"""

import math
from typing import ClassVar

import jels


class Consignment(jels.Model):
    name = "consignment"
    title = "Steady demand, with the vendor's stock kept at the buyer's"
    citation = "After Braglia and Zavanella (2003), Int. J. Production Research 41(16), 3793-3808"

    demand: float = jels.parameter("D", "units/year", "demand", gt=0)
    production_rate: float = jels.parameter("P", "units/year", "production rate", gt=0)
    setup_cost: float = jels.parameter("A1", "$/set-up", "vendor's set-up cost", gt=0)
    order_cost: float = jels.parameter("A2", "$/shipment", "buyer's cost for a shipment", gt=0)
    vendor_holding_cost: float = jels.parameter("h1", "$/unit/year", "at the vendor's", gt=0)
    buyer_holding_cost: float = jels.parameter("h2", "$/unit/year", "at the buyer's", gt=0)

    rules = (
        jels.Rule("production_rate", "must exceed demand", lambda p: p.production_rate > p.demand),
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
    def formulate(sheet):
        p = sheet.parameters
        n = sheet.integer("shipments", "n")
        q = sheet.decision("shipment_size", "q", typical=p.demand / 12)
        lot = sheet.policy("lot_size", "nq", n * q)
        deliveries = sheet.policy("deliveries_per_year", "", p.demand / q)

        busy = p.demand / p.production_rate
        at_vendor = sheet.quantity("vendor_average_stock", busy * q / 2)
        at_buyer = sheet.quantity("buyer_average_stock", busy * q / 2 + (1 - busy) * lot / 2)

        sheet.cost("vendor", "setup", p.setup_cost * deliveries / n)
        sheet.cost("vendor", "holding", p.vendor_holding_cost * at_vendor)
        sheet.cost("buyer", "ordering", p.order_cost * deliveries)
        sheet.cost("buyer", "holding", p.buyer_holding_cost * at_buyer)


def rounding_rule(item):
    """A shortcut to audit: round the best real number of shipments to the nearest whole one."""
    busy = item.demand / item.production_rate
    per_shipment = (item.vendor_holding_cost + item.buyer_holding_cost) * busy
    per_lot = item.buyer_holding_cost * (1 - busy)
    n = max(1, round(math.sqrt(item.setup_cost * per_shipment / (item.order_cost * per_lot))))
    fixed = item.setup_cost / n + item.order_cost
    size = math.sqrt(2 * item.demand * fixed / (per_shipment + n * per_lot))
    return {"shipments": n, "shipment_size": size}


if __name__ == "__main__":
    result = jels.solve(jels.example(Consignment))
    report = jels.audit(Consignment, algorithm=rounding_rule, samples=100, cases=1)
    print(result, report, sep="\n\n")
