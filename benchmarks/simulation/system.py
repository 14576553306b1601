"""What every simulated system has, and the shape of one run of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from jels.benchmarks.simulation.settings import Settings
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model
from jels.formulations.registry import MODELS, companion
from jels.solvers.options import out_of_time

MOST_ORDERS = 30_000
"""The longest replication, in delivery cycles, with its warm-up and cool-down."""

Tally: TypeAlias = dict[str, Any]
"""Physical amounts over the measured stretch, by replication. A stock's is in unit-years."""

Trace: TypeAlias = dict[str, tuple[Any, Any]]
"""For each place, the years since the measured stretch began and the stock then."""


class CannotPlay(InputError):
    """The policy is valid input, but its system never settles, or would take too long to."""


class OutOfTime(CannotPlay):
    """The time limit ended a run before its replications were complete."""


@dataclass(frozen=True)
class Run:
    """Replications that are played side by side. Lengths count the buyer's orders.

    The measured stretch lasts from order 0 to order `length`, and covers whole production lots.
    """

    seed: tuple[int, ...]
    replications: int
    warm_up: int
    length: int
    cool_down: int
    deadline: float = math.inf

    @property
    def orders(self) -> int:
        return self.warm_up + self.length + self.cool_down + 1

    @property
    def measured(self) -> slice:
        return slice(self.warm_up, self.warm_up + self.length)

    def check_time(self) -> None:
        if out_of_time(self.deadline, has_policy=False):
            raise OutOfTime("time_limit: too short to play this policy even once; allow more time")

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *key])

    def for_each_order(self, draw: Callable[[np.random.Generator, tuple[int, int]], Any]) -> Any:
        """Draws (order, replication). An order gets the same ones whatever the run's lengths."""
        before = draw(self.stream(0), (self.warm_up, self.replications))
        after = draw(self.stream(1), (self.orders - self.warm_up, self.replications))
        return np.concatenate([before[::-1], after])


class System(ABC):
    """One item under one policy. `v` holds the parameters and the decisions, and no more."""

    takes: ClassVar[tuple[str, ...]] = ()  # the settings that apply to it
    unbounded: ClassVar[tuple[str, ...]] = ()  # decisions whose lower bound is only the formula's
    days_per_year: ClassVar[int] = 365
    # In orders. Policies whose shipments divide it are measured on just the same draws.
    usual_length: ClassVar[int] = 60

    is_random = False
    cycle: float  # roughly the years between two orders
    warm_up = cool_down = 0.0  # the orders that it needs before and after the measured stretch
    # What one bad event, such as a stock-out, adds to the tally. Its size is the mean with each
    # event weighted by its own size, since the large ones are those that a run may lack.
    rare_event: Mapping[str, float] = {}

    def __init__(self, values: Mapping[str, Any], settings: Settings) -> None:
        self.v, self.settings = SimpleNamespace(**values), settings
        self.shipments = int(self.v.shipments)

    @abstractmethod
    def play(self, run: Run, trace: Trace | None = None) -> Tally:
        """The tally, with `years` and `orders`. `trace` receives the first replication's stock."""

    @abstractmethod
    def costs(self, t: Any) -> dict[str, Any]:
        """What the tally `t` costs, by the formulation's names of the terms. Income is negative."""

    @abstractmethod
    def quantities(self, t: Any) -> dict[str, Any]:
        """The buyer's averages, by the formulation's names."""

    def assumptions(self) -> list[str]:
        """The choices that it plays, in sentences."""
        return []

    def remarks(self, t: Any) -> list[str]:
        """What a reader should know about the tally `t`."""
        return []

    def run(self, seed: tuple[int, ...], replications: int, at_least: int = 1) -> Run:
        """Each replication measures a stretch that is long beside what is played around it."""
        margin = self.warm_up + self.cool_down
        least = max(self.usual_length, 2 * margin) if self.is_random else at_least
        if not margin + max(least, self.shipments) <= MOST_ORDERS:
            cause = (
                "shipments: a lot has too many"
                if self.shipments > margin
                else "policy: its system settles too slowly, since deliveries are very frequent "
                "beside the lead time or the randomness, or the vendor has almost no spare capacity"
            )
            raise CannotPlay(f"{cause}; a replication is limited to {MOST_ORDERS:,} deliveries")
        length = self.shipments * math.ceil(least / self.shipments)
        return Run(seed, replications, math.ceil(self.warm_up), length, math.ceil(self.cool_down))


def system_of(model: type[Model]) -> tuple[type[Model], type[System]]:
    """The shipped model that `model` is or extends, and its system."""
    for shipped in model.__mro__:
        if shipped in MODELS.values() and (module := companion(f"{__package__}.systems", shipped)):
            return shipped, module.Played
    raise InputError(
        f"model = {model.name!r}: only the shipped models and their subclasses can be simulated, "
        "since a formulation does not say what physically happens"
    )


def area_above_zero(start: Any, end: Any, duration: Any) -> Any:
    """The unit-years in the positive part of a level that goes straight from `start` to `end`."""
    high, low = np.maximum(start, 0), np.maximum(end, 0)
    share = np.divide(high - low, start - end, out=np.ones_like(high), where=start != end)
    return (high + low) / 2 * share * duration
