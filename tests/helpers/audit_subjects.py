"""A model and algorithms as a user would write them. Worker processes can import this module."""

import math
from typing import ClassVar

import jels


class Plain(jels.Model):
    """Equal shipments with instant production, whose optimum has a closed form."""

    name = "plain"
    demand: float = jels.parameter("D", "units/year", "demand", gt=0)
    setup_cost: float = jels.parameter("S", "$", "set-up cost", ge=0)
    order_cost: float = jels.parameter("A", "$", "cost of a shipment", ge=0)
    holding_cost: float = jels.parameter("h", "$/unit/year", "buyer's holding cost", gt=0)
    base_case: ClassVar = {"demand": 1000, "setup_cost": 25, "order_cost": 25, "holding_cost": 5}

    @staticmethod
    def formulate(sheet):
        p = sheet.parameters
        m = sheet.integer("shipments", "m")
        q = sheet.decision("shipment_size", "q", typical=p.demand / 12)
        sheet.policy("lot_size", "mq", m * q)
        sheet.cost("buyer", "ordering", p.order_cost * p.demand / q)
        sheet.cost("buyer", "holding", p.holding_cost * q / 2)
        sheet.cost("vendor", "setup", p.setup_cost * p.demand / (m * q))
        sheet.cost("vendor", "holding", p.holding_cost / 2 * (m - 1) * q / 2)


def best_for(item, m):
    """The cost is a / q + b q, so q is sqrt(a / b) and the cost 2 sqrt(a b)."""
    a, b = item.demand * (item.order_cost + item.setup_cost / m), item.holding_cost * (m + 1) / 4
    return {"shipments": m, "shipment_size": math.sqrt(a / b), "total": 2 * math.sqrt(a * b)}


def exact(item):
    return min((best_for(item, m) for m in range(1, 30)), key=lambda policy: policy["total"])


def lot_for_lot(item):
    return best_for(item, 1)
