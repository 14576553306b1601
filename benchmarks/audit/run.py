"""Try an algorithm on random instances, and shrink the worst of what goes wrong."""

from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from jels.benchmarks.audit.attempt import OUT_OF_TIME
from jels.benchmarks.audit.report import AuditReport, Case
from jels.benchmarks.audit.shrink import changes, shrink
from jels.benchmarks.audit.trial import OUTCOMES, SOLVER_FAILED, Judge, Trial
from jels.benchmarks.instances import checked_ranges, draw_items
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model
from jels.formulations.language.note import codes_of
from jels.solvers import dispatch
from jels.solvers.papers import run as papers

_FAILURES = ("crashed", "not_converged")

_CLEAR_LOSS = 0.01
"""A shrunk case keeps this loss, or half of its own if that is less."""


def run_audit(
    base: Model,
    judge: Judge,
    *,
    samples: int,
    seed: int,
    spread: float,
    ranges: Any,
    cases: int,
    map_tasks: Callable[[Any, Iterable[Any]], Generator[Any, None, None]],
    progress: Callable[[int, int], None] | None = None,
) -> AuditReport:
    """`map_tasks` is like `map`, and may use other processes."""
    options, spans = judge.options, checked_ranges(type(base), ranges)
    items = draw_items(base, samples, seed, spread=spread, ranges=spans)
    if judge.algorithm == "paper":
        papers.algorithm_for(type(base), options.regime)
    elif isinstance(judge.algorithm, str):
        dispatch.solve(base, judge.algorithm, options)
    usual = dispatch.solve(base, "ipopt", options)  # refuses now what it would refuse every time
    if "owners" in codes_of(usual.warnings):
        raise InputError(
            f"regime = {options.regime!r}: an audit checks a follower's answer only where the "
            "vendor decides nothing but shipments; use the regime 'joint' or 'weighted'"
        )

    def run(function: Any, tasks: Iterable[Any], done: int, total: int) -> list[Any]:
        answers = []
        with closing(map_tasks(function, tasks)) as stream:
            for answer in stream:
                answers.append(answer)
                if progress:
                    progress(done + len(answers), total)
        return answers

    trials = run(judge, items, 0, samples + cases)
    worst = _worst(trials, cases)
    shrunk: list[Case] = []
    if worst:
        shrunk = run(partial(_shrunk, judge, base, spans), worst, samples, samples + len(worst))
    return AuditReport(
        model=base.name,
        algorithm=_name(judge.algorithm),
        regime=options.regime,
        seed=seed,
        cases=list({repr(case.item): case for case in shrunk}.values()),
        _trials=trials,
        _base=base,
        _settings={
            "buyer_weight": options.buyer_weight if options.regime == "weighted" else None,
            "max_shipments": options.max_shipments,
            "spread": spread,
            "ranges": spans,
        },
    )


def _name(algorithm: Any) -> str:
    if isinstance(algorithm, str):
        return algorithm
    return str(getattr(algorithm, "__name__", type(algorithm).__name__))


def _worst(trials: list[Trial], count: int) -> list[Trial]:
    """The worst of each kind of fault, our own first; then the next largest losses."""

    def ours(trial: Trial) -> bool:
        return trial.outcome == "beats_solver" or trial.solver_status == SOLVER_FAILED

    faults = [t for t in trials if ours(t) or t.outcome not in ("optimal", "undecided")]
    faults.sort(key=lambda t: (not ours(t), OUTCOMES.index(t.outcome), -abs(t.loss or 0)))
    first: dict[tuple[str, str], Trial] = {}
    rest = []
    for trial in faults:
        if first.setdefault((trial.outcome, trial.reason), trial) is not trial and trial.loss:
            rest.append(trial)
    return [*first.values(), *rest][:count]


def _shrunk(
    judge: Judge, base: Model, ranges: Mapping[str, tuple[float, float]], drawn: Trial
) -> Case:
    least = min(abs(drawn.loss or 0) / 2, _CLEAR_LOSS)
    latest = drawn

    def shows_fault(item: Model) -> bool:
        nonlocal latest
        made = judge.attempt(item)
        if drawn.outcome in _FAILURES and made.reason != drawn.reason:
            return False  # known without the solver, which is the slow side
        trial = judge.trial(item, made)
        same = (trial.outcome, trial.reason) == (drawn.outcome, drawn.reason)
        if same and abs(trial.loss or 0) >= least:
            latest = trial
        return latest is trial

    if drawn.reason != OUT_OF_TIME:  # each step would wait out the limit again
        shrink(drawn.item, base, shows_fault, ranges)
    return Case.of(latest, changes(latest.item, base))
