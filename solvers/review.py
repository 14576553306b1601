"""The notes on an answer that do not depend on the method which found it.

`solve`, `sweep`, `compare`, `batch` and `portfolio` all get them here, so that they say the same.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jels.formulations.language.columns import Columns, take
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import NumberSheet
from jels.solvers.assumptions import add_assumption_notes
from jels.solvers.evaluation import limited_means, optimum_notes
from jels.solvers.options import Options
from jels.solvers.result import Result
from jels.solvers.row_notes import RowNotes


def review(answers: Sequence[tuple[Model, Extension, Result]]) -> None:
    """Add to each item's result the notes on limited means, and on its model's assumptions."""
    by_model: dict[type[Model], list[tuple[dict[str, Any], Result]]] = {}
    for item, extension, result in answers:
        if result.policy and result.total is not None:
            if Options(result.regime).leader and result.method != "paper":
                item = item.model_copy(update=item._when_led(dict(item), result.regime))
            result.warnings += limited_means(item, extension, result)
            values = dict(item) | result.quantities | result.policy | {"total": result.total}
            by_model.setdefault(type(item), []).append((values, result))
    for model, entries in by_model.items():
        rows, notes = [values for values, _ in entries], RowNotes(len(entries))
        names = [n for n in rows[0] if all(isinstance(row.get(n), int | float) for row in rows)]
        add_assumption_notes(model, {n: np.array([row[n] for row in rows]) for n in names}, notes)
        for row, (_, result) in enumerate(entries):
            result.warnings += notes[row]


def review_columns(
    model: type[Model], columns: Columns, extension: Extension, found: Mapping[str, Any]
) -> RowNotes:
    """The notes that `solve` would add to each of many answers of `fast`, which limits no mean.

    `found` has their totals, policies and quantities.
    """
    sheet, values = NumberSheet(model, take(columns, slice(0)), {}), columns | dict(found)
    notes = RowNotes(len(values["total"]))
    for note, applies in optimum_notes(sheet.layout, sheet.constraints, columns, values["total"]):
        notes.add(np.flatnonzero(applies), note)
    for note in extension.notes(sheet.layout):
        notes.add(np.arange(len(notes.index)), note)
    add_assumption_notes(model, values, notes)
    return notes
