"""Turn a chunk's cells into parameters, with the scenario's values where cells are blank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.cells import is_missing
from jels._files.tables.column import Column
from jels._files.tables.headers import record_columns
from jels._files.tables.numbers import Notation
from jels._files.tables.rows import Rows, record_fields
from jels._files.tables.sources import Derived
from jels._files.tables.table import Table, is_blank
from jels._files.tables.values import is_plain, read_option, read_records
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.model import Model, numeric_fields, plain_record
from jels.formulations.language.note import Note, code_of

_BEYOND = "the row has more cells than the header; a cell that holds the delimiter needs quotes"
_EMPTY = "the row is blank in every column that is used"
_TOTAL = "the row looks like a total, not an item"
_UNITS = "the row gives the columns' units, and is not an item"
_NO_DEMAND = "it has no demand"

FILLED = Note("blank-filled", "{} is blank: used {}.")
"""The remark on a cell that took the scenario's value."""


@dataclass(frozen=True)
class Reading:
    """All that it takes to read a table's rows."""

    model: type[Model]
    table: Table
    notation: Notation
    positions: dict[str, int]  # the name of each value that a column gives -> that column
    columns: dict[str, Column]  # those of them that hold numbers
    derived: dict[str, Derived]
    current: dict[str, Column]  # today's policy
    given: dict[str, Any]  # the parameters and constants for where the table has none
    stand_ins: dict[str, float]  # for the freed parameters whose values no formula uses
    constants: list[str]  # those that the formulas mention and that have a value
    totals: frozenset[int]  # the rows that are totals of others
    has_unit_row: bool


