"""The best objective for each value of one decision, with the optimum and the paper's answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jels._show.plots import style
from jels._studies.study import Study
from jels.formulations.language.algebra import Value
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.language.sheet import SEARCH_SPAN
from jels.solvers.notes import figure
from jels.solvers.papers.run import regimes
from jels.solvers.result import SUCCESS, Result

_POINTS = 16
_MOST_KINKS = 60  # each takes a solve, and more would run together
_PAPER_SECONDS = 10


class _Kinks(NumberSheet):
    """A sheet that notes where each decision's piecewise terms bend."""

    def __init__(self, study: Study) -> None:
        self.kinks: dict[str, list[float]] = {}
        super().__init__(type(study.item), dict(study.item), {})

    def _piecewise(self, name: str, x: Value, points: Sequence[tuple[Value, Value]]) -> Value:
        for decision in (d for d in self.layout.decisions if self.values[d] is x):
            self.kinks.setdefault(decision, []).extend(float(at) for at, _ in points)
        return super()._piecewise(name, x, points)


def decisions(study: Study) -> list[str]:
    """The first integer, and each decision that the model confines to a range, unless fixed."""
    sheet = _Kinks(study)
    integers = [name for name in sheet.layout.integers[:1] if np.ptp(sheet.limits[name])]
    ranged = [
        name
        for name, (low, high) in sheet.bounds.items()
        if name not in sheet.layout.integers
        and (low is not None and high is not None)
        and low < high < SEARCH_SPAN * max(abs(low), 1)
    ]
    return [name for name in integers + ranged if name not in study.extension.fix]


@dataclass(frozen=True)
class Answers:
    """What the curves of one result share."""

    study: Study  # in the regime that the curves show
    best: Result
    paper: Result | None
    led: Result | None  # a leader's policy, which lies off the curve

    @classmethod
    def around(cls, study: Study, result: Result) -> Self:
        """To hold a decision takes it from a leader or a follower, so led regimes show joint."""
        led = result if study.options.regime.endswith("-led") else None
        study = (study.under("joint") if led else study).by("ipopt")
        best = study.solve() if led or result.method == "paper" else result
        paper = None
        if result.method == "paper" and not led:
            paper = result
        elif study.is_plain and study.options.regime in regimes(type(study.item)):
            paper = study.by("paper").within(_PAPER_SECONDS).solve()
        return cls(study, best, paper if paper and paper.policy else None, led)


def draw(panel: Any, answers: Answers, name: str) -> None:
    study, best, paper, led = answers.study, answers.best, answers.paper, answers.led
    marked = [result.policy[name] for result in (best, paper, led) if result and result.policy]
    sheet, is_integer = _Kinks(study), name in study.layout.integers
    kinks = sheet.kinks.get(name, [])
    kinks = kinks if len(kinks) <= _MOST_KINKS else []
    if is_integer:
        xs = _whole_numbers(marked, study.options.max_shipments)
    else:
        low, high = sheet.bounds[name]
        xs = np.unique(np.clip([*np.linspace(low, high, _POINTS), *kinks, *marked], low, high))
    results = [study.extended(fix={name: x}).solve() for x in xs]
    ys = np.array([math.nan if r.objective is None else r.objective for r in results])

    axes = panel.subplots()
    dots = {"marker": "o", "markersize": 4} if is_integer or np.isnan(ys).any() else {}
    axes.plot(xs, ys, color=style.BLUE, label="best at each value", **dots)
    for i, kink in enumerate(kinks):
        axes.axvline(kink, color=style.GREY, linestyle=":", label=None if i else "breakpoint")
    for status in dict.fromkeys(r.status for r in results if r.status not in SUCCESS):
        at = [x for x, result in zip(xs, results, strict=True) if result.status == status]
        marker = "x" if status == "infeasible" else "|"
        where = {"transform": axes.get_xaxis_transform()}
        style.mark(axes, at, [0.03] * len(at), marker, style.GREY, status, **where)
    _mark_answers(axes, answers, name)

    about = study.layout.labels[name]
    what = f"{'total' if study.options.regime == 'joint' else 'weighted'} {study.measure}"
    title = f"{what.capitalize()} against {name if is_integer else about.doc}"
    style.dress(axes, style.with_unit(about.doc, about), f"{what} ($/year)", title)
    if is_integer:
        style.whole_ticks(axes.xaxis)
        if xs[-1] > 100:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(style.tick_text)
    axes.margins(y=0.1)
    style.legend(axes, labelspacing=0.9, borderpad=0.7)


def _mark_answers(axes: Any, answers: Answers, name: str) -> None:
    best, paper, led = answers.best, answers.paper, answers.led
    if best.policy:
        words = "optimum" if best.status in SUCCESS else f"best found, {best.status}"
        label = f"{words}{', joint' * bool(led)}: {figure(best.objective, 2)}"
        style.mark(axes, best.policy[name], best.objective, "*", style.INK, label)
    if paper and paper.objective is not None:
        fault = ", breaks a constraint" * (paper.status == "violates_constraints")
        label = f"paper's algorithm{', joint' * bool(led)}{fault}: {figure(paper.objective, 2)}"
        style.ring(axes, paper.policy[name], paper.objective, "o", style.RED, label)
    if led and led.total is not None:
        doubt = f", {led.status}" * (led.status not in SUCCESS)
        label = f"{led.regime}{doubt}: {figure(led.total, 2)}"
        style.ring(axes, led.policy[name], led.total, "s", style.GREEN, label)


def _whole_numbers(marked: list[float], cap: int) -> Any:
    """From 1 to well beyond what is marked: each number at first, then ever larger steps."""
    last = min(max(8, 2 * max(marked, default=1) + 2), max([cap, *marked]))
    spread = np.arange(1, last + 1) if last <= _POINTS else np.geomspace(1, last, _POINTS).round()
    near = [x + step for x in marked for step in (-1, 0, 1)]
    return np.unique(np.clip([*spread, *near], 1, last))
