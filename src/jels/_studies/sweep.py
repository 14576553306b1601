"""Solve a scenario again and again while one or two parameters vary, or each in turn."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

import pandas as pd

from jels._files.scenarios.read import as_scenario
from jels._files.scenarios.scenario import Scenario
from jels._files.tables.join import joined, result_frame, value_names
from jels._studies import sweep_values as values
from jels._studies.deal import Deal
from jels._studies.list_entries import entries_of
from jels._studies.study import Advance, Study, quietly
from jels._studies.sweep_values import value_text
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.model import may_be_infinite
from jels.formulations.language.note import Note, codes_of
from jels.formulations.language.sheet import Layout
from jels.solvers.dispatch import quickest_method
from jels.solvers.options import Options
from jels.solvers.result import SUCCESS, Printable, Result, plain, row_of

WEIGHT = "buyer_weight"
_TORNADO = "20%"
_PERCENTAGES = Note(
    "percent-change",
    "Percentages are changes from {} = {}, so {:g}% means {}. For values, write numbers.",
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a user asked to vary, and how."""

    vary: Mapping[str, Any]
    tornado: bool
    by: Any
    gain: bool
    method: str | None

    def __post_init__(self) -> None:
        if not isinstance(self.vary, Mapping) or len(self.vary) > 2:
            raise InputError(f"vary = {shown(self.vary)}: must give one or two names their values")
        if bool(self.vary) == bool(self.tornado):
            raise InputError("give either --vary name=a,b,c or --tornado")
        if self.by is not None and not self.tornado:
            raise InputError(f"by = {shown(self.by)}: applies to --tornado only")

    def regime(self, asked: str | None) -> str | None:
        """To vary the buyer's weight implies the weighted regime."""
        if WEIGHT in self.vary and asked not in (None, "weighted"):
            raise InputError(f"{WEIGHT}: applies to the regime 'weighted', not to {shown(asked)}")
        return "weighted" if WEIGHT in self.vary else asked


@dataclass
class Point:
    """One row of a sweep. `result` is None where its values are not valid."""

    steps: dict[str, values.Step]
    result: Result | None = None
    joint: Result | None = None  # for the gain from cooperating
    error: str = ""
    switches: list[str] = field(default_factory=list)
    is_row: bool = True  # a tornado's centre is not, unless 0% was asked for

    @property
    def status(self) -> str:
        return self.result.status if self.result else "invalid"

    @property
    def remarks(self) -> list[str]:
        return self.result.warnings if self.result else [self.error]

    @property
    def earned(self) -> float:
        """The total, in which selling nothing counts as 0."""
        return 0.0 if self.status == "unprofitable" else self.value("total")

    def value(self, name: str) -> float:
        """A total, a policy value or a gain; NaN where there is none."""
        found: dict[str, Any] = {}
        if result := self.result:
            found = row_of(result)
            if self.joint:
                found["joint_total"] = self.joint.total
                if deal := Deal.between(result, self.joint):
                    found |= {"gain": deal.gain, "gain_percent": deal.gain_percent}
        return math.nan if found.get(name) is None else found[name]


@dataclass(repr=False, eq=False, kw_only=True)
class Sweep(Printable):
    """The fields are described in docs/sweep.md."""

    _shown_by = "sweep"
    model: str
    regime: str
    method: str
    sense: str
    table: pd.DataFrame
    switches: list[dict[str, Any]]
    warnings: list[str]
    _study: Study
    _points: list[Point]
    _axes: dict[str, list[values.Step]]
    _base: Result | None  # a tornado's centre; None in any other sweep
    _gains: tuple[str, ...]  # the further columns

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        rows = self.table.astype(object).where(self.table.notna(), None).to_dict("records")
        about = {name: getattr(self, name) for name in ("model", "regime", "method", "sense")}
        rows = [{key: "inf" if x == math.inf else x for key, x in row.items()} for row in rows]
        data = about | {"rows": rows, "switches": self.switches, "warnings": self.warnings}
        planned = (point for point in self._points if point.status in SUCCESS)
        counts = Counter(code for point in planned for code in codes_of(point.remarks))
        return plain(data | {"note_counts": counts})

    @property
    def _centre(self) -> float | None:
        return self._base.total if self._base else None

    def _swings(self) -> list[tuple[str, Point, Point]]:
        """A tornado's parameters with their first and last point, the widest swing first."""

        def width(line: list[Point]) -> float:
            totals = [self._centre, line[0].earned, line[-1].earned]
            known = [total for total in totals if total is not None and not math.isnan(total)]
            return max(known) - min(known) if known else 0

        lines = {name: [p for p in self._points if name in p.steps] for name in self._axes}
        ranked = sorted(lines, key=lambda name: -width(lines[name]))
        return [(name, lines[name][0], lines[name][-1]) for name in ranked]


