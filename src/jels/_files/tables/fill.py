"""Turn a chunk's cells into parameters, with the scenario's values where cells are blank."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jels._files.tables.cells import arrow, is_missing, is_text
from jels._files.tables.headers import record_columns
from jels._files.tables.numbers import Notation, read_numbers
from jels._files.tables.rows import Rows, record_fields
from jels._files.tables.table import is_blank
from jels._files.tables.values import read_option, read_records
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.model import Model, declared, numeric_fields

_BEYOND = "the row has more cells than the header; a cell that holds the delimiter needs quotes"
_EMPTY = "the row is blank in every column that is used"
_TOTALS = "the row looks like a total, not an item; delete it, or give the item another name"
_TOTAL_LABEL = r"^\s*((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|合计|合計)\s*:?\s*$"

FILLED = " is blank: used "
"""What the remark on a cell that took the scenario's value says, after the cell's name."""


def takes_percent(model: type[Model], name: str) -> bool:
    """Whether 10% means something for this name: it is a share, or the user's own column."""
    if name in model.model_fields:
        return not declared(model, name)["unit"]
    return not any(
        name in names for n in record_fields(model) for names in record_columns(model, n)
    )


class Filler:
    """Reads one chunk, and collects what there is to say about each of its rows."""

    def __init__(
        self,
        model: type[Model],
        frame: pd.DataFrame,
        positions: Mapping[str, int],
        given: Mapping[str, Any],
        notation: Notation,
    ) -> None:
        self._model, self._frame, self._given, self._notation = model, frame, given, notation
        self._columns = {name: frame.iloc[:, at] for name, at in positions.items()}
        self._count = len(frame)
        self._errors = np.full(self._count, "", dtype=object)
        self._remarks = np.full(self._count, "", dtype=object)
        self._empty = np.ones(self._count, dtype=bool)

    def rows(
        self, constants: Sequence[str], crowded: frozenset[int], freed: tuple[str, ...]
    ) -> Rows:
        readers = {
            **dict.fromkeys(self._model.model_fields, self._option),
            **dict.fromkeys(numeric_fields(self._model), self._number),
            **dict.fromkeys(record_fields(self._model), self._records),
        }
        parameters = {name: read(name) for name, read in readers.items()}
        values = {name: self._number(name) for name in constants}
        self._errors[self._empty] = _EMPTY
        self._errors[_are_totals(self._frame)] = _TOTALS
        if crowded:
            self._errors[[row in crowded for row in self._frame.index]] = _BEYOND
        rows = Rows(self._model, parameters, values, self._errors, self._remarks, freed)
        rows.check()
        self._remarks[self._errors != ""] = ""
        return rows

    def _number(self, name: str) -> np.ndarray:
        if name not in self._columns:
            return np.full(self._count, self._given[name], dtype=float)
        values, blank = self._read_numbers(name)
        self._note_blanks(name, blank)
        values[blank] = self._given.get(name, np.nan)
        return values

    def _read_numbers(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        percent = takes_percent(self._model, name)
        values, faults = read_numbers(self._columns[name], self._notation, percent=percent)
        blank = np.isnan(values)
        for row, fault in faults.items():
            self._refuse([row], f"{name} = {fault}")
            blank[row] = False
        self._empty &= blank
        return values, blank

    def _option(self, name: str) -> np.ndarray:
        values = np.empty(self._count, dtype=object)
        values.fill(self._given.get(name))
        if name in self._columns:
            read = self._read_cells(name, lambda cell: read_option(self._model, name, cell))
            for row, value in read.items():
                values[row] = value
        return values

    def _records(self, name: str) -> np.ndarray:
        """An array (row, record, field), from one column, from numbered ones, or as given."""
        fields = list(record_fields(self._model)[name].model_fields)
        given = [list(dict(record).values()) for record in self._given.get(name, ())]
        sets = [names for names in record_columns(self._model, name) if names[0] in self._columns]
        cells = {}
        if name in self._columns:
            read = partial(read_records, self._model, name, notation=self._notation)
            cells = self._read_cells(name, read)
        width = max([len(given), len(sets), *map(len, cells.values())])
        table = np.zeros((self._count, width, len(fields)))
        blank = np.ones(self._count, dtype=bool)
        for row, records in cells.items():
            if records:
                table[row, : len(records)] = records
            blank[row] = False
        for number, names in enumerate(sets):
            values, blanks = zip(*map(self._read_numbers, names), strict=True)
            absent = np.all(blanks, axis=0)
            for column, gaps in zip(names, blanks, strict=True):
                self._refuse(gaps & ~absent, f"{column}: blank, unlike the cells that go with it")
            table[~absent, number] = np.transpose(values)[~absent]
            blank &= absent
        if sets:
            self._note_blanks(name, blank)
        table[blank, : len(given)] = np.reshape(given, (-1, len(fields)))
        return table

    def _read_cells(self, name: str, read: Callable[[Any], Any]) -> dict[int, Any]:
        """Row -> value, for the cells that hold a good one. Each distinct text is read once."""
        cells = self._columns[name].tolist()
        blank = _blanks(cells)
        self._empty &= blank
        self._note_blanks(name, blank)
        values, seen = {}, {}  # type: ignore[var-annotated]
        for row in np.flatnonzero(~blank).tolist():
            text = repr(cells[row]) if isinstance(cells[row], str | int | float) else row
            try:
                values[row] = seen[text] = seen[text] if text in seen else read(cells[row])
            except InputError as error:
                self._refuse([row], str(error))
        return values

    def _note_blanks(self, name: str, blank: np.ndarray) -> None:
        if name not in self._given:
            self._refuse(blank, f"{name}: blank, and neither --set nor --scenario gives a value")
            return
        value = self._given[name]
        used = "the scenario's list" if isinstance(value, tuple) else shown(value)
        _append(self._remarks, blank, f"{name}{FILLED}{used}.", " ")

    def _refuse(self, rows: Any, why: str) -> None:
        _append(self._errors, rows, why, "; ")


def _are_totals(frame: pd.DataFrame) -> np.ndarray:
    """The rows whose first cell that holds anything is a label such as "Total"."""
    totals, blank = np.zeros(len(frame), dtype=bool), np.ones(len(frame), dtype=bool)
    for _, column in frame.items():
        if not blank.any():
            break
        cells = arrow(column)
        if is_text(cells.type):
            texts = cells.fill_null("")
            totals |= blank & np.asarray(pc.match_substring_regex(texts, "(?i)" + _TOTAL_LABEL))
            cells = pc.if_else(pc.equal(pc.utf8_trim_whitespace(texts), ""), None, texts)
        blank &= np.asarray(cells.is_null())
    return totals


def _blanks(cells: list[Any]) -> np.ndarray:
    return np.array([is_blank(c) if isinstance(c, str) else is_missing(c) for c in cells], bool)


def _append(texts: np.ndarray, rows: Any, more: str, between: str) -> None:
    texts[rows] = [text + between + more if text else more for text in texts[rows]]
