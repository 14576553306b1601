"""A display that sells faster when it is fuller, refilled from the warehouse when it is empty."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.benchmarks.simulation.settings import Settings
from jels.benchmarks.simulation.system import CannotPlay, Run, System, Tally, Trace
from jels.benchmarks.simulation.vendor import Line

_MOST_TRANSFERS = 10_000_000
_TRANSFERS_IN_A_PICTURE = 200


class Played(System):
    def __init__(self, values: Mapping[str, Any], settings: Settings) -> None:
        super().__init__(values, settings)
        v = self.v
        if v.transfers > _MOST_TRANSFERS:
            raise CannotPlay(f"transfers: at most {_MOST_TRANSFERS:,} can be simulated")
        self.line = Line(self.shipments, v.transfers * v.transfer_size, v.production_rate)
        self.levels, self.spans = self._emptying()
        self.cycle = v.transfers * self.spans.sum()

    def _emptying(self) -> tuple[Any, Any]:
        """The levels that the display passes on its way down, and the years that it spends at each.

        These are the nodes and weights of Gauss's rule for the time, d(level) / (rate of sales).
        They are laid out in the level's logarithm, since sales die away as the display empties.
        """
        v = self.v
        nodes, weights = np.polynomial.legendre.leggauss(8)
        edges = np.r_[0, np.geomspace(0.1, 40 / (1 - v.stock_elasticity), 120)]
        halves = np.diff(edges)[:, None] / 2
        log_levels = np.log(v.transfer_size) - (edges[:-1, None] + halves * (1 + nodes)).ravel()
        years_per_log = np.exp((1 - v.stock_elasticity) * log_levels) / v.demand_scale
        return np.exp(log_levels), (halves * weights).ravel() * years_per_log

    def play(self, run: Run, trace: Trace | None = None) -> Tally:
        v, between = self.v, self.spans.sum()
        refills = run.length * v.transfers
        warehouse = self.line.size - v.transfer_size * np.arange(1, int(v.transfers) + 1)
        if trace is not None:
            self._draw(trace, min(int(refills), _TRANSFERS_IN_A_PICTURE), warehouse)
        return {
            "years": refills * between,
            "refills": refills,
            "sold": refills * v.transfer_size,
            "warehouse": run.length * warehouse.sum() * between,
            "display": refills * (self.levels @ self.spans),
            **self.line.steadily(run, self.cycle, trace),
        }

    def _draw(self, trace: Trace, refills: int, warehouse: Any) -> None:
        starts = self.spans.sum() * np.arange(refills + 1)
        gone = np.r_[0, np.cumsum(self.spans)[::8]]
        levels = np.r_[self.v.transfer_size, self.levels[::8]]
        trace["warehouse"] = np.repeat(starts, 2)[1:-1], np.repeat(np.resize(warehouse, refills), 2)
        trace["display"] = (starts[:-1, None] + gone).ravel(), np.tile(levels, refills)

    def costs(self, t: Any) -> dict[str, Any]:
        v = self.v
        return {
            "buyer_sales": -v.selling_price * t.sold,
            "buyer_purchases": v.wholesale_price * t.shipped,
            "buyer_ordering": v.order_cost * t.orders,
            "buyer_holding": v.buyer_holding_cost * t.warehouse,
            "buyer_transfers": v.transfer_cost * t.refills,
            "buyer_display_holding": v.display_holding_cost * t.display,
            "vendor_sales": -v.wholesale_price * t.shipped,
            "vendor_setup": v.setup_cost * t.setups,
            "vendor_holding": v.vendor_holding_cost * t.vendor_stock,
        }

    def quantities(self, t: Any) -> dict[str, Any]:
        return {
            "demand": t.sold / t.years,
            "warehouse_average_stock": t.warehouse / t.years,
            "display_average_stock": t.display / t.years,
            "buyer_average_stock": (t.warehouse + t.display) / t.years,
            "transfer_cycle_days": self.days_per_year * t.years / t.refills,
        }
