"""`jels.portfolio`: many items under shared limits, from a table or from a list."""

import math
import re
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from jels._catalogue.batch.current import add_current
from jels._catalogue.batch.flags import add_flags
from jels._catalogue.batch.job import Job, Solved
from jels._catalogue.portfolio_notes import limit_notes, review_items, summed_up
from jels._catalogue.summary import Summary, note_counts, tally
from jels._files.scenarios.mappings import MAPPINGS
from jels._files.scenarios.read import as_scenario, draft_of
from jels._files.scenarios.scenario import Draft, Scenario
from jels._files.tables import join
from jels._files.tables.bind import bind
from jels._files.tables.binding import Binding
from jels._files.tables.fill import FILLED
from jels._files.tables.read import Source
from jels._files.tables.rows import Rows
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import InputError, finite_number, shown
from jels.formulations.language.extension import Extension, named_texts
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note, code_of
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.language.sheet import Layout
from jels.solvers.decomposition.state import Clock
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.options import Options
from jels.solvers.portfolio.limits import Limit, read_limits
from jels.solvers.portfolio.members import Member
from jels.solvers.portfolio.notes import listed
from jels.solvers.portfolio.plan import Plan
from jels.solvers.portfolio.run import GAP, make_plan
from jels.solvers.result import PROOF_GAP
from jels.solvers.row_notes import RowNotes

_ROWS_SHOWN = 10
_LEFT_OUT = Note("left-out", "Left out {}: {}.")
_BLANKS = Note(FILLED.code, "Blank cells took supplied values in {}; see their message.")
_FOR_TABLES = ("model", "scenario", "parameters", *MAPPINGS, "decimal")


