"""Play the policies of one scenario for as long as the settings ask."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from jels.benchmarks.simulation.sample import GROUPS, Sample
from jels.benchmarks.simulation.settings import PRECISION, Settings
from jels.benchmarks.simulation.system import OutOfTime, system_of
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import NumberSheet, layout_of
from jels.solvers.options import out_of_time

MAIN, SEARCH, PICTURE, CONFIRMATION = range(4)
"""The independent streams of one seed. Further confirmations take the numbers that follow."""

# Lengths of runs, in delivery cycles, of which a few million are played in a second.
_FIRST = 60_000  # enough for a trustworthy spread
_AT_ONCE = 300_000  # stays in the processor's cache
_IN_MEMORY = 4_000_000
_SIDE_BY_SIDE = 1024  # replications: with fewer, the time goes into Python's own loop
_MOST_UNASKED = 30_000_000
_MOST = 2_000_000_000


def check_playable(item: Model, settings: Settings) -> None:
    """Refuse a model or a setting that has no system to play."""
    shipped, system = system_of(type(item))
    for name in settings.choices:
        if name not in system.takes:
            takes = f", which takes {', '.join(system.takes)}" * bool(system.takes)
            raise InputError(f"{name}: does not apply to {shipped.name}{takes}")
    own, needed = layout_of(item).decisions, NumberSheet(shipped, dict(item), {}).layout.decisions
    if set(own) != set(needed):
        raise InputError(
            f"model = {item.name!r}: the system of {shipped.name} takes the decisions "
            f"{', '.join(needed)}, and no others"
        )


@dataclass
class Experiment:
    item: Model
    extension: Extension
    settings: Settings
    progress: Callable[[int, int | None], None] | None = None
    years: float = 0.0  # played so far, under any policy
    deadline: float = math.inf
    was_stopped: bool = False  # whether the time ended any part of the work

    def after(self, share: float) -> float:
        """The moment at which this share of the time that is left has passed."""
        now = time.monotonic()
        return min(now + share * (self.deadline - now), self.deadline)

    def must_stop(self, until: float) -> bool:
        is_late = out_of_time(until, has_policy=True)
        self.was_stopped |= is_late
        return is_late

    def sample(self, decisions: Mapping[str, float]) -> Sample:
        """With nothing played yet."""
        system = system_of(type(self.item))[1]({**dict(self.item), **decisions}, self.settings)
        return Sample(self.item, self.extension, decisions, system)

    def play(self, samples: Sequence[Sample], stream: int, share: float = 1.0) -> None:
        """Play the samples on common random numbers, until each is long or precise enough.

        It stops after `share` of the time that is left. OutOfTime if even all of it gives nothing.
        """
        until = self.after(share)
        orders = max(sample.run.orders for sample in samples)
        needed = self._first(samples, orders)
        batch, at_once = 0, max(_AT_ONCE / orders, min(_SIDE_BY_SIDE, _IN_MEMORY / orders))
        while (done := max(sample.replications for sample in samples)) < needed:
            if batch and self.must_stop(until):
                return
            count = in_groups(min(needed - done, at_once))
            try:
                for sample in samples:
                    self.add(sample, (stream, batch), count, until if batch else self.deadline)
            except OutOfTime:
                self.was_stopped = True
                if batch:
                    return
                raise
            if not any(sample.system.is_random for sample in samples):
                return
            batch += 1
            if not self.settings.years:
                needed = self._for_precision(samples, orders)
            if self.progress:
                left = sum(sample.years for sample in samples) * max(needed / (done + count) - 1, 0)
                self.progress(round(self.years), round(self.years + left))

    def add(self, sample: Sample, key: tuple[int, ...], replications: int, until: float) -> None:
        """Play more replications, on the random numbers that `key` names."""
        before = sample.years
        sample.add((self.settings.seed, *key), replications, until)
        self.years += sample.years - before

    def _first(self, samples: Sequence[Sample], orders: int) -> float:
        years = self.settings.years
        if not (years and any(sample.system.is_random for sample in samples)):
            return _FIRST / orders
        each = min(sample.system.cycle * sample.run.length for sample in samples)
        if years / each * orders > _MOST:
            most = _MOST / orders * each
            raise InputError(f"years = {shown(years)}: for this policy, must be at most {most:.1e}")
        return years / each

    def _for_precision(self, samples: Sequence[Sample], orders: int) -> float:
        """The replications that are needed, as far as the spread so far tells."""
        asked = self.settings.precision
        done = max(sample.replications for sample in samples)
        reached = max(precision_of(sample) for sample in samples)
        if not reached > (asked or PRECISION):
            return done
        needed = 1.1 * done * min(reached / (asked or PRECISION), 1e9) ** 2
        if not asked:
            return min(needed, _MOST_UNASKED / orders)
        # While rare stock-outs set the width, it falls faster than the square root says.
        if needed * orders > _MOST and done * orders >= _MOST_UNASKED / 10:
            best = reached * math.sqrt(1.1 * done * orders / _MOST)
            raise InputError(
                f"precision = {shown(asked)}: that would take over {_MOST:,} deliveries; "
                f"ask for {1.2 * best:.1g} or more"
            )
        return needed


def in_groups(replications: float) -> int:
    return GROUPS * math.ceil(replications / GROUPS)


def precision_of(sample: Sample) -> float:
    """The half-width of the total, as a share of it."""
    total = sample["total"]
    return total.half_width / max(abs(total.value), 1e-300)
