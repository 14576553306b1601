"""`jels.audit`: check a user's arguments, run the audit, and save its worst cases."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from jels._files.atomic import check_writable, unwritable, write_new
from jels._files.scenarios.read import as_scenario
from jels._files.scenarios.scenario import Scenario
from jels._files.scenarios.write import scenario_text
from jels._workers.run import run_tasks
from jels.benchmarks.audit.report import AuditReport, Case, case_lines, headline
from jels.benchmarks.audit.run import run_audit
from jels.benchmarks.audit.trial import Judge
from jels.benchmarks.instances import SPREAD
from jels.formulations.language.errors import InputError, finite_number, shown
from jels.formulations.language.model import Model
from jels.formulations.registry import base_item
from jels.solvers.options import Options

_NAMED = ("paper", "fast")


def audit(
    model: str | type[Model] | Model | PathLike[str],
    algorithm: str | Callable[[Any], Any] = "paper",
    *,
    samples: int = 200,
    seed: int = 0,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    spread: float = SPREAD,
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float = 5,
    cases: int = 5,
    save: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> AuditReport:
    """Hold an algorithm against the solver on random instances, and shrink its worst cases.

    `model` is a name, a model's class, or an item or a scenario file to draw around. `algorithm`
    is "paper", "fast", or a function that takes an item and returns a policy (name -> value) or
    a Result; a call is stopped after `time_limit` seconds. Up to `cases` worst cases are kept,
    and written as scenario files into the folder `save`. The work stays in this process unless
    `workers` or a Dask `scheduler` is given. `progress` is called with (done, total).
    """
    scenario = _scenario(model).updated(locals() | {"time_limit": None})  # not the solver's limit
    options = scenario.options()
    if not (algorithm in _NAMED if isinstance(algorithm, str) else callable(algorithm)):
        raise InputError(
            f"algorithm = {shown(algorithm)}: must be 'paper', 'fast' or, in Python, a function"
        )
    if not 1 <= (spread := finite_number("spread", spread)) <= 1e6:
        raise InputError(f"spread = {shown(spread)}: must be a factor from 1 to 1000000")
    if (time_limit := finite_number("time_limit", time_limit)) <= 0:
        raise InputError(f"time_limit = {shown(time_limit)}: must be above 0 seconds")
    if progress is not None and not callable(progress):
        raise InputError(f"progress = {shown(progress)}: must be a function of (done, total)")
    folder = None if save is None else _usable_folder(save)
    workers = 1 if workers is None and scheduler is None else workers
    report = run_audit(
        scenario.item,
        Judge(algorithm, options, time_limit),
        samples=_whole("samples", samples, 1, 10**6),
        seed=_whole("seed", seed, 0, 2**64),
        spread=spread,
        ranges=ranges,
        cases=_whole("cases", cases, 0, 1000),
        map_tasks=partial(run_tasks, workers=workers, scheduler=scheduler),
        progress=progress,
    )
    if folder:
        for case in report.cases:
            case.path = _save(case, folder, report, options)
    return report


def _scenario(model: Any) -> Scenario:
    scenario = Scenario(base_item(model)) if isinstance(model, type) else as_scenario(model)
    if scenario.extension:
        raise InputError(
            "model: an audit takes the plain model, not a scenario with constraints, costs, "
            "variables, constants or fixed values"
        )
    return scenario


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} = {shown(value)}: must be a whole number from {low} to {high}")
    return int(value)


def _usable_folder(save: Any) -> Path:
    """Refuse before the long run what would fail after it. Nothing is made yet."""
    if not isinstance(save, str | PathLike):
        raise InputError(f"save = {shown(save)}: must be the path of a folder")
    folder = Path(save)
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{folder}: cannot hold the cases: {nearest} is not a folder")
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        check_writable(nearest / "case")
    except InputError:
        raise InputError(f"{folder}: cannot hold the cases: {nearest} is not writable") from None
    return folder


def _save(case: Case, folder: Path, report: AuditReport, options: Options) -> Path:
    """Write a case under the first free name. A file that already holds this case is kept."""
    comment = [f"Audit of {report.algorithm}: {headline(case)}", *case_lines(case)]
    text = scenario_text(
        case.item, options.regime, options.buyer_weight, comment="\n".join(comment)
    )
    stem = "".join(c if c.isalnum() else "-" for c in f"{report.model}-{case.outcome}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            path = folder / f"{stem}-{number}.toml"
            try:
                write_new(path, text.encode())
                break
            except FileExistsError:
                if path.is_file() and path.read_bytes() == text.encode():
                    break
    except OSError as error:
        raise unwritable(folder, error) from None
    return path
