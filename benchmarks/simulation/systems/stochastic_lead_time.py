"""Steady demand, so the buyer orders at even intervals. Each shipment is late by a random time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.benchmarks.simulation.delays import delays_of
from jels.benchmarks.simulation.settings import Settings
from jels.benchmarks.simulation.system import Run, System, Tally, Trace, area_above_zero
from jels.benchmarks.simulation.vendor import Line
from jels.formulations.language.note import Note

_ORDERS = {
    "independent": "They are independent, so an order may overtake another.",
    "in-order": "Orders arrive in their order, as the paper assumes.",
    "queued": "They are drawn independently, and then each order waits for the one before it.",
}


class Played(System):
    takes = ("delays", "delay_sd", "delay_order")
    unbounded = ("reorder_point",)

    def __init__(self, values: Mapping[str, Any], settings: Settings) -> None:
        super().__init__(values, settings)
        v, year = self.v, self.days_per_year
        self.delays = delays = delays_of(settings.delays, v.mean_delay_days, settings.delay_sd)
        self.order = settings.delay_order or "independent"
        self.line = Line(self.shipments, v.shipment_size, v.production_rate)
        self.cycle = v.shipment_size / v.demand
        self.is_random = delays.sd > 0
        longest = (v.fixed_lead_time_days + delays.longest) / year
        self.warm_up = 1 + longest / self.cycle
        self.rare_event = self._stock_out(longest - v.reorder_point / v.demand)

    def _stock_out(self, longest_wait: float) -> dict[str, float]:
        v, delays = self.v, self.delays
        # Where there is no longest wait, we take an exponential one, weighted by its square.
        wait = max(longest_wait, 0) if delays.is_bounded else 3 * delays.sd / self.days_per_year
        short = min(v.demand * wait, v.shipment_size)
        if self.order == "in-order" and delays.is_observed:  # it lasts for a whole replication
            short *= self.run((), 1).length
        elif self.order != "independent":  # it holds up the orders behind it
            short = v.demand * wait
        return {"short": short, "backlog": short * wait * (1 if delays.is_bounded else 2 / 3)}

    def play(self, run: Run, trace: Trace | None = None) -> Tally:
        v, years = self.v, run.length * self.cycle
        if self.order == "in-order":
            days = self.delays.in_order(run, self.cycle * self.days_per_year)
        else:
            days = run.for_each_order(self.delays.draw)
        calls = self.cycle * (np.arange(run.orders) - run.warm_up)
        due = calls + v.fixed_lead_time_days / self.days_per_year
        arrivals = np.ascontiguousarray(days.T) / self.days_per_year + due
        if self.order != "independent":
            arrivals = np.maximum.accumulate(arrivals, axis=1)
        late = (arrivals - due)[:, run.measured].sum(axis=1)

        # The first order was placed with the reorder point in stock, and none on its way. Between
        # two arrivals, the stock falls straight.
        edges = np.pad(np.sort(arrivals, axis=1), [(0, 0), (1, 1)], constant_values=(0, years))
        edges = edges.clip(0, years)
        supply = v.reorder_point + v.shipment_size * (np.arange(run.orders + 1) - run.warm_up)
        start, end = supply - v.demand * edges[:, :-1], supply - v.demand * edges[:, 1:]
        spans = np.diff(edges, axis=1)
        if trace is not None:
            seen = np.repeat(spans[0] > 0, 2)
            times, levels = np.repeat(edges[0], 2)[1:-1], np.c_[start[0], end[0]].ravel()
            trace["buyer"] = times[seen], levels[seen]
        return {
            "years": years,
            "late": late,
            "demand": v.demand * years,
            "short": (np.minimum(start, 0) - np.minimum(end, 0)).sum(axis=1),
            "on_hand": area_above_zero(start, end, spans).sum(axis=1),
            "backlog": area_above_zero(-start, -end, spans).sum(axis=1),
            **self.line.steadily(run, self.cycle, trace),
        }

    def costs(self, t: Any) -> dict[str, Any]:
        v = self.v
        return {
            "buyer_ordering": v.order_cost * t.orders,
            "buyer_holding": v.buyer_holding_cost * t.on_hand,
            "buyer_backorders": v.backorder_cost * t.backlog,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        return {"buyer_average_stock": t.on_hand / t.years, "fill_rate": 1 - t.short / t.demand}

    def assumptions(self) -> list[str]:
        delays = self.delays
        if not self.is_random:
            return [f"Every delay is {delays.mean:.4g} days."] if delays.mean else []
        return [
            f"Delays are {delays.name}, with a mean of {delays.mean:.4g} days and a standard "
            f"deviation of {delays.sd:.4g}.",
            _ORDERS[self.order],
        ]

    def remarks(self, t: Any) -> list[str]:
        remarks, mean, stated = list[str](), self.delays.mean, self.v.mean_delay_days
        if abs(mean - stated) > 0.01 * stated:
            text = (
                f"The observed delays have a mean of {mean:.4g} days, but the formula has "
                f"{stated:.4g}. To plan for them, add --set mean_delay_days={mean:.4g}."
            )
            remarks.append(Note("other-mean-delay", text))
        if self.order == "queued" and self.is_random:
            mean = self.days_per_year * t.late / t.orders
            text = f"With the waiting, the mean delay is {mean:.3g} days."
            remarks.append(Note("other-mean-delay", text))
        return remarks
