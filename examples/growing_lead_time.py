"""A model written outside the package: the lead time grows with the size of a shipment.

A shipment is made after it is ordered, so a larger one takes longer and needs more safety stock.
"""

from statistics import NormalDist
from typing import ClassVar

import jels


class GrowingLeadTime(jels.Model):
    name = "growing-lead-time"
    title = "Random demand, and a lead time that grows with the shipment"

    demand: float = jels.parameter("D", "units/year", "mean demand", gt=0)
    yearly_demand_sd: float = jels.parameter("sigma", "units", "deviation of a year's demand", ge=0)
    production_rate: float = jels.parameter("P", "units/year", "production rate", gt=0)
    transit_days: float = jels.parameter("b", "days", "fixed part of the lead time", ge=0)
    setup_cost: float = jels.parameter("A", "$/set-up", "vendor's set-up cost", gt=0)
    order_cost: float = jels.parameter("F", "$/shipment", "buyer's cost for a shipment", gt=0)
    vendor_holding_cost: float = jels.parameter("hv", "$/unit/year", "at the vendor's", gt=0)
    buyer_holding_cost: float = jels.parameter("hb", "$/unit/year", "at the buyer's", gt=0)
    shortage_cost: float = jels.parameter("pi", "$/unit", "cost of a unit that is late", gt=0)

    rules = (
        jels.Rule("production_rate", "must exceed demand", lambda p: p.production_rate > p.demand),
    )
    base_case: ClassVar = {
        "demand": 1000,
        "yearly_demand_sd": 150,
        "production_rate": 3200,
        "transit_days": 4,
        "setup_cost": 400,
        "order_cost": 25,
        "vendor_holding_cost": 4,
        "buyer_holding_cost": 5,
        "shortage_cost": 20,
    }

    @staticmethod
    def formulate(sheet):
        p = sheet.parameters
        n = sheet.integer("shipments", "n")
        q = sheet.decision("shipment_size", "q", typical=p.demand / 12)
        k = sheet.decision("safety_factor", "k", typical=2, lower=0, upper=8)
        sheet.policy("lot_size", "nq", n * q)
        deliveries = sheet.policy("deliveries_per_year", "", p.demand / q)

        years = q / p.production_rate + p.transit_days / 365
        spread = p.yearly_demand_sd * jels.sqrt(years)
        sheet.policy("reorder_point", "r", p.demand * years + k * spread)
        busy = p.demand / p.production_rate
        at_vendor = sheet.quantity("vendor_average_stock", q / 2 * (busy + (n - 1) * (1 - busy)))
        at_buyer = sheet.quantity("buyer_average_stock", q / 2 + k * spread)
        late = deliveries * spread * jels.normal_loss(k)

        sheet.cost("vendor", "setup", p.setup_cost * deliveries / n)
        sheet.cost("vendor", "holding", p.vendor_holding_cost * at_vendor)
        sheet.cost("buyer", "ordering", p.order_cost * deliveries)
        sheet.cost("buyer", "holding", p.buyer_holding_cost * at_buyer)
        sheet.cost("buyer", "shortage", p.shortage_cost * late)


def sizes_first(item):
    """A shortcut to audit: size the shipments as if demand were steady, then add safety stock."""
    shared = {name: value for name, value in item if name in jels.SteadyDemand.model_fields}
    steady = jels.solve(jels.SteadyDemand(**shared, shipment_policy="equal"), method="fast")
    n, q = steady.policy["shipments"], steady.policy["shipment_size"]
    risk = item.buyer_holding_cost * q / (item.shortage_cost * item.demand)
    k = NormalDist().inv_cdf(max(1 - risk, 0.5))
    return {"shipments": n, "shipment_size": q, "safety_factor": k}


if __name__ == "__main__":
    result = jels.solve(jels.example(GrowingLeadTime))
    report = jels.audit(GrowingLeadTime, algorithm=sizes_first, samples=20, cases=1)
    print(result, report, sep="\n\n")
