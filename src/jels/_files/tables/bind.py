"""Join a table to a scenario: settle where each value comes from, and say so."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels._files.scenarios.scenario import Draft
from jels._files.tables.cells import cell_text
from jels._files.tables.fill import Filler, takes_percent
from jels._files.tables.headers import Vocabulary, record_columns
from jels._files.tables.numbers import Notation, find_notation, read_numbers, stated_notation
from jels._files.tables.read import Source, open_table
from jels._files.tables.rows import Rows, record_fields
from jels._files.tables.table import ReadOptions, Table
from jels._files.tables.values import checked, with_lists_read
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.language.sheet import TOTALS, Layout


@dataclass(frozen=True)
class Binding:
    table: Table
    read_options: ReadOptions
    model: type[Model]
    layout: Layout
    positions: dict[str, int]  # the name of each value that a column gives -> that column
    given: dict[str, Any]  # the parameters and constants for where the table has none
    constants: list[str]  # those that the formulas mention and that have a value
    notation: Notation
    warnings: list[str]
    stand_ins: dict[str, float]  # for the freed parameters whose values no formula uses

    def rows(self, frame: pd.DataFrame) -> Rows:
        """The checked items in `frame`, which is the table or a chunk of it."""
        filler = Filler(
            self.model, frame, self.positions, self.given | self.stand_ins, self.notation
        )
        return filler.rows(self.constants, self.table.crowded, tuple(self.layout.freed))

    def as_numbers(self, frame: pd.DataFrame, keep: Collection[int] = ()) -> pd.DataFrame:
        """`frame` with the texts that were read as numbers replaced by them, for writing.

        The columns at `keep` stay as they are, and so does any cell that is not a number.
        """
        frame = frame.copy(deep=False)
        for at, values, faults in self._numbers(frame):
            if at not in keep:
                cells: Any = values.astype(object) if faults else values
                for row in faults:
                    cells[row] = frame.iloc[row, at]
                frame.isetitem(at, cells)
        return frame

    def faulty_columns(self) -> set[int]:
        """Where a column of numbers has a cell that is not one. This reads the whole table."""
        chunks = self.table.chunks()
        return {at for chunk in chunks for at, _, faults in self._numbers(chunk) if faults}

    def _numbers(self, frame: pd.DataFrame) -> Iterator[tuple[int, Any, dict[int, str]]]:
        for name, at in _numeric(self.model, self.positions).items():
            column, percent = frame.iloc[:, at], takes_percent(self.model, name)
            if not pd.api.types.is_numeric_dtype(column.dtype):
                yield at, *read_numbers(column, self.notation, percent=percent)

    def used(self) -> dict[str, str]:
        """Name -> header."""
        return {name: str(self.table.header[at]) for name, at in self.positions.items()}

    def supplied(self) -> dict[str, Any]:
        """The values that are the same for all rows, since no column gives them."""
        covered = _covered(self.model, self.positions)
        return {name: _plain(value) for name, value in self.given.items() if name not in covered}

    def notes(self) -> list[str]:
        """What a user should check before trusting the results, except the `warnings`."""
        used = [n if h == n else f"{n} ({shown(h)})" for n, h in self.used().items()]
        supplied = [f"{name} = {_text(value)}" for name, value in self.supplied().items()]
        covered = _covered(self.model, self.positions)
        spare = [f"{n} = {_text(_plain(v))}" for n, v in self.given.items() if n in covered]
        others = [shown(h) for h in _unused(self.table, self.positions)]
        lists = {
            "Columns used": used,
            "Values supplied": supplied,
            "For blank cells only": spare,
            "Passed through": others,
        }
        notes = [f"{title}: {', '.join(entries)}" for title, entries in lists.items() if entries]
        comma = self.notation.decimal == "," and not self.notation.stated
        return self.table.notes + ["Read numbers with a decimal comma."] * comma + notes


def bind(
    source: Source,
    draft: Draft,
    read_options: ReadOptions | None = None,
    *,
    names: Collection[str] = (),
) -> Binding:
    """Open a table for `draft`. What would make every row fail is an InputError here.

    `names` are those that further formulas mention. Columns or constants must supply them.
    """
    model, read_options = draft.model, read_options or ReadOptions()
    if not isinstance(read_options.columns, Mapping):
        raise InputError(f"columns = {shown(read_options.columns)}: must map parameters to headers")
    notation = None if read_options.decimal is None else stated_notation(read_options.decimal)
    fields = model.model_fields
    defaults = {n: f.get_default() for n, f in fields.items() if not f.is_required()}
    given = defaults | checked(model, with_lists_read(model, draft.parameters))
    extension = draft.extension
    stand_ins = extension.stand_ins(model)
    given = {name: given[name] for name in fields if name in given and name not in stand_ins}
    layout = typical_sheet(model, given).layout
    own = {*fields, *layout.labels, *TOTALS, *extension.costs, *extension.variables}
    mentioned = sorted({*names, *extension.names()} - own)
    given |= {n: v for n, v in extension.constants.items() if n in mentioned}

    vocabulary = Vocabulary(model, mentioned, read_options.columns)
    table = open_table(source, read_options, vocabulary.knows)
    positions = vocabulary.positions(table.header)
    ignored = {name: positions.pop(name) for name in stand_ins if name in positions}
    constants = [name for name in mentioned if name in positions or name in given]
    unused = [h for h in _unused(table, positions | ignored) if h not in layout.policy]
    warnings = vocabulary.suspects(unused, {*positions, *stand_ins, *_covered(model, positions)})
    warnings += [
        f"The column {shown(table.header[at])} is not used, since {name} is a variable. To use it "
        f'in a formula as "today", add --column "today={table.header[at]}".'
        for name, at in ignored.items()
        if at not in positions.values()
    ]
    if fault := _fault(model, table, positions, given | stand_ins):
        raise InputError("\n".join([fault, *warnings]))
    try:
        layout = _layout(model, given, positions, constants, extension)
    except InputError as error:
        raise InputError("\n".join([str(error), *warnings])) from None
    if notation is None:
        numeric = _numeric(model, positions).values()
        columns = ([chunk.iloc[:, at] for at in numeric] for chunk in table.chunks())
        notation = find_notation(columns, table.point_is_usual)
    warnings += _bare_percentages(model, table, positions)
    found = (layout, positions, given, constants, notation, warnings)
    return Binding(table, read_options, model, *found, stand_ins)


def _layout(
    model: type[Model],
    given: Mapping[str, Any],
    columns: Collection[str],
    constants: Collection[str],
    extension: Extension,
) -> Layout:
    """The extended model's names. What a row brings is not known yet, so it cannot be at fault."""
    unknown = np.float64(np.nan)
    numbers = dict.fromkeys(set(columns) & set(numeric_fields(model)), unknown)
    trial = extension | Extension(constants=dict.fromkeys(constants, unknown))
    return typical_sheet(model, {**given, **numbers}, trial).layout


