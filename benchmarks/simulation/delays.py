"""The random delays of deliveries, in days."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from jels.formulations.language.errors import InputError, shown

_NEGLIGIBLE = 1e-7  # the chance of a delay that outlasts the warm-up


class Delays:
    """Observed delays, each as likely as any other. A single one is a fixed delay."""

    is_bounded = True  # whether no delay at all is above `longest`
    is_observed = True

    def __init__(self, days: tuple[float, ...]) -> None:
        self._days = np.array(days)
        self.mean, self.longest = float(self._days.mean()), max(days)
        self.sd = float(self._days.std()) if min(days) < max(days) else 0.0
        self.name = f"drawn from {len(days):,} observations"

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return rng.choice(self._days, shape)

    def in_order(self, run: Any, cycle: float) -> Any:
        """Delays (order, replication) that keep this distribution when each waits for the last.

        If orders do not overtake, the long-run costs depend only on the distribution of a single
        delay. Observations may leave gaps of more than a cycle, which no sequence can step down,
        so each replication keeps one of them.
        """
        return np.repeat(self.draw(run.stream(0), (1, run.replications)), run.orders, axis=0)


class _Continuous(Delays):
    is_observed = False

    def __init__(self, name: str, mean: float, sd: float) -> None:
        from scipy import stats

        self.name, self.mean, self.sd = name, mean, sd
        self.is_bounded = name == "uniform"
        ratio, reach = (sd / mean) ** 2, math.sqrt(3) * sd
        if name == "uniform":
            self._law = stats.uniform(mean - reach, 2 * reach)
        elif name == "lognormal":
            self._law = stats.lognorm(math.log1p(ratio) ** 0.5, scale=mean / (1 + ratio) ** 0.5)
        else:
            self._law = stats.gamma(1 / ratio, scale=mean * ratio)
        self.longest = float(self._law.isf(_NEGLIGIBLE))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return self._law.rvs(size=shape, random_state=rng)

    def in_order(self, run: Any, cycle: float) -> Any:
        """The longer of a new draw and the last delay less a cycle has the distribution F, if the
        draws have F(x) / F(x + cycle). That rises with x, since all these F are log-concave.
        """
        days, chances = self._quantiles
        chances = np.maximum.accumulate(chances / self._law.cdf(days + cycle))
        return np.interp(run.for_each_order(lambda rng, shape: rng.random(shape)), chances, days)

    @cached_property
    def _quantiles(self) -> tuple[Any, Any]:
        chances = 1 / (1 + np.exp(-np.linspace(-20, 20, 8001)))
        return self._law.ppf(chances), chances


@lru_cache(maxsize=4)
def delays_of(given: str | tuple[float, ...] | None, mean: float, sd: float | None) -> Delays:
    """A named distribution has the model's `mean`, and unless it is given, half that as `sd`."""
    if isinstance(given, tuple):
        return Delays(given)
    name = given or "exponential"
    sd = mean if name == "exponential" else mean / 2 if sd is None else sd
    most = mean / math.sqrt(3) if name == "uniform" else 10 * mean
    if sd > most * (1 + 1e-9):
        raise InputError(
            f"delay_sd = {shown(sd)}: for {name} delays with a mean of {shown(mean)} days, it must "
            f"be at most {most:.6g}"
        )
    return _Continuous(name, mean, min(sd, most)) if sd > 1e-9 * mean else Delays((mean,))
