"""The linking constraints, and the state of the master: its incumbent plan and its bounds."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from jels.solvers.decomposition.pricing import Column, PricingProblem
from jels.solvers.options import out_of_time
from jels.solvers.problem.minlp import Array

Selection = Sequence[Column]
"""A plan: one column for each item."""

ROUNDING = 1e-12


@dataclass(frozen=True)
class Linking:
    """Minimise `objective @ values`, with the summed values between `lower` and `upper`."""

    objective: Array
    lower: Array
    upper: Array
    tolerance: float = ROUNDING  # of the summed sizes, by which a limit may be broken

    @classmethod
    def of(cls, limits: Sequence[Any], tolerance: float = ROUNDING) -> Self:
        """The cost is minimised, and each use lies between its limit's `lower` and `upper`."""
        ends = np.array([(-math.inf, math.inf), *((k.lower, k.upper) for k in limits)])
        return cls(np.eye(len(ends))[0], ends[:, 0], ends[:, 1], tolerance)

    @property
    def limited(self) -> Array:
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))

    @property
    def sizes(self) -> Array:
        """The size of each limit's own number."""
        ends = np.abs([self.lower, self.upper])
        return np.where(np.isfinite(ends), ends, 0).max(axis=0)

    def dual_value(self, prices: Array) -> float:
        """y . b: what the limits b are worth at the prices y."""
        return float(np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)) @ prices)

    def admissible(self, prices: Array) -> Array:
        """`prices`, with zero for any that belongs to a side without a limit."""
        return np.where(np.isfinite(np.where(prices > 0, self.upper, self.lower)), prices, 0.0)

    def sides(self) -> Iterator[tuple[int, Array]]:
        """For each side of each limit: the limit's number, and a unit price on that side alone."""
        for k, sign in product(self.limited.tolist(), (1.0, -1.0)):
            if (prices := self.admissible(sign * np.eye(len(self.objective))[k])).any():
                yield k, prices

    def met_by(self, plan: Selection) -> bool:
        values = np.array([column.values for column in plan])
        total, slop = values.sum(axis=0), self.tolerance * np.abs(values).sum(axis=0)
        return bool(((total >= self.lower - slop) & (total <= self.upper + slop)).all())


@dataclass
class Clock:
    """When to stop, and who hears of the progress: (what is being done, items done, gap)."""

    deadline: float = math.inf
    listener: Callable[[str, int, float], None] | None = None
    state: "MasterState | None" = None
    first_plan_by: float = -math.inf  # an earlier deadline waits until then for a first plan

    @property
    def deadline_without_plan(self) -> float:
        return max(self.deadline, self.first_plan_by)

    def tick(self, stage: str, done: int) -> None:
        if self.listener:
            state = self.state
            self.listener(stage, done, state.gap_to(state.bound) if state else math.inf)

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass
class MasterState:
    pricers: Sequence[PricingProblem]
    linking: Linking
    wanted_gap: float
    clock: Clock
    incumbent: Selection | None = None
    value: float = math.inf
    prices: Array = None  # at the incumbent, with the integers held
    proved: float = -math.inf  # no plan is below this
    bound: float = -math.inf  # nor below this, if the local solves were global

    @property
    def tolerance(self) -> float:
        return self.wanted_gap * abs(self.value) if self.incumbent else 0.0

    def gap_to(self, bound: float) -> float:
        if not math.isfinite(self.value - bound):
            return math.inf
        return max(self.value - bound, 0.0) / (abs(self.value) or abs(bound) or 1.0)

    @property
    def closed(self) -> bool:
        return self.value - self.bound <= self.tolerance

    @property
    def must_stop(self) -> bool:
        return out_of_time(self.deadline, has_policy=self.incumbent is not None)

    @property
    def deadline(self) -> float:
        return self.clock.deadline if self.incumbent else self.clock.deadline_without_plan

    def offer(self, plan: Selection, prices: Array) -> None:
        """Keep the columns, and make them the incumbent if they meet the limits and are best."""
        for pricer, column in zip(self.pricers, plan, strict=True):
            pricer.keep(column)
        value = math.fsum(column.values @ self.linking.objective for column in plan)
        if value < self.value and self.linking.met_by(plan):
            self.incumbent, self.value, self.prices = plan, value, prices
