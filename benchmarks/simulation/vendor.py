"""The vendor's line: it makes one lot at a time, and each shipment waits until it is called."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.benchmarks.simulation.system import CannotPlay, Run, Tally, Trace

_FULL = 1 + 1e-6  # a solver may overstep the line's capacity by its tolerance


@dataclass(frozen=True)
class Line:
    """Times are arrays (order, replication), in years. Order 0 gets a lot's first shipment."""

    shipments: int
    size: float
    rate: float

    @property
    def making(self) -> float:
        """The years that one shipment takes to make."""
        return self.size / self.rate

    def spare_capacity(self, cycle: float) -> float:
        """The share of the time in which the line stands, if it is called every `cycle` years."""
        if not self.making <= cycle * _FULL:
            raise CannotPlay("policy: it calls for more than the vendor's production_rate can make")
        return max(1 - self.making / cycle, 0.0)

    def with_foresight(self, calls: Any) -> Any:
        """When each shipment is finished, if runs start as late as keeps every call on time."""
        work = self.making * np.arange(1, len(calls) + 1)[:, None]
        most_idle = np.minimum.accumulate((calls - work)[::-1])[::-1]
        return np.repeat(most_idle[:: self.shipments], self.shipments, axis=0)[: len(calls)] + work

    def by_forecast(self, order: int, call: Any, expected: Any, last_finished: Any) -> Any:
        """When one shipment is finished, if a run is timed for the `expected` first call.

        An earlier call starts the run at once. No run starts before the one before it has ended.
        """
        if order % self.shipments:
            return last_finished + self.making
        return np.maximum(np.minimum(expected - self.making, call), last_finished) + self.making

    def tally(self, run: Run, finished: Any, departures: Any, trace: Trace | None) -> Tally:
        """The measured shipments. Their units are held from when they are made until they leave."""
        waits = (departures - finished)[: run.length]
        if trace is not None:
            sizes = np.full(len(finished), self.size)
            trace["vendor"] = stock_over_time(finished[:, 0], departures[:, 0], self.making, sizes)
        return {
            "orders": run.length,
            "setups": run.length // self.shipments,
            "shipped": run.length * self.size,
            "producing": run.length * self.making,
            "vendor_stock": self.size * (waits + self.making / 2).sum(axis=0),
        }

    def steadily(self, run: Run, cycle: float, trace: Trace | None) -> Tally:
        """The tally if a call comes every `cycle` years."""
        self.spare_capacity(cycle)
        calls = cycle * np.arange(run.length + self.shipments * (trace is not None))[:, None]
        return self.tally(run, self.with_foresight(calls), calls, trace)


def stock_over_time(finished: Any, departures: Any, making: Any, sizes: Any) -> tuple[Any, Any]:
    """The vendor's stock, from when each shipment is finished and leaves, and how long it took."""
    times = np.r_[finished - making, finished, departures, departures]
    steps = np.r_[np.zeros(3 * len(sizes)), sizes]
    order = np.argsort(times, kind="stable")
    edges = np.maximum.accumulate(np.c_[finished - making, finished].ravel())
    made: Any = np.interp(times, edges, np.r_[0.0, np.repeat(np.cumsum(sizes), 2)[:-1]])
    return times[order], made[order] - np.cumsum(steps[order])


def vendor_quantities(t: Any, days_per_year: int) -> dict[str, Any]:
    return {
        "deliveries_per_year": t.orders / t.years,
        "setups_per_year": t.setups / t.years,
        "delivery_cycle_days": days_per_year * t.years / t.orders,
        "production_cycle_days": days_per_year * t.years / t.setups,
        "vendor_utilisation": t.producing / t.years,
        "vendor_average_stock": t.vendor_stock / t.years,
    }
