"""The simulation against a plain SimPy model of the same system."""

from collections.abc import Mapping
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.benchmarks.simulation.experiment import MAIN, Experiment
from jels.benchmarks.simulation.sample import Sample
from jels.benchmarks.simulation.settings import Settings
from jels.benchmarks.speed.measure import Record, timed
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.registry import base_item
from jels.solvers import dispatch

NO_SIMPY = "SimPy is not installed: pip install simpy"
_NAME = "simulated years a second / SimPy's"
_RUNS = 10  # of SimPy's, whose spread gives its error
_START = 0.002  # of the total: what a run of SimPy's may owe to having no warm-up


def played(item: Model, policy: Mapping[str, float], **settings: Any) -> Sample:
    experiment = Experiment(item, Extension(), Settings.of(settings))
    sample = experiment.sample({name: policy[name] for name in layout_of(item).decisions})
    experiment.play([sample], MAIN)
    return sample


def disagreements(sample: Sample, runs: list[dict[str, float]]) -> list[str]:
    """The terms in which SimPy's runs differ from the sample by over five standard errors."""
    found = []
    for name in runs[0]:
        theirs, ours = np.array([run[name] for run in runs]), sample[name]
        error = np.hypot(theirs.std(ddof=1) / len(runs) ** 0.5, ours.half_width / 2)
        if not abs(theirs.mean() - ours.value) <= 5 * error + _START * ours.value:
            found.append(f"{name} is {ours.value:.6g}, and {theirs.mean():.6g} in SimPy")
    return found


def measure(record: Record, model: type[Model]) -> None:
    """At the base case's optimum. Our warm-ups count in our time, but not in our years."""
    if not find_spec("simpy"):
        record.add(model.name, _NAME, None, NO_SIMPY)
        return
    from jels.benchmarks.speed.simpy_models import MODELS

    if model.name not in MODELS:  # nothing in it is random
        return
    record.tell(f"{model.name}: simulation")
    (theirs, settings), item = MODELS[model.name], base_item(model)
    policy = dispatch.solve(item, "fast").policy
    values, years = SimpleNamespace(**dict(item), **policy), record.sizes.simpy_years
    played(item, policy, **settings, years=1)  # loads the libraries
    ours, sample = timed(played, item, policy, **settings, seed=record.seed, years=200 * years)
    seeds = range(_RUNS * record.seed, _RUNS * (record.seed + 1))
    seconds, runs = timed(lambda: [theirs(values, years, seed) for seed in seeds])
    speed = sample.years / ours
    ratio = speed / (_RUNS * years / seconds)
    record.add(model.name, _NAME, ratio, f"{speed:,.0f} years a second", least=30)
    for fault in disagreements(sample, runs):
        record.check(False, f"{model.name}: {fault}")
