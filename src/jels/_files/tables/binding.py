"""A table joined to a scenario: where each value comes from, and how to say so."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jels._files.tables.cells import cell_text
from jels._files.tables.column import Column
from jels._files.tables.conversion import target_of
from jels._files.tables.fill import Filler, Reading
from jels._files.tables.headers import record_columns
from jels._files.tables.join import renaming_notes, result_names
from jels._files.tables.rows import Rows, record_fields
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import shown
from jels.formulations.language.model import Model, Record
from jels.formulations.language.sheet import Layout


@dataclass(frozen=True)
class Binding(Reading):
    read_options: ReadOptions
    layout: Layout
    conversions: dict[str, str]  # name -> what is done to its numbers, in words
    code: int | None  # the position of the items' codes
    warnings: list[str]  # each is a Note

    def rows(self, frame: pd.DataFrame) -> Rows:
        """The checked items in `frame`, which is the table or a chunk of it."""
        return Filler(self, frame).rows(tuple(self.layout.freed))

    def label(self, frame: pd.DataFrame, row: int) -> str:
        """The cell by which a person knows a row: its code, or else its first."""
        return cell_text(frame.iloc[row, self.code or 0])

    def as_numbers(
        self, frame: pd.DataFrame, keep: Collection[int] = (), *, formats: bool = False
    ) -> pd.DataFrame:
        """`frame` with the texts that were read as numbers replaced by them, for writing.

        They stay in their column's unit, so that the output reads as the input did. So must the
        cells that a format shows as percentages, unless the output keeps the `formats`. The
        columns at `keep` stay as they are, and so does any cell that is not a number.
        """
        frame = frame.copy(deep=False)
        for at, values, faults in list(self._numbers(frame, formats)):
            if at not in keep:
                cells: Any = values.astype(object) if faults else values
                for row in faults:
                    cells[row] = frame.iloc[row, at]
                frame.isetitem(at, cells)
        return frame

    def as_written(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` for a text file, which keeps the cells' text unless that would read otherwise."""
        keep = {column.at for column in self.numbers()} - self._in_percent()
        return self.as_numbers(frame, () if self.notation.stated else keep)

    def faulty_columns(self) -> set[int]:
        """Where a column of numbers has a cell that is not one. This reads the whole table."""
        chunks = self.table.chunks()
        return {at for chunk in chunks for at, _, faults in self._numbers(chunk, False) if faults}

    def _in_percent(self) -> set[int]:
        shown_so, kinds = self.table.shown_as_percent, ("scaled", "sign")
        return {at for at in self.table.formats if any(shown_so(at, k).any() for k in kinds)}

    def _numbers(self, frame: pd.DataFrame, formats: bool) -> Iterator[tuple[int, Any, Any]]:
        in_percent = self._in_percent()
        for at, column in {column.at: column for column in self.numbers()}.items():
            is_typed = pd.api.types.is_numeric_dtype(frame.dtypes.iloc[at])
            if not formats if at in in_percent else not is_typed:
                yield at, *column.stated(frame, self.table, self.notation)

    def numbers(self) -> Iterator[Column]:
        """The columns that hold a number in each cell."""
        yield from (c for name, c in self.columns.items() if name not in record_fields(self.model))
        yield from (column for derived in self.derived.values() for column in derived.columns())
        yield from self.current.values()

    def used(self) -> dict[str, str]:
        """Name -> header."""
        return {name: str(self.table.header[at]) for name, at in self.positions.items()}

    def units(self) -> dict[str, str]:
        """The model's unit of each value that the table gives, where it has one."""
        own = [n for n in (*self.columns, *self.derived) if n not in self.constants]
        return {name: text for name in own if (text := target_of(self.model, name).text)}

    def supplied(self) -> dict[str, Any]:
        """The values that are the same for all rows, since no column gives them."""
        return {n: plain(value) for n, value in self.given.items() if n not in self.covered()}

    def for_blanks(self) -> dict[str, Any]:
        return {n: plain(value) for n, value in self.given.items() if n in self.covered()}

    def covered(self) -> set[str]:
        inputs = (name for derived in self.derived.values() for name in derived.inputs)
        return covered(self.model, {*self.positions, *self.derived, *inputs})

    def notes(self) -> list[str]:
        """What a user should check before trusting the results, except the `warnings`."""
        conversions = dict(self.conversions)

        def described(name: str, source: str) -> str:
            about = ": ".join(filter(None, [source, conversions.pop(name, "")]))
            return f" ({about})" * bool(about)

        used = [n + described(n, shown(h) * (h != n)) for n, h in self.used().items()]
        used += [f"{n} = {each.text}{described(n, '')}" for n, each in self.derived.items()]
        today = [n + described(n, shown(self.table.header[c.at])) for n, c in self.current.items()]
        used += [name + described(name, "") for name in list(conversions)]
        taken = {*self.positions.values(), *(column.at for column in self.numbers())}
        others = [shown(h) for at, h in enumerate(self.table.header) if at not in taken and h != ""]
        lists = {
            "Columns used": used,
            "  in the model's units": [f"{name} [{unit}]" for name, unit in self.units().items()],
            "Today's policy": today,
            "Values supplied": [f"{n} = {value_text(v)}" for n, v in self.supplied().items()],
            "For blank cells only": [
                f"{n} = {value_text(v)}" for n, v in self.for_blanks().items()
            ],
            "Passed through": others,
        }
        notes = [f"{title}: {', '.join(entries)}" for title, entries in lists.items() if entries]
        comma = self.notation.decimal == "," and not self.notation.stated
        notes += renaming_notes(self.table.header, result_names(self.layout, self.current))
        return self.table.notes + ["Read numbers with a decimal comma."] * comma + notes


def covered(model: type[Model], names: Collection[str]) -> set[str]:
    """`names`, and each list for which they include a set of numbered columns."""
    lists = record_fields(model)
    return {*names, *(n for n in lists if any(cs[0] in names for cs in record_columns(model, n)))}


def plain(value: Any) -> Any:
    if not isinstance(value, tuple | list):
        return value
    return [dict(entry) if isinstance(entry, Record) else entry for entry in value]


def value_text(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        return "; ".join("/".join(map(shown, record.values())) for record in value) or "none"
    return str(value).lower() if isinstance(value, bool) else shown(value)
