"""Steady demand, and a shipment whenever the backlog reaches its planned level."""

from typing import Any

from jels.benchmarks.simulation.demand import Steady
from jels.benchmarks.simulation.review import Buyer, ContinuousReview


class Played(ContinuousReview):
    takes = ("vendor",)

    def make_buyer(self) -> Buyer:
        v = self.v
        return Buyer(
            demand=Steady(v.demand),
            reorder_point=-v.backorder_level,
            defect_rate=v.defect_rate,
            defect_variance=v.defect_rate_variance,
        )

    def costs(self, t: Any) -> dict[str, Any]:
        v = self.v
        return {
            "buyer_ordering": v.order_cost * t.setups,
            "buyer_inspection": v.inspection_cost * t.shipped,
            "buyer_holding": v.buyer_holding_cost * t.on_hand,
            "buyer_defect_holding": v.defect_holding_cost * t.held_defects,
            "buyer_backorders": v.backorder_cost * t.backlog,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
            "vendor_defects": v.vendor_defect_cost * t.found,
            "vendor_transport": v.shipment_cost * t.orders,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        return {
            "buyer_average_stock": (t.on_hand + t.held_defects) / t.years,
            "fill_rate": 1 - t.short / t.demand,
        }

    def assumptions(self) -> list[str]:
        defects = "Each shipment's share of defects is drawn from a Beta distribution."
        return [defects, self.vendor_assumption()] * self.is_random
