"""Steady demand at the chosen price, and a shipment whenever the buyer is empty."""

from typing import Any

from jels.benchmarks.simulation.demand import Steady
from jels.benchmarks.simulation.review import Buyer, ContinuousReview


class Played(ContinuousReview):
    def make_buyer(self) -> Buyer:
        v = self.v
        demand = Steady(v.demand_scale / v.price**v.price_elasticity)
        return Buyer(demand=demand, reorder_point=0.0, defect_rate=v.defect_rate)

    def costs(self, t: Any) -> dict[str, Any]:
        v, good = self.v, t.shipped - t.found
        return {
            "buyer_sales": -v.price * t.demand,
            "buyer_purchases": v.wholesale_price * good,
            "buyer_ordering": v.order_cost * t.setups,
            "buyer_transport": v.shipment_cost * t.orders + v.unit_shipping_cost * t.shipped,
            "buyer_inspection": v.inspection_cost * t.shipped,
            "buyer_holding": v.buyer_holding_cost * t.on_hand,
            "buyer_defect_holding": v.defect_holding_cost * t.held_defects,
            "vendor_sales": -v.wholesale_price * good,
            "vendor_production": v.production_cost * t.shipped,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_defects": v.vendor_defect_cost * t.found,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        stock = (t.on_hand + t.held_defects) / t.years
        return {"demand": t.demand / t.years, "buyer_average_stock": stock}
