"""Choose the method for a table, and solve some of its rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jels._files.scenarios.scenario import Draft
from jels._files.tables.rows import INVALID, Rows
from jels.formulations.language.columns import take
from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.extension import Extension
from jels.formulations.language.note import Note
from jels.solvers.dispatch import quickest_method, refuse_for_paper
from jels.solvers.fast.run import rules_of, solve_columns
from jels.solvers.many import ITEMS_AT_ONCE, solve_many
from jels.solvers.options import METHODS, Options
from jels.solvers.result import PROOF_GAP, Result, row_of
from jels.solvers.review import review, review_columns
from jels.solvers.row_notes import RowNotes

_ROWS_PER_TASK = {"fast": 10_000, **ITEMS_AT_ONCE}


@dataclass(frozen=True)
class Solved:
    """What each row came to. `values` has an array for each result column."""

    status: np.ndarray
    notes: RowNotes
    values: dict[str, np.ndarray]

    @classmethod
    def blank(cls, count: int, names: Iterable[str]) -> Self:
        values = {name: np.full(count, np.nan) for name in names}
        return cls(np.full(count, INVALID, dtype=object), RowNotes(count), values)

    def record(self, rows: Sequence[int], results: Sequence[Result]) -> None:
        for row, result in zip(rows, results, strict=True):
            self.status[row], found = result.status, row_of(result)
            for name, values in self.values.items():
                values[row] = found.get(name)
        self.notes.extend(np.array(rows, dtype=int), RowNotes.of([r.warnings for r in results]))


@dataclass(frozen=True)
class Job:
    method: str
    options: Options
    extension: Extension
    names: tuple[str, ...]  # the values to report
    reviewed: bool = True  # whether the rows get the notes on their policies

    @classmethod
    def of(cls, draft: Draft, method: str | None, options: Options, names: list[str]) -> Self:
        """The job, with `fast` where it applies. A method that no row could take is an error."""
        model, extension = draft.model, replace(draft.extension, constants={})  # rows bring those
        if method is None:
            method = quickest_method(model, options.regime, plain=not extension)
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if method == "fast":
            rules_of(model, options.regime, extension)
        if method == "paper":
            from jels.solvers.papers.run import algorithm_for

            refuse_for_paper(extension)
            algorithm_for(model, options.regime)
        if method == "scip":
            from jels.solvers.scip.process import require_scip

            require_scip()
        return cls(method, options, extension, tuple(names))

    @property
    def rows_per_task(self) -> int:
        return _ROWS_PER_TASK[self.method]

    def solve(self, rows: Rows) -> Solved:
        solved, every = Solved.blank(len(rows), self.names), np.arange(len(rows))
        solved.notes.add_each(every, rows.remarks)
        solved.notes.add_each(every, rows.errors, INVALID)
        if self.method == "fast":
            self._all_at_once(rows, solved)
        else:
            self._one_by_one(rows, solved)
        return solved

    def _all_at_once(self, rows: Rows, solved: Solved) -> None:
        rules = rules_of(rows.model, self.options.regime, self.extension)
        for indices, parameters in rows.groups():
            columns = parameters | take(rows.constants, indices)
            try:
                answers = solve_columns(rows.model, columns, self.options, rules, quantities=True)
            except InputError as refusal:  # of these rows' options
                solved.notes.add(indices, Note(INVALID, str(refusal)))
                continue
            solved.status[indices] = answers.status
            solved.notes.add_each(indices, answers.message)
            proved = np.where(answers.status == "optimal", 0.0, np.nan)
            for name, values in solved.values.items():
                values[indices] = proved if name == PROOF_GAP else answers.values[name]
            if self.reviewed:
                notes = review_columns(rows.model, columns, self.extension, answers.values)
                solved.notes.extend(indices, notes)

    def _one_by_one(self, rows: Rows, solved: Solved) -> None:
        valid = np.flatnonzero(rows.errors == "").tolist()
        entries = [(rows.item(row), rows.constants_of(row)) for row in valid]
        results = solve_many(entries, self.method, self.options, self.extension)
        answers = {}
        for row, (item, _), result in zip(valid, entries, results, strict=True):
            if isinstance(result, Result):
                answers[row] = item, self.extension, result
            else:
                solved.notes.add(np.array([row]), _error_note(result))
        if self.reviewed:
            review(list(answers.values()))
        solved.record(list(answers), [result for _, _, result in answers.values()])


def _error_note(error: Exception) -> Note:
    if isinstance(error, InputError):
        return Note(INVALID, str(error).replace("\n", "; "))
    return Note(INVALID, f"the solver failed on this row: {error!r}")
