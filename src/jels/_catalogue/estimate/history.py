"""A history's columns, read into arrays with one entry for each line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels._catalogue.estimate.carried import Carried
from jels._catalogue.estimate.codes import read_codes
from jels._catalogue.estimate.findings import Findings
from jels._catalogue.estimate.request import Request
from jels._files.tables.dates import Dates, read_dates
from jels._files.tables.numbers import Notation, find_notation, read_numbers, stated_notation
from jels._files.tables.read import Source, open_table
from jels._files.tables.table import ReadOptions, Table
from jels._files.tables.totals import labelled_totals
from jels.formulations.language.errors import InputError, shown

_LARGEST = 1e15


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
    """The dictionaries are by role."""

    request: Request
    table: Table
    positions: dict[str, int]
    cells: dict[str, pd.Series]
    dates: dict[str, Dates]
    numbers: dict[str, Numbers]
    codes: list[str]
    items: np.ndarray  # each line's index in `codes`, or -1 if it belongs to no item
    findings: Findings
    carried: dict[Any, Any]  # the other columns that have one value for each item, by header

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
    notation = None if options.decimal is None else stated_notation(options.decimal)
    table = open_table(source, options, request.knows)
    positions = request.positions(table.header)
    if not table.length:
        raise InputError("the history has no lines under its header")
    others = [at for at in range(len(table.header)) if at not in positions.values()]
    carried = Carried(table, positions.get("item", 0), others * ("item" in positions))
    cells, totals = _columns(table, positions, carried)
    findings = Findings(np.zeros(len(totals), dtype=bool), list(table.notes))
    crowded = np.isin(np.arange(len(totals)), list(table.crowded))

    roles = [role for role in ("date", "ordered", "received") if role in cells]
    dates, notes = read_dates({role: cells[role] for role in roles}, request.date_order)
    findings.notes += notes
    numbers = _numbers(table, cells, notation, findings)
    if "item" in cells:
        dated = np.zeros(len(totals), dtype=bool)
        for column in dates.values():
            dated |= ~np.isnan(column.days)
        items, codes, totals = read_codes(cells["item"], totals, dated, findings)
    else:
        items, codes = np.where(totals, -1, 0), [""]
        findings.notes.append("All lines count as one item, since --item is not given.")
    findings.refuse(totals, "it looks like a total")
    findings.refuse((items < 0) & ~totals, "item: must not be blank")
    findings.refuse(crowded, "it has more cells than the header; put quotes around 1,200")
    return History(
        request,
        table,
        positions,
        cells,
        dates,
        numbers,
        codes,
        items,
        findings,
        carried.columns(items, len(codes)),
    )


def _columns(
    table: Table, positions: dict[str, int], carried: Carried
) -> tuple[dict[str, pd.Series], np.ndarray]:
    parts: dict[str, list[pd.Series]] = {role: [] for role in positions}
    totals = []
    for chunk in table.chunks():
        carried.add(chunk)
        totals.append(labelled_totals(chunk))
        for role, at in positions.items():
            parts[role].append(chunk.iloc[:, at])
    cells = {role: pd.concat(columns, ignore_index=True) for role, columns in parts.items()}
    return cells, np.concatenate(totals)


def _numbers(
    table: Table, cells: dict[str, pd.Series], notation: Notation | None, findings: Findings
) -> dict[str, Numbers]:
    columns = {role: cells[role] for role in ("quantity", "defective") if role in cells}
    if notation is None:
        texts = [c.drop_duplicates() if _is_text(c) else c for c in columns.values()]
        notation = find_notation([texts], table.point_is_usual)
        findings.notes += ["Read numbers with a decimal comma."] * (notation.decimal == ",")
    numbers: dict[str, Numbers] = {}
    for role, column in columns.items():
        values, faults = read_numbers(column, notation, percent=role == "defective")
        for line, fault in faults.items():
            if ": ambiguous: " in fault:  # leaving these out would lose just the largest sales
                raise InputError(f"row {line + 1:,}: {role} = {fault}")
        for line in np.flatnonzero(np.abs(values) >= _LARGEST).tolist():
            faults[line], values[line] = f"{values[line]:g}: must be below {_LARGEST:g}", np.nan
        faulty = np.zeros(len(values), dtype=bool)
        faulty[list(faults)] = True
        numbers[role] = Numbers(values, faulty, faults)
    return numbers


def _is_text(column: pd.Series) -> bool:
    return column.dtype != object and pd.api.types.is_string_dtype(column.dtype)
