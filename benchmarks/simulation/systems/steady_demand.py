"""Steady demand, with shipments of any size that leave when needed or as soon as they are made."""

from typing import Any

import numpy as np

from jels.benchmarks.simulation.system import CannotPlay, Run, System, Tally, Trace
from jels.benchmarks.simulation.vendor import stock_over_time


class Played(System):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.sizes = self._sizes()
        self.cycle = float(self.sizes.mean()) / self.v.demand

    def _sizes(self) -> Any:
        """A lot's shipments, worked out from the last one back."""
        v, n, policy = self.v, self.shipments, self.v.shipment_policy
        most = v.production_rate / v.demand
        growth = np.ones(n - 1)  # from each shipment to the next
        if policy == "optimal":
            k = int(v.growing_shipments)
            if k > n or (k == n and v.growth_factor > 1 + 1e-6):
                raise CannotPlay("growing_shipments: it leaves no shipment of the largest size")
            growth[: k - 1], growth[k - 1 : k] = most, v.growth_factor
        elif policy == "first-smaller":
            growth[:1] = most
        elif policy in ("geometric", "growing"):
            growth[:] = most if policy == "geometric" else v.growth_factor
        return v.shipment_size * np.cumprod(np.r_[1.0, 1 / growth[::-1]])[::-1]

    def play(self, run: Run, trace: Trace | None = None) -> Tally:
        """The buyer uses up one shipment after another. Runs start as late as that allows."""
        v, lots = self.v, run.length // self.shipments + (trace is not None)
        sizes = np.tile(self.sizes, (lots, 1))
        using, making = sizes / v.demand, sizes / v.production_rate
        needed = np.cumsum(using).reshape(sizes.shape) - using
        work = np.cumsum(making, axis=1)
        ready = work[:, -1:] if v.shipment_policy == "after-production" else work
        finished = (needed - ready).min(axis=1, keepdims=True) + work
        departures = finished if v.timing == 1 else needed
        if trace is not None:
            trace["vendor"] = stock_over_time(*map(np.ravel, (finished, departures, making, sizes)))
            trace["buyer"] = self._buyer_stock(departures.ravel(), sizes.ravel())

        def total(amounts: Any) -> float:
            return float(amounts.ravel()[: run.length].sum())

        return {
            "years": total(using),
            "orders": run.length,
            "setups": run.length // self.shipments,
            "producing": total(making),
            "vendor_stock": total(sizes * (making / 2 + departures - finished)),
            "on_hand": total(sizes * (needed - departures + using / 2)),
        }

    def _buyer_stock(self, arrivals: Any, sizes: Any) -> tuple[Any, Any]:
        received = np.cumsum(sizes)
        times = np.r_[np.repeat(arrivals, 2), received[-1] / self.v.demand]
        return times, np.r_[0.0, np.repeat(received, 2)] - self.v.demand * times

    def costs(self, t: Any) -> dict[str, Any]:
        v = self.v
        return {
            "buyer_ordering": v.order_cost * t.orders,
            "buyer_holding": v.buyer_holding_cost * t.on_hand,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        return {"buyer_average_stock": t.on_hand / t.years}
