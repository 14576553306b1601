"""Choose the method for a table, and solve some of its rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jels._files.scenarios.scenario import Draft
from jels._files.tables.rows import INVALID, Rows
from jels.formulations.language.columns import take
from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.extension import Extension
from jels.solvers.dispatch import quickest_method, refuse_for_paper
from jels.solvers.fast.run import rules_of, solve_columns
from jels.solvers.many import ITEMS_AT_ONCE, solve_many
from jels.solvers.options import METHODS, Options
from jels.solvers.result import Result, row_of

_ROWS_PER_TASK = {"fast": 10_000, **ITEMS_AT_ONCE}


@dataclass(frozen=True)
class Solved:
    """An array for each result column."""

    status: np.ndarray
    message: np.ndarray
    values: dict[str, np.ndarray]

    def record(self, row: int, result: Result, remark: str = "") -> None:
        said = " ".join(result.warnings)
        if any(name not in said for name in result.conflict):
            said = f"In conflict: {', '.join(result.conflict)}. {said}"
        self.status[row], self.message[row] = result.status, f"{remark} {said}".strip()
        found = row_of(result)
        for name, values in self.values.items():
            values[row] = found.get(name)


@dataclass(frozen=True)
class Job:
    method: str
    options: Options
    extension: Extension
    names: tuple[str, ...]  # the values to report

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
        solved = Solved(
            np.full(len(rows), INVALID, dtype=object),
            rows.errors.copy(),
            {name: np.full(len(rows), np.nan) for name in self.names},
        )
        if self.method == "fast":
            self._all_at_once(rows, solved)
        else:
            self._one_by_one(rows, solved)
        for row in np.flatnonzero(rows.remarks != "").tolist():
            solved.message[row] = f"{rows.remarks[row]} {solved.message[row]}".strip()
        return solved

    def _all_at_once(self, rows: Rows, solved: Solved) -> None:
        rules = rules_of(rows.model, self.options.regime, self.extension)
        for indices, columns in rows.groups():
            try:
                answers = solve_columns(
                    rows.model, columns | take(rows.constants, indices), self.options, rules
                )
            except InputError as refusal:  # of these rows' options
                solved.message[indices] = str(refusal)
                continue
            solved.status[indices], solved.message[indices] = answers.status, answers.message
            for name, values in solved.values.items():
                values[indices] = answers.values[name]

    def _one_by_one(self, rows: Rows, solved: Solved) -> None:
        valid = np.flatnonzero(rows.errors == "").tolist()
        entries = [(rows.item(row), rows.constants_of(row)) for row in valid]
        results = solve_many(entries, self.method, self.options, self.extension)
        for row, result in zip(valid, results, strict=True):
            if isinstance(result, InputError):
                solved.message[row] = str(result).replace("\n", "; ")
            elif isinstance(result, Exception):
                solved.message[row] = f"the solver failed on this row: {result!r}"
            else:
                solved.record(row, result)
