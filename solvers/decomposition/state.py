"""What a plan must achieve, and the best plan and bound that are known."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jels.solvers.decomposition.pricing import Bidder, Proposal
from jels.solvers.options import out_of_time
from jels.solvers.problem.minlp import Array

Picks = Sequence[Proposal]
"""A proposal for each item."""

ROUNDING = 1e-12


def relative_gap(value: float, bound: float) -> float:
    if not math.isfinite(value - bound):
        return math.inf
    return max(value - bound, 0.0) / (abs(value) or abs(bound) or 1.0)


@dataclass(frozen=True)
class Target:
    """Minimise `goal @ values`, with the summed values between `lower` and `upper`."""

    goal: Array
    lower: Array
    upper: Array
    tolerance: float = ROUNDING  # of the summed sizes, by which a limit may be broken

    @property
    def limited(self) -> Array:
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))

    @property
    def sizes(self) -> Array:
        """The size of each limit's own number."""
        ends = np.abs([self.lower, self.upper])
        return np.where(np.isfinite(ends), ends, 0).max(axis=0)

    def allowance(self, prices: Array) -> float:
        """What the limits are worth at these prices."""
        return float(np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)) @ prices)

    def admissible(self, prices: Array) -> Array:
        """`prices`, with zero for any that belongs to a side without a limit."""
        return np.where(np.isfinite(np.where(prices > 0, self.upper, self.lower)), prices, 0.0)

    def met_by(self, picks: Picks) -> bool:
        values = np.array([pick.values for pick in picks])
        total, slop = values.sum(axis=0), self.tolerance * np.abs(values).sum(axis=0)
        return bool(((total >= self.lower - slop) & (total <= self.upper + slop)).all())


@dataclass
class Clock:
    """When to stop, and who hears of the progress: (what is being done, items done, gap)."""

    deadline: float = math.inf
    listener: Callable[[str, int, float], None] | None = None
    standing: "Standing | None" = None
    waits_for_plan: bool = True

    def tick(self, stage: str, done: int) -> None:
        if self.listener:
            self.listener(stage, done, self.standing.gap if self.standing else math.inf)

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass
class Standing:
    bidders: Sequence[Bidder]
    target: Target
    wanted_gap: float
    clock: Clock
    picks: Picks | None = None
    value: float = math.inf
    prices: Array = None  # at `picks`, with the integers held
    proved: float = -math.inf  # no plan is below this
    bound: float = -math.inf  # nor below this, if the local solves were global

    @property
    def tolerance(self) -> float:
        return self.wanted_gap * abs(self.value) if self.picks else 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)

    @property
    def closed(self) -> bool:
        return self.value - self.bound <= self.tolerance

    @property
    def must_stop(self) -> bool:
        return out_of_time(self.deadline, has_policy=self.picks is not None)

    @property
    def deadline(self) -> float:
        return math.inf if self.clock.waits_for_plan and not self.picks else self.clock.deadline

    def offer(self, picks: Picks, prices: Array) -> None:
        """Keep the policies as proposals, and as the plan if they meet the limits and are best."""
        for bidder, pick in zip(self.bidders, picks, strict=True):
            bidder.keep(pick)
        value = math.fsum(pick.values @ self.target.goal for pick in picks)
        if value < self.value and self.target.met_by(picks):
            self.picks, self.value, self.prices = picks, value, prices
