"""The history's other columns, such as a name or a price, with one value for each item."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from jels._catalogue.estimate.history import History
from jels._files.tables.cells import texts_of
from jels._files.tables.headers import key
from jels._files.tables.looks import ESTIMATES
from jels._files.tables.numbers import AmbiguousNumber, Notation, numbers_if_plain
from jels.formulations.language.errors import shown
from jels.formulations.language.note import Note
from jels.formulations.registry import MODELS

_PARAMETERS = {key(name) for model in MODELS.values() for name in model.model_fields}
_AMBIGUOUS = Note("ambiguous-number", "{}: {}.")


def carried_columns(history: History, results: Collection[Any]) -> dict[Any, Any]:
    """Header -> a cell for each item. Of numbers that change, such as a price, it is the latest."""
    lines = _in_order_of_date(history)
    same, latest, left_out = dict[Any, Any](), dict[Any, Any](), []
    for at, column in history.others.items():
        header = history.table.header[at]
        values = texts_of(column).dictionary_encode().indices.fill_null(-1).to_numpy()
        filled = lines[values[lines] >= 0]
        if header == "" or not len(filled):
            continue
        last = np.full(len(history.codes), -1)
        np.maximum.at(last, history.items[filled], np.arange(len(filled)))
        is_same = (values[filled] == values[filled[last[history.items[filled]]]]).all()
        # One line's demand is no estimate, but `batch` would take it for one.
        has_latest = at in history.notations and key(header) not in map(key, ESTIMATES)
        if key(header) in map(key, results) or not (is_same or has_latest):
            left_out.append(header)
            continue
        cells = _portable(history, at, column.iloc[filled[last[last >= 0]]])
        if cells is None:
            continue
        cells = cells.set_axis(np.flatnonzero(last >= 0)).reindex(range(len(last)))
        if not is_same and key(header) in _PARAMETERS:  # or `batch` would read it unasked
            header = f"latest {header}"
        (same if is_same else latest)[header] = cells.array
    for what, headers in (
        ("Copied, since each item has one value", list(same)),
        ("Copied each item's latest value, since it changes", list(latest)),
        ("Not copied, since an item has several values or a result has the name", left_out),
    ):
        if headers:
            history.findings.notes.append(f"{what}: {', '.join(map(shown, headers))}")
    return same | latest


def _in_order_of_date(history: History) -> np.ndarray:
    """The items' lines. Those that are bad, or after --end, come first and so count least."""
    days = np.full(len(history.items), -np.inf)
    for role in ("received", "ordered", "date"):
        if role in history.dates:
            days = np.where(np.isnan(history.dates[role].days), days, history.dates[role].days)
    days = np.where(days > history.request.end, -days, days)
    lines = np.lexsort((days, ~history.findings.bad))
    return lines[history.items[lines] >= 0]


def _portable(history: History, at: int, cells: pd.Series) -> pd.Series | None:
    """Cells that mean the same without the history's notation and formats, if they can be had."""
    notation, written = history.notations.get(at), cells.tolist()
    if notation is None:
        return cells
    unsure = []
    for place, (line, cell) in enumerate(cells.items()):
        try:
            written[place] = notation.with_point(cell) if isinstance(cell, str) else cell
        except AmbiguousNumber as error:
            unsure.append(
                f"row {line + 1:,}: {shown(history.table.header[at])} = {shown(cell)}: {error}"
            )
    if unsure:
        is_kept = history.table.point_is_usual  # then `batch` takes the likelier mark
        what = "Copied as typed" if is_kept else "A column is not copied"
        history.findings.warnings.append(_AMBIGUOUS.format(what, unsure[0]))
        if not is_kept:
            return None
    for kind, factor in (("scaled", 100), ("sign", 1)):
        for place in np.flatnonzero(history.table.shown_as_percent(at, kind, cells.index)).tolist():
            written[place] = Notation(".").with_point(f"{factor * written[place]:.15g}%")
    if written == cells.tolist():
        return cells
    return numbers_if_plain(pd.Series(written, dtype=object))
