"""Pictures of a policy, a comparison, a sweep or a simulation, as figures and as files."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from jels._files.atomic import atomic_path, check_writable
from jels._files.scenarios.read import as_scenario
from jels._files.scenarios.scenario import Scenario
from jels._show.plots import curves, frontier, ranking, simulation, stock, style, sweeps
from jels._studies.compare import Comparison
from jels._studies.simulate import Simulation
from jels._studies.study import Study
from jels._studies.sweep import Sweep
from jels.formulations.language.errors import InputError, shown, unknown
from jels.solvers.notes import figure as number
from jels.solvers.result import Result

_SUFFIXES = (".png", ".svg", ".pdf")
_HEIGHTS = {"frontier": 5.2, "ranking": 3.8}  # inches


class NothingToDraw(InputError):
    """The request is sound, but there is no policy to show."""


@style.self_contained
def plot(
    subject: Any,
    kind: str | None = None,
    *,
    method: str | None = None,
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Figure:
    """A matplotlib figure of a comparison, a sweep, a simulation, or an item's best policy.

    An item, or whatever else `solve` takes, is solved with the given options. `kind` picks one
    of its pictures: "stock", or a decision such as "shipments" or "lead_time_weeks". A comparison
    also has "frontier", and may have "ranking".
    """
    arguments = locals()
    if isinstance(subject, Result):
        raise InputError(
            "subject: a result does not hold its item; call jels.plot(item, ...) with the "
            "arguments of jels.solve"
        )
    if not isinstance(subject, Comparison | Sweep | Simulation):
        study = Study.of(as_scenario(subject, pyomo=True).updated(arguments), method or "ipopt")
        return policy_figure(study, study.solve(), kind)
    if method is not None or Scenario().updated(arguments) != Scenario():
        raise InputError("subject: it is solved already; give the options to the call that made it")
    if isinstance(subject, Simulation):
        if kind is not None:
            raise InputError(f"kind = {shown(kind)}: a simulation has one picture; leave it out")
        return style.finished(simulation.draw(subject))
    if isinstance(subject, Sweep):
        if kind not in (None, sweeps.kind_of(subject)):
            raise unknown("kind", kind, [sweeps.kind_of(subject)])
        if subject.table["total"].isna().all():
            raise NothingToDraw("no point of the sweep has a policy to draw")
        return style.finished(sweeps.draw(subject))
    return _comparison_figure(subject, kind)


def has_ranking(made: Comparison) -> bool:
    return bool(made.ranking and made.ranking[0]["total"] is not None)


def _comparison_figure(made: Comparison, kind: str | None) -> Figure:
    """The frontier, and below it the ranking if there is one."""
    joint = made.regimes["joint"]
    drawings = {"frontier": lambda panel: frontier.draw(panel, made)}
    if has_ranking(made) and (ranked := made._ranking):
        drawings["ranking"] = lambda panel: ranking.draw(panel, ranked)
    if kind not in (None, *drawings):
        return policy_figure(made._study, joint, kind, also=tuple(drawings))
    if kind != "ranking":
        _need_policy(joint)
    heights = {name: _HEIGHTS[name] for name in drawings if kind in (None, name)}
    figure = style.new_figure(9.5, sum(heights.values()))
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=list(heights.values()))
    for name, panel in zip(heights, panels.flat, strict=True):
        drawings[name](panel)
    return style.finished(figure)


@style.self_contained
def policy_figure(
    study: Study, result: Result, kind: str | None = None, also: tuple[str, ...] = ()
) -> Figure:
    """The stock on the left and the curves on the right, or only the picture that `kind` names."""
    _need_policy(result)
    stocks, decisions = stock.stocks_of(study, result), curves.decisions(study)
    kinds = ["stock"] * bool(stocks) + decisions
    if kind is not None and kind not in kinds:
        choices = ", ".join([*also, *kinds]) or "none"
        raise InputError(f"kind = {shown(kind)}: the pictures that apply here are: {choices}")
    if not kinds:
        raise NothingToDraw("the model has no stock profile, and no free decision to draw against")
    stocks = stocks if kind in (None, "stock") else []
    decisions = [name for name in decisions if kind in (None, name)]

    count = bool(stocks) + bool(decisions)
    places = len({entry.place for entry in stocks})
    figure = style.new_figure(1.5 + 5.5 * count, max(4.6, 2.1 * places, 3.6 * len(decisions)))
    panels = list(figure.subfigures(1, count, squeeze=False).flat)
    if stocks:
        stock.draw(panels[0], stocks, result)
    if decisions:
        answers = curves.Answers.around(study, result)
        rows = panels[-1].subfigures(len(decisions), 1, squeeze=False).flat
        for panel, name in zip(rows, decisions, strict=True):
            curves.draw(panel, answers, name)
    total = f"total {study.measure} {number(result.total, 2)} a year"
    figure.suptitle(f"{result.model} ({result.regime}, {result.method}): {total}")
    return style.finished(figure)


def _need_policy(result: Result) -> None:
    if not result.policy:
        raise NothingToDraw(f"there is no policy to draw: the status is {result.status}")


def check_path(path: Path) -> None:
    """Refuse, before any work, a path that cannot take a picture."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    check_writable(path)


def save_policy_plot(scenario: Scenario, result: Result, path: Path) -> None:
    study = Study.of(scenario, result.method)
    _save(lambda: policy_figure(study, result), path)


def save_plot(subject: Comparison | Sweep | Simulation, path: Path) -> None:
    _save(lambda: plot(subject), path)


def _save(draw: Callable[[], Figure], path: Path) -> None:
    """With nothing to draw, say so: the command's own result and exit code still stand."""
    try:
        figure = draw()
    except NothingToDraw as reason:
        print(f"{path} was not written: {reason}.", file=sys.stderr)
        return
    with atomic_path(path) as temporary:
        temporary.write_bytes(style.rendered(figure, path.suffix[1:].lower(), dpi=style.DPI))
