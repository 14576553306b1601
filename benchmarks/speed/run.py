"""Run the parts of the benchmark, and word the figures."""

import os
import platform
from collections.abc import Callable, Sequence
from importlib.metadata import distributions
from itertools import groupby
from typing import Any

from jels.benchmarks.speed import commands, portfolios, solvers
from jels.benchmarks.speed.measure import Record, Sizes
from jels.formulations.errors import InputError, unknown
from jels.formulations.model import Model
from jels.formulations.registry import MODELS, find_model
from jels.solvers.result import plain
from jels.solvers.summary import Section, page_text

PARTS = ("solvers", "batch", "start", "portfolio")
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
    record = Record(sizes, seed, tell)
    for part in dict.fromkeys(parts or PARTS):
        if part == "start":
            commands.measure_start(record)
        elif part == "batch":
            commands.measure_batch(record, find_model(model or _BATCH_MODEL))
        else:
            for each in models:
                (solvers if part == "solvers" else portfolios).measure(record, each)
    return record


def machine() -> str:
    installed = {(d.name or "").lower(): d.version for d in distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _LIBRARIES if name in installed)
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}, Python {platform.python_version()}, {versions}"


def as_data(record: Record) -> dict[str, Any]:
    facts = {"machine": machine(), "seed": record.seed}
    return plain(facts | {"figures": record.figures, "faults": record.faults})


def as_text(record: Record) -> str:
    sections = [
        Section(group, "<><<<", [_row(figure) for figure in figures])
        for group, figures in groupby(record.figures, key=lambda figure: figure["group"])
    ]
    verdicts = [figure["met"] for figure in record.figures]
    answers = "SOME ANSWERS ARE WRONG." if record.faults else "Every answer passed its check."
    verdict = f"Targets: {verdicts.count(True)} met, {verdicts.count(False)} missed. {answers}"
    return page_text(machine(), sections, verdict, record.faults)


def _row(figure: dict[str, Any]) -> tuple[str, ...]:
    value = figure["value"]
    shown = "-" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    ends = ((">=", figure["least"]), ("<=", figure["most"]))
    target = "".join(f"{sign} {end:g}" for sign, end in ends if end is not None)
    verdict = {True: "met", False: "MISSED", None: ""}[figure["met"]]
    return figure["name"], shown, target, verdict, figure["note"]
