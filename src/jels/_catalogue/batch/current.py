"""Price today's policy beside the plan. What the table does not give is chosen at its best."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np

from jels._catalogue.batch.job import Job, Solved
from jels._files.tables.rows import CURRENT, INVALID, Rows
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.solvers.fast.rules import LIMITED
from jels.solvers.fast.run import covers
from jels.solvers.options import TIE

_BREAKS_RULES = "Today's policy breaks your rules, so it is priced without them."
_HELD = re.compile(r" \(\w+ == _today_\w+\)")  # how a conflict quotes what `holding` adds
_REMARKS = {
    "optimal": "",
    "locally_optimal": "",
    "feasible": "The rest of today's policy may not be at its best.",
    "no_finite_optimum": "The rest of today's policy has no best value.",
    "unprofitable": "No current_total: today's quantities earn no profit.",
}


def solve_with_current(job: Job, rows: Rows) -> Solved:
    solved = job.solve(rows)
    if rows.current:
        add_current(solved, job, rows)
    return solved


def add_current(solved: Solved, job: Job, rows: Rows) -> None:
    """Add the values `current_total` and `saving`, and what there is to say of them."""
    totals, remarks = np.full(len(rows), np.nan), np.full(len(rows), "", dtype=object)
    today = np.array(list(rows.current.values())).T
    given, usable = ~np.isnan(today), (solved.status != INVALID) & ~np.isinf(today).any(axis=1)
    remarks[usable & ~given.any(axis=1)] = "No current_total: today's policy is blank."
    for pattern in np.unique(given[usable & given.any(axis=1)], axis=0):
        places = np.flatnonzero(usable & (given == pattern).all(axis=1))
        names = list(compress(rows.current, pattern))
        totals[places], remarks[places] = _priced(job, rows.part(places), names)
    sign = 1 if rows.model.sense == "min" else -1
    saving = sign * (totals - solved.values["total"])
    saving[np.abs(saving) <= TIE * np.abs(totals)] = 0.0
    solved.values.update(zip(CURRENT, (totals, saving), strict=True))
    for row in np.flatnonzero(remarks != "").tolist():
        solved.message[row] = f"{solved.message[row]} {remarks[row]}".strip()


def holding(job: Job, model: type[Model], names: Collection[str]) -> Job:
    """The job that holds `names` at today's values, by the quickest method that can."""
    held = Extension(constraints={f"today's {name}": f"{name} == _today_{name}" for name in names})
    extension = job.extension | held
    method = "fast" if covers(model, job.options.regime, extension) else "ipopt"
    return replace(job, method=method, extension=extension, names=("total",))


def _as_usual(rows: Rows) -> Rows:
    """Today's order quantity is the size of every shipment, not of the largest."""
    parameters = {name: column.copy() for name, column in rows.parameters.items()}
    for indices, columns in rows.groups():
        for name, value in rows.model._as_usual(columns).items():
            parameters[name][indices] = value
    return replace(rows, parameters=parameters)


def _priced(job: Job, rows: Rows, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    constants = rows.constants | {f"_today_{name}": rows.current[name] for name in names}
    rows = replace(rows, constants=constants, remarks=np.full(len(rows), "", dtype=object))
    if set(names) <= set(LIMITED):
        rows = _as_usual(rows)
    found = holding(job, rows.model, names).solve(rows)
    status, totals, messages = found.status, found.values["total"], found.message
    broken = np.flatnonzero(status == "infeasible")
    if len(broken) and (job.extension.constraints or job.extension.fix):
        free = replace(job, extension=replace(job.extension, constraints={}, fix={}))
        again = holding(free, rows.model, names).solve(rows.part(broken))
        status[broken], totals[broken] = again.status, again.values["total"]
        messages[broken] = again.message
    pairs = zip(status, (_HELD.sub("", message) for message in messages), strict=True)
    remarks = np.array([_REMARKS.get(s, f"No current_total. {m}") for s, m in pairs], dtype=object)
    totals[status == "violates_constraints"] = np.nan
    for row in broken[np.isfinite(totals[broken])].tolist():
        remarks[row] = f"{_BREAKS_RULES} {remarks[row]}".strip()
    return totals, remarks
