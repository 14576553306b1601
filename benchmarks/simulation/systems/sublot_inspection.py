"""Random demand, a fixed lead time, and a sample of each shipment inspected."""

from typing import Any

from jels.benchmarks.simulation.demand import Normal, Poisson, Steady
from jels.benchmarks.simulation.review import Buyer, ContinuousReview
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.note import Note

_WEEKS = 52


class Played(ContinuousReview):
    takes = ("demand_process", "defect_variance", "review", "vendor")
    days_per_year = 7 * _WEEKS

    def make_buyer(self) -> Buyer:
        v, sd = self.v, self.v.weekly_demand_sd
        process = Steady if sd == 0 else Poisson if self._is_poisson else Normal
        lead_time = v.lead_time_weeks / _WEEKS
        safety_stock = v.safety_factor * sd * v.lead_time_weeks**0.5
        return Buyer(
            demand=process(v.demand, _WEEKS * sd**2),
            reorder_point=v.demand * lead_time + safety_stock,
            lead_time=lead_time,
            one_at_a_time=self.settings.review == "on-hand",
            backordered=v.backorder_fraction,
            inspected=v.inspected_fraction,
            defect_rate=v.defect_rate,
            defect_variance=self._defect_variance(),
        )

    @property
    def _is_poisson(self) -> bool:
        return self.settings.demand_process == "poisson"

    def _defect_variance(self) -> float:
        """The model has only the mean. The paper's example is Beta(1, 9), so we take Beta(1, b)."""
        mean, given = self.v.defect_rate, self.settings.defect_variance
        if given is None:
            return mean**2 * (1 - mean) / (1 + mean)
        if given > mean * (1 - mean) * (1 + 1e-12):
            raise InputError(
                f"defect_variance = {shown(given)}: a share between 0 and 1 has a variance of at "
                "most defect_rate x (1 - defect_rate)"
            )
        return given

    def _crashing(self) -> float:
        """What it costs to shorten one shipment's lead time, cheapest days first."""
        parts = sorted(self.v.lead_time_components, key=lambda part: part.crash_cost_per_day)
        to_save = sum(part.normal_days for part in parts) - 7 * self.v.lead_time_weeks
        paid = 0.0
        for part in parts:
            saved = min(max(to_save, 0), part.normal_days - part.minimum_days)
            paid, to_save = paid + saved * part.crash_cost_per_day, to_save - saved
        return paid

    def costs(self, t: Any) -> dict[str, Any]:
        v = self.v
        return {
            "buyer_ordering": v.order_cost * t.setups,
            "buyer_transport": v.shipment_cost * t.orders,
            "buyer_shortage": v.stockout_cost * t.short + v.lost_sale_cost * t.lost,
            "buyer_crashing": self._crashing() * t.orders,
            "buyer_inspection": v.inspection_cost * v.inspected_fraction * t.shipped,
            "buyer_missed_defects": v.missed_defect_cost * t.missed,
            "buyer_holding": v.buyer_holding_cost * t.on_hand,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        return {
            "crash_cost": self._crashing() + 0 * t.years,
            "expected_shortage": t.short / t.orders,
            "buyer_average_stock": t.on_hand / t.years,
            "fill_rate": 1 - t.short / t.demand,
        }

    def assumptions(self) -> list[str]:
        said, demand = [], self.buyer.demand
        if isinstance(demand, Poisson):
            said.append(f"Customers come at random, for {demand.purchase:.3g} units on average.")
        elif isinstance(demand, Normal):
            said.append("Demand is normal over any stretch of time.")
        if variance := self.buyer.defect_variance:
            said.append(f"A shipment's share of defects has a variance of {variance:.3g}.")
        if self.buyer.one_at_a_time:
            said.append("The buyer watches its stock on hand, and has one shipment due at most.")
        return said + [self.vendor_assumption()] * self.is_random

    def remarks(self, t: Any) -> list[str]:
        if self.v.demand_distribution == "normal" or not self.buyer.demand.variance:
            return []
        text = (
            "The formula charges for the worst distribution of demand, so it is meant to overstate "
            "the shortage under the one that is played."
        )
        return [Note("worst-case-formula", text)]
