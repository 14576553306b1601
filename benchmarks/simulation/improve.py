"""Search for a policy that does better in the simulated system, and confirm it on fresh numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.benchmarks.simulation.experiment import CONFIRMATION, SEARCH, Experiment, in_groups
from jels.benchmarks.simulation.sample import DOUBT, Estimate, Sample
from jels.benchmarks.simulation.space import Space
from jels.benchmarks.simulation.system import OutOfTime
from jels.formulations.language.errors import InputError
from jels.solvers.options import Options

LEAST_GAIN = 1e-4
"""A smaller share of the objective is no gain, however sure it is."""

_CYCLES = (20_000, 200_000)  # for each policy tried: a tenth of the main run, within these
_PENALTY = 1e4  # on a constraint's relative violation, in objectives
_FIRST_STEP, _LAST_STEP = 0.4, 0.01
_MOST_TRIALS, _MOST_CYCLES = 3000, 500_000_000
_CONFIRMATIONS = 3
_SEARCH_SHARE = 0.5  # of the time that is left: the rest is for the confirmation


@dataclass(frozen=True)
class Improvement:
    """Both samples were played on the same fresh numbers."""

    before: Sample
    after: Sample
    gain: Estimate  # in the objective
    mends: bool  # whether the first policy breaks a constraint


def find_improvement(
    experiment: Experiment, start: Sample, options: Options, seeds: Sequence[Mapping[str, float]]
) -> Improvement | None:
    """A policy that gains beyond the noise, or that meets constraints which `start` breaks.

    `start` has been played. `seeds` are other policies to search from.
    """
    search = _Search(experiment, start, options)
    for decisions in (start.decisions, *seeds):
        search.merit(decisions, search.space.point(decisions))
    search.descend(search.best, _FIRST_STEP)
    search.walk()
    search.descend(search.best, _FIRST_STEP / 4)
    mends = bool(start.broken())
    for attempt in range(_CONFIRMATIONS):
        if search.sample is None or search.best == start.decisions:
            return None
        first, second = experiment.sample(start.decisions), experiment.sample(search.best)
        try:
            experiment.play([first, second], CONFIRMATION + attempt)
        except OutOfTime:
            return None
        if not second.broken(half_widths=1):
            gain = Estimate(search.cost(first) - search.cost(second))
            is_sure = gain.value > max(DOUBT * gain.half_width, LEAST_GAIN * search.scale)
            return Improvement(first, second, gain, mends) if is_sure or mends else None
        search.correct(second)
    return None


class _Search:
    """Nelder and Mead's method on the continuous decisions, inside a walk over the discrete ones.

    Every policy is played on the same random numbers.
    """

    def __init__(self, experiment: Experiment, start: Sample, options: Options) -> None:
        self.experiment, self.weights = experiment, options.weights
        self.sign = 1 if start.item.sense == "min" else -1
        self.space = Space(start, options.max_shipments)
        run = start.run
        cycles = np.clip(start.replications * run.length / 10, *_CYCLES)
        self.replications = in_groups(cycles / run.orders)
        self.most_orders = max(10 * run.orders, 1000)
        self.scale = abs(Estimate(self.cost(start)).value) or 1.0
        self.best, self.least = dict(start.decisions), math.inf
        self.sample: Sample | None = None  # of the best
        self.trials = self.cycles = 0
        self.until = experiment.after(_SEARCH_SHARE)
        self.shifts: dict[str, float] = {}
        self.cases: set[tuple[float, ...]] = set()

    def cost(self, sample: Sample) -> Any:
        buyer, vendor = (sample[party].versions for party in ("buyer", "vendor"))
        return self.sign * (self.weights[0] * buyer + self.weights[1] * vendor)

    def correct(self, fresh: Sample) -> None:
        """Search on, with each constraint moved by what fresh numbers showed of the best policy."""
        assert self.sample
        self.shifts = {n: fresh.body(n) - self.sample.body(n) for n in fresh.sheet.constraints}
        self.least, self.sample, self.trials, self.cycles = math.inf, None, 0, 0
        self.until = self.experiment.after(_SEARCH_SHARE)
        self.descend(self.best, _FIRST_STEP / 4)

    def merit(self, others: Mapping[str, float], point: Any) -> float:
        """The cost of the nearest allowed policy, with a penalty on what the simulation breaks."""
        space = self.space
        is_spent = self.trials >= _MOST_TRIALS or self.cycles >= _MOST_CYCLES
        is_spent = is_spent or self.experiment.must_stop(self.until)
        if is_spent or (allowed := space.projected(others, point)) is None:
            return math.inf
        decisions = {name: float(x) for name, x in space.decisions(others, allowed).items()}
        self.trials += 1
        if tell := self.experiment.progress:
            tell(round(self.experiment.years), None)
        try:
            sample = self.experiment.sample(decisions)
            if (orders := sample.run.orders) > self.most_orders:
                return math.inf
            self.cycles += orders * self.replications
            self.experiment.add(sample, (SEARCH,), self.replications, self.until)
            merit = Estimate(self.cost(sample)).value + self._penalty(sample)
        except OutOfTime:
            self.experiment.was_stopped = True
            return math.inf
        except InputError:  # also where a user's formula or a setting does not fit this policy
            return math.inf
        if merit < self.least:
            self.best, self.least, self.sample = decisions, merit, sample
        # The distance leads the simplex back from where every point has the same projection.
        away = float(np.sum((point - allowed) ** 2)) * LEAST_GAIN * self.scale
        return merit + away if math.isfinite(merit) else math.inf

    def _penalty(self, sample: Sample) -> float:
        """An inequality must hold by a half-width, and an equality to within a quarter of one."""
        violation = 0.0
        for name, (lower, _, upper) in sample.sheet.constraints.items():
            short = sample.shortfall(name, self.shifts.get(name, 0.0))
            is_equality = np.array_equal(lower, upper)
            miss = short.value + short.half_width * (-0.25 if is_equality else 1)
            violation += max(miss / self.space.sizes[name] - 1e-10, 0)
        return _PENALTY * self.scale * violation

    def descend(self, decisions: Mapping[str, float], step: float) -> None:
        from scipy.optimize import minimize

        if self.experiment.must_stop(self.until):
            return
        space = self.space
        self.cases.add(tuple(decisions[name] for name in space.discrete))
        point = np.clip(space.point(decisions), space.lower, space.upper)
        if (allowed := space.projected(decisions, point)) is None or not len(point):
            self.merit(decisions, point)
            return
        steps = np.where(allowed + step <= space.upper, step, -step)
        settings = {
            "initial_simplex": np.vstack([allowed, allowed + np.diag(steps)]),
            "xatol": _LAST_STEP * (1 if step < _FIRST_STEP else 4),
            "fatol": 3 * LEAST_GAIN * self.scale,
            "maxfev": 40 * len(point),
        }
        with np.errstate(invalid="ignore"):  # it subtracts infinite merits
            minimize(
                lambda z: self.merit(decisions, z), allowed, method="Nelder-Mead", options=settings
            )

    def walk(self) -> None:
        """Step each discrete decision up and down: farther after a gain, and less far without."""
        space = self.space
        strides = {name: max(round(abs(self.best[name]) / 4), 1) for name in space.discrete}
        strides |= dict.fromkeys(strides.keys() & space.lists.keys(), 1)
        while True:
            before, shortest = self.least, all(stride == 1 for stride in strides.values())
            for name, stride in strides.items():
                gains = any(self._step(name, way * stride) for way in (1, -1))
                strides[name] = 2 * stride if gains else max(stride // 2, 1)
            if shortest and not self.least < before:
                return

    def _step(self, name: str, steps: int) -> bool:
        before, old = self.least, self.best[name]
        if (new := self.space.moved(name, old, steps)) is None:
            return False
        decisions = self.best | {name: new}
        if tuple(decisions[n] for n in self.space.discrete) in self.cases:
            return False
        if name == "shipments" and "shipment_size" in self.space.continuous:
            decisions["shipment_size"] *= (old / new) ** 0.7  # the best lot changes little
        self.descend(decisions, _FIRST_STEP)
        return self.least < before