def sweep(
    item: Any,
    vary: Mapping[str, Any] | None = None,
    *,
    tornado: bool = False,
    by: str | None = None,
    gain: bool = False,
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
) -> Sweep:
    """The best policy at each value of one or two parameters, or with `tornado` of each in turn.

    `vary` maps a name to its values: numbers, or text such as "500:2000:250" or "-20%,+20%".
    `by` is a tornado's changes, "20%" unless given. `gain` adds what the joint policy gains over
    the regime. `method` is "fast" where that applies and else "ipopt". The rest is as in `solve`.
    """
    request = Request(vary=vary or {}, tornado=tornado, by=by, gain=gain, method=method)
    regime = request.regime(regime)
    return run(as_scenario(item, pyomo=True).updated(locals()), request)


def run(scenario: Scenario, request: Request, advance: Advance = quietly) -> Sweep:
    tornado, gain = request.tornado, request.gain
    study = Study.of(scenario, request.method or "ipopt")
    regime = study.options.regime
    if gain and regime == "joint":
        raise InputError("gain: it is counted from a regime; add one, such as --regime buyer-led")
    if not request.method:
        study = study.by(quickest_method(type(study.item), regime, plain=study.is_plain))

    warnings: list[str] = []
    if tornado:
        changes = values.percentages(_TORNADO if request.by is None else request.by)
        axes = _tornado_axes(study, changes, warnings)
        points = [Point({name: step}) for name, steps in axes.items() for step in steps]
        values.check_size(len(points))
    else:
        axes = _axes(study, request.vary, warnings)
        values.check_size(math.prod(map(len, axes.values())))
        points = [Point(dict(zip(axes, steps, strict=True))) for steps in product(*axes.values())]
    base = study.answer() if tornado else None
    _solve(study, points, gain, advance)
    switches = list(_switches(study, _lines(axes, points, base, study)))
    gains = ("joint_total", "gain", "gain_percent") if gain else ()
    return Sweep(
        model=study.item.name,
        regime=regime,
        method=study.method,
        sense=study.item.sense,
        table=_table(study, points, gains, tornado),
        switches=switches,
        warnings=warnings,
        _study=study,
        _points=points,
        _axes=axes,
        _base=base,
        _gains=gains,
    )


def _axes(
    study: Study, vary: Mapping[str, Any], warnings: list[str]
) -> dict[str, list[values.Step]]:
    numbers, known = study.numbers | {WEIGHT: study.options.buyer_weight}, study.parameters
    axes, model = {}, type(study.item)
    for name, given in vary.items():
        if name in numbers:
            axes[name] = values.numbers(name, given, numbers[name], may_be_infinite(model, name))
        elif isinstance(known.get(name), str | int) and study.is_item:
            axes[name] = values.choices(name, given)
        elif name in known:
            entry = next((e for e in entries_of(name, known[name]) if e in numbers), None)
            hint = f"; name one of its entries, such as {entry}" if entry else ""
            raise InputError(f"vary {name}: only a number, or an item's option, can vary{hint}")
        elif name in study.layout.policy:
            raise InputError(f"vary {name}: it is a decision, not a parameter; --fix holds it")
        else:
            raise unknown("parameter", name, [*(known | numbers)])
        changes = [step.change for step in axes[name] if step.change is not None]
        if changes and min(changes) >= 0 and "+" not in str(given):
            base, last = shown(numbers[name]), shown(axes[name][-1].value)
            warnings.append(_PERCENTAGES.format(name, base, changes[-1], last))
    return axes