def portfolio(
    items: pd.DataFrame | Sequence[Any] | Mapping[Any, Any],
    model: str | type[Model] | None = None,
    *,
    limits: Mapping[str, str] | Sequence[str] | str,
    scenario: Model | str | PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    derive: Mapping[str, str] | None = None,
    current: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float = GAP,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Plan:
    """The best policies that together meet `limits`, such as {"space": "sum(lot_size) <= 900"}.

    `items` is a DataFrame, read as `jels.batch` reads one. Or it is a list, or a dict by name, of
    items or scenario files of any models with one sense; an entry may be a pair (item, constants).
    The search ends at `gap`. At `time_limit` or Ctrl-C it returns the best plan so far, if any.
    """
    arguments = locals() | {"gap": None}  # that is the plan's, and not each item's
    if isinstance(items, pd.DataFrame):
        draft = draft_of(model, scenario).changed(parameters).updated(arguments)
        catalogue = Catalogue.of_table(items, draft, ReadOptions(decimal=decimal), limits)
        assert catalogue.binding
        for warning in catalogue.binding.warnings:
            warnings.warn(warning, stacklevel=2)
    elif given := [name for name in _FOR_TABLES if arguments[name] is not None]:
        raise InputError(f"{', '.join(given)}: these apply only if items is a DataFrame")
    else:
        catalogue = Catalogue.of_list(items, Scenario().updated(arguments), limits)
    return catalogue.plan(gap)


@dataclass(frozen=True)
class Catalogue:
    """The items, their limits, and the columns that stand before the results."""

    members: list[Member]
    limits: list[Limit]
    frame: pd.DataFrame
    layout: Layout  # its policy has the names of all the items' policies
    options: Options
    binding: Binding | None = None
    rows: Rows | None = None  # all the table's. Those that are not `skipped` are the members
    row_notes: tuple[str, ...] = ()  # on the others, and on blank cells

    @classmethod
    def of_table(cls, source: Source, draft: Draft, read_options: ReadOptions, limits: Any) -> Self:
        texts = list(map(str, named_texts("limit", limits).values()))
        draft = draft.with_constants(re.findall(r"\w+", " ".join(texts)))
        shared = read_limits(limits, draft.extension.constants)
        formulas = {text: limit.use.names() for text, limit in zip(texts, shared, strict=True)}
        binding = bind(source, draft, read_options, formulas=formulas)
        whole = binding.table.whole()
        rows, named = binding.rows(whole), (binding.code or 0) not in binding.positions.values()

        def label(row: int) -> str:
            return f"item {row + 1:,}" + f" ({shown(binding.label(whole, row))})" * named

        kept = rows.skipped == ""
        if bad := np.flatnonzero(kept & (rows.errors != "")).tolist():
            lines = [f"{label(row)}: {rows.errors[row]}" for row in bad[:_ROWS_SHOWN]]
            lines += [f"and {len(bad) - len(lines):,} more"] * (len(bad) > len(lines))
            raise InputError("\n  ".join(["the plan depends on every row, so mend these:", *lines]))
        notes = _row_notes(rows, label)
        if not kept.any():
            raise InputError(" ".join(["items: the table has no rows to plan.", *notes]))
        members = [
            Member(
                label(row),
                rows.item(row),
                replace(draft.extension, constants=rows.constants_of(row)),
                rows.remarks[row],
            )
            for row in np.flatnonzero(kept).tolist()
        ]
        frame = source if isinstance(source, pd.DataFrame) else whole
        return cls(
            members, shared, frame, binding.layout, draft.options(), binding, rows, tuple(notes)
        )

    @classmethod
    def of_list(cls, items: Any, common: Scenario, limits: Any) -> Self:
        if isinstance(items, str | bytes) or not isinstance(items, Sequence | Mapping) or not items:
            raise InputError(
                f"items = {shown(items)}: must be a DataFrame, or a list or dict that holds items"
            )
        entries = items if isinstance(items, Mapping) else dict(enumerate(items))
        members = []
        for number, (key, entry) in enumerate(entries.items(), start=1):
            label = f"item {number:,}" + (f" ({shown(key)})" if entries is items else "")
            is_pair = isinstance(entry, tuple | list) and len(entry) == 2
            item, own = entry if is_pair else (entry, None)
            try:
                scenario = as_scenario(item)
                extension = scenario.extension | common.extension | Extension.of(constants=own)
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
            if scenario.regime not in (None, "joint"):
                raise InputError(f"{label}: its file names a regime; give one for all the items")
            members.append(Member(label, scenario.item, extension))
        kinds = {(type(m.item), *m.extension.variables): m for m in members}
        layouts = [layout_of(member.item, member.extension) for member in kinds.values()]
        layout = replace(
            layouts[0],
            policy=list(dict.fromkeys(name for each in layouts for name in each.policy)),
            integers=[name for each in layouts for name in each.integers],
        )
        frame = pd.DataFrame({"model": [m.item.name for m in members]}, index=list(entries))
        shared = read_limits(limits, common.extension.constants)
        return cls(members, shared, frame, layout, common.options())

    def plan(self, gap: Any, listener: Callable[[str, int, float], None] | None = None) -> Plan:
        if not 1e-6 <= (gap := finite_number("gap", gap)) <= 0.5:
            raise InputError(f"gap = {shown(gap)}: must lie between 1e-6 and 0.5")
        load_ipopt()
        clock = Clock(self.options.deadline(), listener)
        with _stopping_gently(clock):
            plan = make_plan(self.members, self.limits, self.options, gap, clock)
        review_items(self.members, self.limits, plan._results)
        results, notes = self._results(plan)
        if self.rows:
            places = np.flatnonzero(self.rows.skipped == "").tolist()
            plan.gave_up = [entry | {"row": places[entry["row"] - 1] + 1} for entry in plan.gave_up]
        counted = tally({}, notes, results["status"], 0, self._label)
        plan.table, plan._note_counts = join.joined(self.frame, results), note_counts(counted)
        on_limits = limit_notes(self.members, self.limits, plan._results)
        plan.warnings = [*self.row_notes, *plan.warnings, *on_limits, *summed_up(counted)]
        if self.binding and self.binding.current and plan.total is not None:
            label = partial(self.binding.label, self.frame)
            plan.current = Summary().plus(results, 0, label).today()
        if self.binding:
            plan.table.attrs = {**self.frame.attrs, "notes": self.notes()}
        return plan

    def _label(self, row: int) -> str:
        place = row if self.rows is None else np.count_nonzero(self.rows.skipped[:row] == "")
        return self.members[place].label

    def notes(self) -> list[str]:
        assert self.binding
        return [f"Model {self.binding.model.name}", *self.binding.notes()]

    def _results(self, plan: Plan) -> tuple[pd.DataFrame, RowNotes]:
        count = len(self.frame)
        skipped = self.rows.skipped if self.rows else np.full(count, "", dtype=object)
        solved = Solved.blank(count, join.value_names(self.layout))
        left_out, places = np.flatnonzero(skipped != ""), np.flatnonzero(skipped == "")
        solved.notes.add_each(left_out, "Left out: " + skipped[left_out] + ".", _LEFT_OUT.code)
        solved.notes.add_each(places, np.array([m.remark for m in self.members], dtype=object))
        solved.record(places.tolist(), plan._results)
        if plan.bound_proved:
            solved.values[PROOF_GAP][~np.isnan(solved.values["total"])] = plan.gap
        add_flags(solved.notes, self.frame)
        if self.rows and self.rows.current:
            extension = replace(self.members[0].extension, constants={})
            add_current(
                solved,
                Job("ipopt", replace(self.options, time_limit=None), extension, ()),
                self.rows,
            )
        notes = solved.notes
        return join.result_frame(self.layout, solved.status, notes, solved.values), notes


def _row_notes(rows: Rows, label: Callable[[int], str]) -> list[Note]:
    """On the rows that are left out, and on those in which a blank cell took a supplied value."""

    def named(places: list[int]) -> str:
        return listed(list(map(label, places)), _ROWS_SHOWN)

    notes = [
        _LEFT_OUT.format(named(np.flatnonzero(rows.skipped == why).tolist()), why)
        for why in dict.fromkeys(rows.skipped)
        if why
    ]
    if filled := [row for row, remark in enumerate(rows.remarks) if code_of(remark) == FILLED.code]:
        notes.append(_BLANKS.format(named(filled)))
    return notes


@contextmanager
def _stopping_gently(clock: Clock) -> Iterator[None]:
    """Once there is a plan, the first Ctrl-C acts as the time limit does."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def stop(number: int, frame: Any) -> None:
        if clock.deadline == -math.inf or not (clock.state and clock.state.incumbent):
            usual(number, frame)
        clock.deadline = -math.inf

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
