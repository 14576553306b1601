"""A buyer who reviews its stock continuously, and calls for a shipment at its reorder point.

Three models are cases of this system. It is played order by order, with all replications at once.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jels.benchmarks.simulation.demand import Steady
from jels.benchmarks.simulation.settings import Settings
from jels.benchmarks.simulation.system import (
    MOST_ORDERS,
    CannotPlay,
    Run,
    System,
    Tally,
    Trace,
    area_above_zero,
)
from jels.benchmarks.simulation.vendor import Line

_STEPS_IN_A_PICTURE = 60  # in each cycle
_SUMS = ("demand", "short", "lost", "on_hand", "backlog", "held_defects")


@dataclass(frozen=True, kw_only=True)
class Buyer:
    demand: Steady
    reorder_point: float
    lead_time: float = 0.0  # years
    one_at_a_time: bool = False  # it watches the stock on hand, and calls only if none is due
    backordered: float = 1.0  # the share of a shortage that waits; the rest is lost
    inspected: float = 1.0  # the share of a shipment
    defect_rate: float
    defect_variance: float = 0.0


def defect_shares(mean: float, variance: float, rng: Any, shape: tuple[int, int]) -> Any:
    """Beta distributed. At the largest variance, a shipment is all good or all bad."""
    if variance == 0:
        return np.full(shape, mean)
    weight = mean * (1 - mean) / variance - 1
    if weight < 1e-9:
        return 1.0 * (rng.random(shape) < mean)
    return rng.beta(mean * weight, (1 - mean) * weight, shape)


class ContinuousReview(System):
    usual_length = 24

    def __init__(self, values: Mapping[str, Any], settings: Settings) -> None:
        super().__init__(values, settings)
        self.buyer = buyer = self.make_buyer()
        self.line = Line(self.shipments, self.v.shipment_size, self.v.production_rate)
        self.usable = self.line.size * (1 - buyer.inspected * buyer.defect_rate)  # as expected
        self.cycle = self.usable / buyer.demand.rate
        self.is_random = buyer.demand.variance + buyer.defect_variance > 0
        self.foresees = settings.vendor != "forecast"
        if buyer.reorder_point < 0 and buyer.backordered == 0:
            raise CannotPlay("reorder_point: below 0 it is never reached, since sales are lost")

        variance = buyer.demand.variance * self.cycle
        variance += buyer.defect_variance * (buyer.inspected * self.line.size) ** 2
        self.variation = variance / self.usable**2  # of a cycle's length, over its squared mean
        # The line's lead over the calls is a random walk, which forgets in this many orders.
        memory = 10 * self.variation / max(self.line.spare_capacity(self.cycle), 1e-100) ** 2
        self.cool_down, self.rare_event = memory, self._rare_event()
        if buyer.one_at_a_time:
            memory += self._catching_up()
        self.warm_up = 2 + 3 * buyer.lead_time / self.cycle + memory
        if not self.foresees:
            self.warm_up, self.cool_down = self.warm_up + self.shipments, 0

    def _rare_event(self) -> dict[str, float]:
        """A stock-out and a bad shipment."""
        buyer, size, demand = self.buyer, self.line.size, self.buyer.demand
        mean, variance = buyer.defect_rate, buyer.defect_variance
        bad = min(mean + variance / mean, 1) if mean and variance else 0.0
        found = size * bad * buyer.inspected
        short = (demand.variance * buyer.lead_time) ** 0.5 + 2 * demand.purchase
        return {
            "short": short + found * (buyer.reorder_point > 0),
            "lost": (1 - buyer.backordered) * short,
            "found": found,
            "missed": size * bad - found,
            "held_defects": found * self.cycle,
            "demand": -found,
            "years": -found / demand.rate,
        }

    def _catching_up(self) -> float:
        """The orders in which a backlog is worked off, at one shipment in each lead time."""
        buyer = self.buyer
        surplus = self.usable - buyer.backordered * buyer.demand.rate * buyer.lead_time
        if surplus <= 0:
            raise CannotPlay(
                "review = 'on-hand': one shipment in each lead time never clears the backlog"
            )
        # If a shipment is about the demand in a lead time, the first stock takes long to settle.
        drift = max(abs(self.usable - buyer.demand.rate * buyer.lead_time), surplus / 20)
        return 10 * self.variation * (self.usable / surplus) ** 2 + abs(buyer.reorder_point) / drift

    @abstractmethod
    def make_buyer(self) -> Buyer: ...

    def play(self, run: Run, trace: Trace | None = None) -> Tally:
        buyer, line = self.buyer, self.line
        draw = partial(defect_shares, buyer.defect_rate, buyer.defect_variance)
        defects = line.size * run.for_each_order(draw)
        store = _Store(self, buyer.inspected * defects, tracing=trace is not None)
        calls, finished = np.zeros((2, run.orders, run.replications))
        for at in range(run.orders):
            run.check_time()
            order = at - run.warm_up
            calls[at] = departure = store.now
            if not self.foresees:
                last = (calls[at - 1] + self.cycle, finished[at - 1]) if at else (0.0, -np.inf)
                finished[at] = line.by_forecast(order if at else 0, store.now, *last)
                departure = np.maximum(store.now, finished[at])
            store.expect(departure + buyer.lead_time)
            if at < run.orders - 1:
                rng = run.stream(2, MOST_ORDERS + order)
                store.play_until_next_order(rng, measured=0 <= order < run.length)

        start = calls[run.warm_up]
        calls, finished = calls[run.warm_up :] - start, finished[run.warm_up :] - start
        finished = line.with_foresight(calls) if self.foresees else finished
        if trace is not None:
            times, levels = np.array(store.path).T
            trace["buyer"] = times - start[0], levels
        defective = defects[run.measured].sum(axis=0)
        return {
            "years": calls[run.length],
            "found": buyer.inspected * defective,
            "missed": (1 - buyer.inspected) * defective,
            **store.sums,
            **line.tally(run, finished, np.maximum(calls, finished), trace),
        }

    def vendor_assumption(self) -> str:
        if self.foresees:
            return (
                "The vendor foresees every call, and so is never short (--vendor forecast ends "
                "that)."
            )
        return "The vendor times each run by a forecast, and a shipment that is not ready is late."


class _Store:
    """The buyer's stock in every replication. Shipments arrive in the order of their calls."""

    def __init__(self, system: ContinuousReview, found: Any, *, tracing: bool) -> None:
        self.buyer, self.size, self.usable = system.buyer, system.line.size, system.usable
        self.found = found  # (order, replication): the defects that inspection will find
        count = found.shape[1]
        self.columns = np.arange(count)
        self.arrivals = np.full((len(found) + 1, count), np.inf)
        self.ordered, self.arrived = 0, np.zeros(count, dtype=int)
        self.now, self.defects = np.zeros(count), np.zeros(count)
        self.net = np.full(count, float(self.buyer.reorder_point))  # on hand, less the backlog
        self.sums = {name: np.zeros(count) for name in _SUMS}
        self.path: list[tuple[float, float]] = []
        self.longest_stretch = system.cycle / _STEPS_IN_A_PICTURE if tracing else None

    def expect(self, arrival: Any) -> None:
        self.arrivals[self.ordered] = arrival
        self.ordered += 1

    def play_until_next_order(self, rng: np.random.Generator, *, measured: bool) -> None:
        waiting = np.ones(len(self.now), dtype=bool)
        while True:
            arrival = self._receive(waiting)
            amount, triggers = self._demand_to_next_order(arrival - self.now)
            waiting &= amount > 0
            if not waiting.any():
                return
            until = np.where(waiting, arrival, self.now)
            if self.longest_stretch:
                until = np.minimum(until, self.now + self.longest_stretch)
            reached = self._sell(rng, np.where(waiting, amount, 1.0), until, measured)
            waiting &= ~(reached & triggers)
            if not waiting.any():
                return

    def _receive(self, waiting: Any) -> Any:
        """Take in what is due, and return when the next shipment is.

        The defects that were found are set aside, and those of the last shipment go back.
        """
        while True:
            arrival = self.arrivals[self.arrived, self.columns]
            due = waiting & (arrival <= self.now)
            if not due.any():
                return arrival
            found = self.found[np.minimum(self.arrived, self.ordered - 1), self.columns]
            self.net = self.net + due * (self.size - found)
            self.defects = np.where(due, found, self.defects)
            self.arrived += due
            self._record()

    def _demand_to_next_order(self, years_to_arrival: Any) -> tuple[Any, Any]:
        """The demand that brings the stock position to the reorder point, and whether any does.

        A shipment on its way counts as the units that it is expected to add. Lost sales do not
        lower the position. Where only they remain, the amount is one that outlasts the wait.
        """
        buyer = self.buyer
        amount = self.net + self.usable * (self.ordered - self.arrived) - buyer.reorder_point
        if buyer.backordered == 1 and not buyer.one_at_a_time:
            return amount, True
        unmet = np.maximum(amount - np.maximum(self.net, 0), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            more = np.where(unmet > 0, unmet / buyer.backordered, 0.0)
        enough = 2 * buyer.demand.rate * years_to_arrival + self.usable
        amount, triggers = amount - unmet + np.minimum(more, enough), more <= enough
        if buyer.one_at_a_time:
            is_free = self.ordered == self.arrived
            return np.where(is_free, amount, enough), is_free & triggers
        return amount, triggers

    def _sell(self, rng: np.random.Generator, amount: Any, until: Any, measured: bool) -> Any:
        """Meet demand until it adds up to `amount`, or time is `until`. True where it added up."""
        demand, net = self.buyer.demand, self.net
        passage = demand.passage(rng, amount)
        reached = passage.years < until - self.now
        years = np.minimum(passage.years, until - self.now)
        share = years / passage.years
        taken = np.where(reached, amount + passage.excess, demand.so_far(rng, passage, share))
        taken *= years > 0
        short, lost = self._shortage(taken)
        if measured:
            on_hand, backlog = self._areas(rng, passage, share, years)
            amounts = taken, short, lost, on_hand, backlog, self.defects * years
            for name, value in zip(_SUMS, amounts, strict=True):
                self.sums[name] += value
        self.net = net - taken + lost
        self.now = np.where(reached, self.now + years, until)
        self._record()
        return reached

    def _shortage(self, taken: Any) -> tuple[Any, Any]:
        """The part of `taken` that finds no stock, and the part of that which is lost."""
        short = np.maximum(taken - self.net, 0) - np.maximum(-self.net, 0)
        return short, (1 - self.buyer.backordered) * np.maximum(short, 0)

    def _areas(self, rng: Any, passage: Any, share: Any, years: Any) -> tuple[Any, Any]:
        """The unit-years on hand and in backlog.

        Each is the area under a straight path, corrected by how far the true path lies from that
        at one random moment. This is unbiased, and exact where demand is steady.
        """
        net, demand, waits = self.net, self.buyer.demand, self.buyer.backordered
        end = net - passage.amount * share
        on_hand, below = area_above_zero(net, end, years), area_above_zero(-net, -end, years)
        if demand.variance:
            moment = share * rng.random(share.shape)
            true, straight = (
                net - demand.so_far(rng, passage, moment),
                net - passage.amount * moment,
            )
            on_hand += years * (np.maximum(true, 0) - np.maximum(straight, 0))
            below += years * (np.maximum(-true, 0) - np.maximum(-straight, 0))
        return on_hand, waits * below + (1 - waits) * np.maximum(-net, 0) * years

    def _record(self) -> None:
        if self.longest_stretch:
            self.path.append((self.now[0], self.net[0]))
