"""Demand in continuous time, drawn exactly from one event to the next, with no time step.

A process first draws how long demand takes to add up to a given amount. If something else happens
sooner, it draws how far demand has come by then. Neither process has a memory, so the next stretch
starts afresh.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_CUSTOMERS = 1e15  # numpy draws no larger count, and their noise is below 1e-7


@dataclass(frozen=True)
class Passage:
    """Demand on its way to `amount`, which it reaches after `years`, and oversteps by `excess`."""

    amount: Any
    years: Any
    excess: Any = 0.0
    customers: Any = None  # those that come before the last


@dataclass(frozen=True)
class Steady:
    rate: float  # units a year
    variance: float = 0.0  # of a year's demand

    @property
    def purchase(self) -> float:
        """The mean amount that one customer wants, if they come one by one."""
        return 0.0

    def passage(self, rng: np.random.Generator, amount: Any) -> Passage:
        return Passage(amount, amount / self.rate)

    def so_far(self, rng: np.random.Generator, passage: Passage, share: Any) -> Any:
        """The demand when `share` of the passage's time has gone."""
        return passage.amount * share


class Normal(Steady):
    """Brownian motion: the demand in any stretch is normal, and may be negative, as returns are."""

    def passage(self, rng: np.random.Generator, amount: Any) -> Passage:
        """The time is inverse Gaussian: one of the two roots that give the same squared normal."""
        w = rng.standard_normal(amount.shape) ** 2 * self.variance / (2 * self.rate * amount)
        factor = 1 + w + np.sqrt(w) * np.sqrt(w + 2)
        is_late = rng.random(amount.shape) * (1 + factor) < 1
        return Passage(amount, amount / self.rate * np.where(is_late, factor, 1 / factor))

    def so_far(self, rng: np.random.Generator, passage: Passage, share: Any) -> Any:
        """What is left to go is the length of a Brownian bridge in three dimensions."""
        variance = self.variance * passage.years * share * (1 - share)
        along = passage.amount * (1 - share) + np.sqrt(variance) * rng.standard_normal(share.shape)
        across = 2 * variance * rng.standard_exponential(share.shape)
        return passage.amount - np.sqrt(along**2 + across)


class Poisson(Steady):
    """Customers come at random, and each wants an exponentially distributed amount."""

    @property
    def purchase(self) -> float:
        return self.variance / (2 * self.rate)

    def passage(self, rng: np.random.Generator, amount: Any) -> Passage:
        purchase = np.maximum(self.purchase, amount / _MOST_CUSTOMERS)
        customers = rng.poisson(amount / purchase)
        years = rng.standard_gamma(customers + 1) * purchase / self.rate
        return Passage(amount, years, rng.exponential(purchase), customers)

    def so_far(self, rng: np.random.Generator, passage: Passage, share: Any) -> Any:
        come = rng.binomial(passage.customers, share)
        bought, rest = rng.standard_gamma(come), rng.standard_gamma(passage.customers - come + 1)
        return passage.amount * bought / (bought + rest)
