"""A history's columns, read into arrays with one entry for each line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels._catalogue.estimate import periods
from jels._catalogue.estimate.codes import read_items
from jels._catalogue.estimate.findings import Findings
from jels._catalogue.estimate.request import Request
from jels._files.tables.cells import texts_of
from jels._files.tables.dates import Dates, read_dates
from jels._files.tables.numbers import (
    AmbiguousNumber,
    Notation,
    find_notation,
    holds_numbers,
    read_cell,
    read_numbers,
    stated_notation,
)
from jels._files.tables.read import Source, open_table
from jels._files.tables.table import ReadOptions, Table
from jels._files.tables.totals import labelled_totals
from jels.formulations.language.errors import InputError, shown

_LARGEST = 1e15
_SAMPLE = 1000  # of a column's distinct cells, to tell whether it holds numbers


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # NaN where blank or faulty
    faulty: np.ndarray
    faults: dict[int, str]

    @property
    def filled(self) -> np.ndarray:
        return self.faulty | ~np.isnan(self.values)


@dataclass(frozen=True)
class History:
    """The dictionaries with names are by role, and those with numbers by a column's position."""

    request: Request
    table: Table
    positions: dict[str, int]
    cells: dict[str, pd.Series]
    dates: dict[str, Dates]
    numbers: dict[str, Numbers]
    keys: dict[int, pd.Series]  # the columns of --item
    codes: list[tuple[str, ...]]  # for each item, one from each of `keys`
    items: np.ndarray  # each line's index in `codes`, or -1 if it belongs to no item
    findings: Findings
    others: dict[int, pd.Series]  # the columns that no option names
    notations: dict[int, Notation]  # for those of `others` that hold numbers

    def header(self, role: str) -> Any:
        return self.table.header[self.positions[role]]

    def same(self, role: str, other: str) -> bool:
        return role in self.positions and self.positions[role] == self.positions.get(other)

    def filled(self, role: str) -> np.ndarray:
        column = self.dates.get(role) or self.numbers.get(role)
        return column.filled if column else np.zeros(len(self.items), dtype=bool)

    def sums(self, lines: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """For each item, the number of `lines`, or the sum of their `values`."""
        weights = None if values is None else values[lines]
        return np.bincount(self.items[lines], weights, minlength=len(self.codes))

    def require(self, role: str, lines: np.ndarray) -> np.ndarray:
        """Those of `lines` that have a good cell for `role`. The others are refused."""
        dates, numbers = self.dates.get(role), self.numbers.get(role)
        faulty = self.dates[role].faulty if dates else self.numbers[role].faulty
        fault = numbers.faults.__getitem__ if numbers else self.dates[role].fault
        self.findings.refuse(lines & faulty, lambda line: f"{role} = {fault(line)}")
        self.findings.refuse(lines & ~self.filled(role), f"{role}: must not be blank")
        return lines & self.filled(role) & ~faulty

    def refuse(self, role: str, lines: np.ndarray, rule: str) -> np.ndarray:
        """Refuse `lines` for their cell of `role`, and give all the others."""

        def why(line: int) -> str:
            if role in self.dates:
                return f"{role} = {self.dates[role].text(line)}: {rule}"
            return f"{role} = {shown(float(self.numbers[role].values[line]))}: {rule}"

        self.findings.refuse(lines, why)
        return ~lines


def read_history(source: Source, request: Request, options: ReadOptions) -> History:
    stated = None if options.decimal is None else stated_notation(options.decimal)
    table = open_table(source, options, request.knows)
    places, positions = request.positions(table.header)
    if not table.length:
        raise InputError("the history has no lines under its header")
    frame = table.whole()
    columns = dict(enumerate(column for _, column in frame.items()))
    keys = {at: columns[at] for at in places}
    cells = {role: columns[at] for role, at in positions.items()}
    others = {at: c for at, c in columns.items() if at not in (*places, *positions.values())}
    findings = Findings(np.zeros(len(frame), dtype=bool), list(table.notes))

    is_one_year = False
    if "date" in cells and periods.lack_years(cells["date"]):
        header, year = str(table.header[positions["date"]]), periods.some_year(request)
        at = periods.year_column(header, {at: str(table.header[at]) for at in others})
        is_one_year = at is None
        cells["date"] = periods.with_years(
            cells["date"], header, year if at is None else others.pop(at)
        )
        findings.notes.append(
            f"The dates have no year, so they count as one calendar year, shown as {year}."
            if at is None
            else f"Took the year of each date from the column {shown(table.header[at])}."
        )
    roles = [role for role in ("date", "ordered", "received") if role in cells]
    dates, notes = read_dates({role: cells[role] for role in roles}, request.date_order)
    findings.notes += notes

    amounts = {role: column for role, column in cells.items() if role not in dates}
    numeric = {at: column for at, column in others.items() if _is_numeric(column)}
    notation, notations = _notations(table, list(amounts.values()), numeric, stated)
    if notation.decimal == "," and not stated:
        findings.notes.append("Read numbers with a decimal comma.")

    totals, dated = labelled_totals(frame), np.zeros(len(frame), dtype=bool)
    for column in dates.values():
        dated |= ~np.isnan(column.days)
    items, codes, totals = read_items(list(keys.values()), totals, dated, findings)
    if not keys:
        findings.notes.append("All lines count as one item, since --item is not given.")
    if is_one_year:
        periods.check_one_year(dates["date"], items)
    findings.refuse(totals, "it looks like a total")
    findings.refuse((items < 0) & ~totals, "item: must not be blank")
    crowded = np.isin(np.arange(len(frame)), list(table.crowded))
    findings.refuse(crowded, "it has more cells than the header; put quotes around 1,200")
    return History(
        request=request,
        table=table,
        positions=positions,
        cells=cells,
        dates=dates,
        numbers=_numbers(amounts, notation),
        keys=keys,
        codes=codes,
        items=items,
        findings=findings,
        others=others,
        notations=notations,
    )


def _is_numeric(column: pd.Series) -> bool:
    return holds_numbers(texts_of(column).drop_null().unique()[:_SAMPLE].to_pylist())


def _notations(
    table: Table, amounts: list[pd.Series], others: dict[int, pd.Series], stated: Notation | None
) -> tuple[Notation, dict[int, Notation]]:
    """That of the `amounts`, and of each of `others`. If a column does not tell, the rest do."""
    if stated:
        return stated, dict.fromkeys(others, stated)
    usual = find_notation([amounts], table.point_is_usual)
    hinted = find_notation([list(others.values())], point_is_usual=False)
    # With the mark that is unusual for the file, 2.1 or 3,7 may be a code, and settles nothing.
    if not usual.decimal and hinted.decimal == ("." if table.point_is_usual else ","):
        usual = hinted
    own = {at: find_notation([[column]], point_is_usual=False) for at, column in others.items()}
    return usual, {at: found if found.decimal else usual for at, found in own.items()}


def _numbers(columns: dict[str, pd.Series], notation: Notation) -> dict[str, Numbers]:
    numbers: dict[str, Numbers] = {}
    for role, column in columns.items():
        values, faults = read_numbers(column, notation, percent=role == "defective")
        for line, cell in zip(faults, column.iloc[list(faults)].tolist(), strict=True):
            if _is_ambiguous(cell, notation):  # leaving these out would lose just the largest sales
                raise InputError(f"row {line + 1:,}: {role} = {faults[line]}")
        for line in np.flatnonzero(np.abs(values) >= _LARGEST).tolist():
            faults[line], values[line] = f"{values[line]:g}: must be below {_LARGEST:g}", np.nan
        faulty = np.zeros(len(values), dtype=bool)
        faulty[list(faults)] = True
        numbers[role] = Numbers(values, faulty, faults)
    return numbers


def _is_ambiguous(cell: Any, notation: Notation) -> bool:
    try:
        read_cell(cell, notation)
    except ValueError as error:
        return isinstance(error, AmbiguousNumber)
    return False
