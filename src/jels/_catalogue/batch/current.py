"""Price today's policy beside the plan. What the table does not give is chosen at its best."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from jels._catalogue.batch.job import Job, Solved
from jels._files.tables.rows import CURRENT, INVALID, Rows
from jels.formulations.language.extension import Extension
from jels.formulations.language.lenient import lenient
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import layout_of
from jels.solvers.fast.rules import LIMITED
from jels.solvers.fast.run import covers
from jels.solvers.options import TIE
from jels.solvers.result import SUCCESS
from jels.solvers.row_notes import RowNotes

_NO_TOTAL = Note("no-current-total", "No current_total: {}")
_BREAKS_RULES = Note(
    "current-breaks-rules", "Today's policy breaks your rules, so it is priced without them."
)
_BREAKS_OPTION = Note(
    "current-breaks-model", "Today's policy breaks {}, so it is priced without it."
)
_BREAKS_MODEL = Note(
    "current-breaks-model",
    "Today's policy breaks a constraint or a bound of the model, so current_total takes the "
    "formulas beyond the range that they were derived for.",
)
_BY_STATUS = {
    "feasible": Note("current-not-best", "The rest of today's policy may not be at its best."),
    "no_finite_optimum": Note("current-not-best", "The rest of today's policy has no best value."),
    "unprofitable": _NO_TOTAL.format("today's quantities earn no profit."),
    "infeasible": _NO_TOTAL.format("the model has no policy with today's values."),
    "violates_constraints": _NO_TOTAL.format("the model's formulas fail at today's values."),
}


def solve_with_current(job: Job, rows: Rows) -> Solved:
    solved = job.solve(rows)
    if rows.current:
        add_current(solved, job, rows)
    return solved


def add_current(solved: Solved, job: Job, rows: Rows) -> None:
    """Add the values `current_total` and `saving`, and what there is to say of them."""
    totals = np.full(len(rows), np.nan)
    today = np.array(list(rows.current.values())).T
    given, usable = ~np.isnan(today), (solved.status != INVALID) & ~np.isinf(today).any(axis=1)
    blank = np.flatnonzero(usable & ~given.any(axis=1))
    solved.notes.add(blank, _NO_TOTAL.format("today's policy is blank."))
    for pattern in np.unique(given[usable & given.any(axis=1)], axis=0):
        places = np.flatnonzero(usable & (given == pattern).all(axis=1))
        names = list(compress(rows.current, pattern))
        totals[places], notes = _priced(job, rows.part(places), names)
        solved.notes.extend(places, notes)
    sign = 1 if rows.model.sense == "min" else -1
    saving = sign * (totals - solved.values["total"])
    saving[np.abs(saving) <= TIE * np.abs(totals)] = 0.0
    solved.values.update(zip(CURRENT, (totals, saving), strict=True))


def holding(job: Job, model: type[Model], names: Collection[str]) -> Job:
    """The job that holds `names` at today's values, by the quickest method that can."""
    held = Extension(constraints={f"today's {name}": f"{name} == _today_{name}" for name in names})
    extension = job.extension | held
    method = "fast" if covers(model, job.options.regime, extension) else "ipopt"
    return replace(job, method=method, extension=extension, names=("total",), reviewed=False)


def _as_usual(rows: Rows) -> Rows:
    """Today's order quantity is the size of every shipment, not of the largest."""
    parameters = {name: column.copy() for name, column in rows.parameters.items()}
    for indices, columns in rows.groups():
        for name, value in rows.model._as_usual(columns).items():
            parameters[name][indices] = value
    return replace(rows, parameters=parameters)


def _priced(job: Job, rows: Rows, names: list[str]) -> tuple[np.ndarray, RowNotes]:
    """Each row's total under the first of the `_attempts` that has a policy with its values."""
    constants = rows.constants | {f"_today_{name}": rows.current[name] for name in names}
    rows = replace(rows, constants=constants, remarks=np.full(len(rows), "", dtype=object))
    if set(names) <= set(LIMITED):
        rows = _as_usual(rows)
    totals, notes, left = np.full(len(rows), np.nan), RowNotes(len(rows)), np.arange(len(rows))
    for looser, changed, reasons in _attempts(job, rows, names):
        found = holding(looser, changed.model, names).solve(changed.part(left))
        status = found.status
        if changed.model is not rows.model:  # with no limits, a formula may fall without end
            status[~np.isin(status, SUCCESS)] = "infeasible"
        priced = np.isin(status, (*SUCCESS, "no_finite_optimum"))
        totals[left[priced]] = found.values["total"][priced]
        for reason in reasons:
            notes.add(left[priced], reason)
        for word in _BY_STATUS.keys() - {"infeasible"}:
            notes.add(left[status == word], _BY_STATUS[word])
        for at in np.flatnonzero(status == INVALID).tolist():
            notes.add(left[[at]], _NO_TOTAL.format(" ".join(found.notes[at])))
        if not len(left := left[status == "infeasible"]):
            break
    notes.add(left, _BY_STATUS["infeasible"])
    return totals, notes


def _attempts(job: Job, rows: Rows, names: list[str]) -> Iterator[tuple[Job, Rows, list[Note]]]:
    """Ever fewer limits, each with the notes that say so. The user's rules go first."""
    extension = job.extension
    variables = {
        name: {key: x for key, x in declared.items() if name not in names or key == "owner"}
        for name, declared in extension.variables.items()
    }
    ruleless = replace(extension, constraints={}, fix={}, variables=variables)
    for changed, reasons in _models(rows, names):
        yield job, changed, reasons
        if ruleless != extension:
            yield replace(job, extension=ruleless), changed, [_BREAKS_RULES, *reasons]


def _models(rows: Rows, names: list[str]) -> Iterator[tuple[Rows, list[Note]]]:
    """The model; without the constraints that an option switches; without any limit of its own."""
    yield rows, []
    item = rows.item(0)
    switches = [name for name, value in item if isinstance(value, bool)]
    if optional := [name for name in switches if name in layout_of(item).constraints]:
        off = {name: np.full(len(rows), False, dtype=object) for name in optional}
        reason = _BREAKS_OPTION.format(" or ".join(optional))
        yield replace(rows, parameters=rows.parameters | off), [reason]
    yield replace(rows, model=lenient(item, names)), [_BREAKS_MODEL]