class Filler:
    """Reads one chunk, and collects what there is to say about each of its rows."""

    def __init__(self, reading: Reading, frame: pd.DataFrame) -> None:
        self._reading, self._frame, self._model = reading, frame, reading.model
        self._given, self._count = reading.given | reading.stand_ins, len(frame)
        self._errors, self._remarks = np.full((2, self._count), "", dtype=object)
        self._empty = np.ones(self._count, dtype=bool)
        self._numbers: dict[str, np.ndarray] = {}
        self._lacking: dict[str, np.ndarray] = {}  # the blanks that nothing fills

    def rows(self, freed: tuple[str, ...]) -> Rows:
        reading, index = self._reading, self._frame.index
        readers = {
            **dict.fromkeys(self._model.model_fields, self._option),
            **dict.fromkeys(numeric_fields(self._model), self._number),
            **dict.fromkeys(record_fields(self._model), self._records),
        }
        parameters = {name: read(name) for name, read in readers.items()}
        constants = {name: self._number(name) for name in reading.constants}
        current = {name: self._today(name, column) for name, column in reading.current.items()}

        skipped = np.full(self._count, "", dtype=object)
        for name in {"demand", "demand_scale"} & self._numbers.keys():
            skipped[(self._numbers[name] == 0) | self._lacking.get(name, False)] = _NO_DEMAND
        not_items = {
            _EMPTY: self._empty,
            _TOTAL: index.isin(reading.totals),
            _UNITS: (index == 0) & reading.has_unit_row,
        }
        for why, marked in not_items.items():
            self._errors[marked] = skipped[marked] = why
        self._errors[not_items[_TOTAL]] += "; delete it, or give the item another name"
        crowded = index.isin(reading.table.crowded)
        self._errors[crowded], skipped[crowded] = _BEYOND, ""
        about = self._errors, self._remarks, skipped
        rows = Rows(self._model, parameters, constants, current, *about, freed)
        rows.check()
        self._remarks[self._errors != ""] = ""
        return rows

    def _has_source(self, name: str) -> bool:
        return name in self._reading.columns or name in self._reading.derived

    def _number(self, name: str) -> np.ndarray:
        if name in self._numbers:
            return self._numbers[name]
        if self._has_source(name):
            values, blank = self._read_numbers(name)
            self._note_blanks(name, blank)
            values[blank] = self._given.get(name, np.nan)
        else:
            values = np.full(self._count, self._given[name], dtype=float)
        return self._numbers.setdefault(name, values)

    def _read_numbers(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which are blank. The others that are NaN have been refused."""
        if name in self._reading.derived:
            return self._derive(name, self._reading.derived[name])
        return self._read_column(name, self._reading.columns[name])

    def _read_column(self, name: str, column: Column) -> tuple[np.ndarray, np.ndarray]:
        values, faults = column.read(self._frame, self._reading.table, self._reading.notation)
        blank = np.isnan(values)
        for row, fault in faults.items():
            self._refuse([row], f"{name} = {fault}")
            blank[row] = False
        self._empty &= blank
        return values, blank

    def _derive(self, name: str, derived: Derived) -> tuple[np.ndarray, np.ndarray]:
        """The result is blank where a cell in the formula is, or all of a range."""
        header, derivation = self._reading.table.header, derived.derivation
        names = {used: self._number(used) for used in derived.others}
        blank = np.zeros(self._count, dtype=bool)
        for used, column in derived.inputs.items():
            names[used], gaps = self._read_column(str(header[column.at]), column)
            if used in self._given and used != name:
                self._note_blanks(used, gaps)
                names[used][gaps] = self._given[used]
            else:
                blank |= gaps
        for used, columns in derived.ranges.items():
            read = [self._read_column(str(header[column.at]), column) for column in columns]
            aggregate, gaps = (
                derivation.aggregates[used],
                np.array([gap for _, gap in read]).sum(axis=0),
            )
            names[used] = aggregate.value(np.array([cells for cells, _ in read]))
            blank |= gaps == len(columns)
            for count in range(1, len(columns)):
                remark = f"{aggregate.text} skips {count} blank cell{'s' * (count > 1)}."
                self._remark(gaps == count, Note("blank-skipped", remark))
        values = np.where(blank, np.nan, derivation.formula.value(names) * derived.factor)
        undefined = ~np.isfinite(values) & ~blank
        self._refuse(
            undefined & (self._errors == ""), f"{name} = {derivation.text}: is not a number"
        )
        return np.where(undefined, np.nan, values), blank

    def _today(self, name: str, column: Column) -> np.ndarray:
        """A cell of today's policy never spoils its row. A bad one is infinite."""
        values, faults = column.read(self._frame, self._reading.table, self._reading.notation)
        for row, fault in faults.items():
            self._remark([row], Note("no-current-total", f"No current_total: {name} = {fault}."))
            values[row] = np.inf
        return values

    def _option(self, name: str) -> np.ndarray:
        values = np.empty(self._count, dtype=object)
        values.fill(self._given.get(name))
        if name in self._reading.positions:
            read = self._read_cells(name, lambda cell: read_option(self._model, name, cell))
            for row, value in read.items():
                values[row] = value
        return values

    def _records(self, name: str) -> np.ndarray:
        """An array (row, record, field), from one column, from numbered ones, or as given."""
        fields = list(record_fields(self._model)[name].model_fields)
        given = [list(dict(record).values()) for record in self._reading.given.get(name, ())]
        sets = [names for names in record_columns(self._model, name) if self._has_source(names[0])]
        cells = self._lists(name)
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

    def _lists(self, name: str) -> dict[int, Any]:
        """Row -> records, from a formula or from one column."""
        reading, kind = self._reading, plain_record(self._model, name)
        if kind and name in reading.derived:
            values, blank = self._read_numbers(name)
            self._note_blanks(name, blank)
            records = np.column_stack(list(kind._of_number(values).values())).tolist()
            return {row: [records[row]] for row in np.flatnonzero(np.isfinite(values)).tolist()}
        if name not in reading.positions:
            return {}
        factor = reading.columns[name].factor if kind else 1.0

        def read(cell: Any) -> Any:
            if factor != 1 and not is_plain(cell):
                raise InputError(f"{name} = {shown(cell)}: only a plain number can be converted")
            return read_records(self._model, name, cell, reading.notation, factor)

        return self._read_cells(name, read)

    def _read_cells(self, name: str, read: Callable[[Any], Any]) -> dict[int, Any]:
        """Row -> value, for the cells that hold a good one. Each distinct text is read once."""
        cells = self._frame.iloc[:, self._reading.positions[name]].tolist()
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
            derived = self._reading.derived.get(name)
            what = f"a cell in {derived.derivation.text} is blank" if derived else "blank"
            self._refuse(blank, f"{name}: {what}, and neither --set nor --scenario gives a value")
            self._lacking[name] = blank
            return
        value = self._given[name]
        used = "the scenario's list" if isinstance(value, tuple) else shown(value)
        self._remark(blank, FILLED.format(name, used))

    def _remark(self, rows: Any, note: Note) -> None:
        """A row's remarks make one note. It has the code of FILLED if any has, or else the last."""
        joined = {"": note}
        for old in set(self._remarks[rows]) - {""}:
            code = FILLED.code if code_of(old) == FILLED.code else note.code
            joined[old] = Note(code, f"{old} {note}")
        self._remarks[rows] = [joined[old] for old in self._remarks[rows]]

    def _refuse(self, rows: Any, why: str) -> None:
        self._errors[rows] = [f"{old}; {why}" if old else why for old in self._errors[rows]]


def _blanks(cells: list[Any]) -> np.ndarray:
    return np.array([is_blank(c) if isinstance(c, str) else is_missing(c) for c in cells], bool)
