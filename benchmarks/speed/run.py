"""Run the parts of the benchmark."""

import os
import platform
from collections.abc import Callable, Sequence
from importlib.metadata import distributions

from jels.benchmarks.speed import commands, formulas, portfolios, rules, simulation, solvers, terms
from jels.benchmarks.speed.measure import Record, Sizes
from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.model import Model
from jels.formulations.registry import MODELS, find_model

PARTS = ("solvers", "terms", "rules", "batch", "start", "portfolio", "simulation", "formulas")
_FOR_EACH_MODEL = {
    "solvers": solvers.measure,
    "terms": terms.measure,
    "rules": rules.measure,
    "portfolio": portfolios.measure,
    "simulation": simulation.measure,
    "formulas": formulas.measure,
}
_BATCH_MODEL = "stochastic-lead-time"
_LIBRARIES = ("casadi", "cyipopt", "cyipopt-wheels", "highspy", "numpy", "pyomo", "pyscipopt")


def run(
    parts: Sequence[str], model: str | None, sizes: Sizes, seed: int, tell: Callable[[str], None]
) -> Record:
    for part in parts:
        if part not in PARTS:
            raise unknown("part", part, PARTS)
    if seed < 0:
        raise InputError(f"seed = {seed}: must be 0 or more")
    models: list[type[Model]] = [find_model(model)] if model else list(MODELS.values())
    if model and model not in MODELS:
        raise InputError(f"model = {model!r}: the benchmarks are for the built-in models")
    record = Record(sizes, seed, tell)
    for part in dict.fromkeys(parts or PARTS):
        if part == "start":
            commands.measure_start(record)
        elif part == "batch":
            commands.measure_batch(record, find_model(model or _BATCH_MODEL))
        else:
            for each in models:
                _FOR_EACH_MODEL[part](record, each)
    return record


def machine() -> str:
    installed = {(d.name or "").lower(): d.version for d in distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _LIBRARIES if name in installed)
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}, Python {platform.python_version()}, {versions}"