def typical_sheet(
    model: type[Model], given: Mapping[str, Any], extension: Extension | None = None
) -> NumberSheet:
    """The model worked out for some item, to learn its names before any row is read."""
    blank = dict.fromkeys(numeric_fields(model), 1.0) | dict.fromkeys(record_fields(model), ())
    return NumberSheet(model, blank | checked(model, model.base_case) | dict(given), {}, extension)


def _fault(
    model: type[Model], table: Table, positions: dict[str, int], given: dict[str, Any]
) -> str | None:
    if not positions:
        headers = ", ".join(map(shown, table.header[:20]))
        return (
            f"no column is a parameter of {model.name}; the headers are {headers}. "
            f'Map them with --column "NAME=HEADER"; jels models {model.name} lists the names.'
        )
    for name in record_fields(model):
        for columns in record_columns(model, name):
            absent = [column for column in columns if column not in positions]
            if len(absent) < len(columns) and name in positions:
                return f"{name}: give it in one column or in numbered columns, not in both"
            if 0 < len(absent) < len(columns):
                return f"{', '.join(absent)}: no such column; {', '.join(columns)} go together"
    for name in numeric_fields(model):
        if positions.get(name) in table.percent_columns and not takes_percent(model, name):
            return f"{name}: its column holds percentages, but it must be an amount"
    covered = _covered(model, positions)
    if missing := [n for n in model.model_fields if n not in covered and n not in given]:
        return (
            f"{', '.join(missing)}: missing, and required by {model.name}; "
            "name a column with --column, or give a value with --set or --scenario"
        )
    return None


def _bare_percentages(model: type[Model], table: Table, positions: dict[str, int]) -> Iterator[str]:
    """A warning for each header that says %, above numbers that do not."""
    for name, at in _numeric(model, positions).items():
        header = table.header[at]
        if re.search("%|percent|pct", str(header).casefold()) and at not in table.percent_columns:
            cells = map(cell_text, next(table.chunks()).iloc[:, at])
            if name in model.model_fields and any(c.strip() and "%" not in c for c in cells):
                yield (
                    f"The column {shown(header)} has numbers without a % sign, which are read as "
                    "they stand: 0.5 is one half. Write 0.5% for half a percent."
                )


def _numeric(model: type[Model], positions: dict[str, int]) -> dict[str, int]:
    """The columns that hold a number in each cell."""
    others = set(model.model_fields) - set(numeric_fields(model))
    return {name: at for name, at in positions.items() if name not in others}


def _covered(model: type[Model], positions: Collection[str]) -> set[str]:
    """The names that have a column, or a set of numbered ones."""
    lists = record_fields(model)
    spread = [n for n in lists if any(cs[0] in positions for cs in record_columns(model, n))]
    return {*positions, *spread}


def _unused(table: Table, positions: dict[str, int]) -> list[Any]:
    return [h for at, h in enumerate(table.header) if at not in positions.values() and h != ""]


def _plain(value: Any) -> Any:
    return [dict(record) for record in value] if isinstance(value, tuple) else value


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join("/".join(map(shown, record.values())) for record in value) or "none"
    return str(value).lower() if isinstance(value, bool) else shown(value)