def _tornado_axes(
    study: Study, changes: list[float], warnings: list[str]
) -> dict[str, list[values.Step]]:
    numbers = {name: base for name, base in study.numbers.items() if 0 < abs(base) < math.inf}
    if not numbers:
        raise InputError("tornado: no parameter is a finite number other than 0; use --vary")
    lists = {entry.partition("[")[0] for entry in study.numbers} - study.numbers.keys()
    if rest := [n for n in study.parameters | study.numbers if n not in numbers and n not in lists]:
        kinds = "0, infinite" if math.inf in study.numbers.values() else "0"
        text = f"Not varied, being {kinds} or not a number: {', '.join(rest)}."
        warnings.append(Note("not-varied", text))
    return {name: [values.changed_by(x, c) for c in changes] for name, x in numbers.items()}


def _solve(study: Study, points: list[Point], gain: bool, advance: Advance) -> None:
    """Fill in the points. A refusal that every valid point meets is the request's own fault."""
    refusal = None
    for done, point in enumerate(points):
        advance(done, len(points))
        changes = {name: step.value for name, step in point.steps.items()}
        here = None
        try:
            weight = (
                Options.of(None, changes.pop(WEIGHT)).buyer_weight if WEIGHT in changes else None
            )
            here = study.changed(changes).under(study.options.regime, weight)
            point.result = here.answer()
            point.joint = here.under("joint").solve() if gain else None
        except InputError as error:
            point.error = Note("invalid", "; ".join(str(error).splitlines()))
            refusal = refusal or (error if here else None)
    if refusal and not any(point.result for point in points):
        raise refusal


def _lines(
    axes: Mapping[str, list[values.Step]], points: list[Point], base: Result | None, study: Study
) -> Iterator[tuple[str, list[Point]]]:
    """Each run of points along which only the named parameter changes."""
    for name in axes:
        lines: dict[str, list[Point]] = {}
        for point in (p for p in points if name in p.steps):
            others = [step for other, step in point.steps.items() if other != name]
            lines.setdefault(repr(others), []).append(point)
        for line in lines.values():
            if base and all(point.steps[name].change for point in line):
                centre = Point({name: values.Step(study.numbers[name], 0)}, base, is_row=False)
                line = sorted([*line, centre], key=lambda point: point.steps[name].change or 0)
            yield name, line


def _switches(study: Study, lines: Iterable[tuple[str, list[Point]]]) -> Iterator[dict[str, Any]]:
    """Where an integer differs between neighbours. The later of the two is marked."""
    for name, line in lines:
        for before, after in pairwise(p for p in line if p.result and p.result.policy):
            ends = [point.steps[name].value for point in (before, after)]
            for integer in study.layout.integers:
                old, new = before.value(integer), after.value(integer)
                if old != new:
                    switch = {"integer": integer, "from": old, "to": new, "parameter": name}
                    others = {n: step.value for n, step in after.steps.items() if n != name}
                    switch |= {"between": ends, "at": others}
                    marked = after if after.is_row else before
                    marked.switches.append(switch_sentence(switch, study.layout))
                    yield switch


def _table(study: Study, points: list[Point], gains: tuple[str, ...], tornado: bool) -> Any:
    rows: list[dict[str, Any]] = []
    for point in points:
        rows.append({})
        for name, step in point.steps.items():
            if tornado:
                rows[-1] = {"parameter": name, "change_percent": step.change, "value": step.value}
            else:
                rows[-1][name] = step.value
                if step.change is not None:
                    rows[-1][f"{name}_change_percent"] = step.change
    names = [*value_names(study.layout), *gains]
    results = result_frame(
        study.layout,
        [point.status for point in points],
        [" ".join(point.switches + point.remarks) for point in points],
        {name: [point.value(name) for point in points] for name in names},
    )
    return joined(pd.DataFrame(rows), results)


def switch_sentence(switch: Mapping[str, Any], layout: Layout) -> str:
    old, new = (layout.text(switch["integer"], x) or x for x in (switch["from"], switch["to"]))
    low, high = map(value_text, switch["between"])
    held = "".join(f", at {name} {value_text(value)}" for name, value in switch["at"].items())
    return (
        f"Switch: {switch['integer']} {old} to {new} between "
        f"{switch['parameter']} {low} and {high}{held}."
    )
