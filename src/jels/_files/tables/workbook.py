"""Read one sheet of an .xlsx workbook, as it looks on the screen."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from jels._files.tables.cells import cell_text, typed
from jels._files.tables.table import HEAD_ROWS, Known, Table, find_header, frame_table, is_blank
from jels.formulations.language.errors import InputError, unknown

_DAMAGE = (zipfile.BadZipFile, zlib.error, LookupError, SyntaxError, TypeError, ValueError, OSError)


def workbook_table(path: Path, wanted: str | None, known: Known) -> Table:
    with _opened(path, values=True) as book:
        sheet, notes = _choose(book.worksheets, wanted, known)
        percent: set[int] = set()
        grid = list(_grid(sheet, percent))
        with sheet._get_source() as source:  # the fast reader tells of neither merges nor formulas
            markup = source.read()
    if re.search(
        rb"(</(\w+:)?f>|<(\w+:)?f\b[^>]*/>)\s*(<(\w+:)?v ?/>|<v></v>|</(\w+:)?c>)", markup
    ):
        _show_uncomputed_formulas(path, sheet.title, grid)
    for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        _fill_down(grid, span.decode(), known)

    rows = [row for row in grid if not all(map(is_blank, row))]
    if not rows:
        raise InputError(f"the sheet {sheet.title!r} is empty")
    at, _ = find_header(rows[:HEAD_ROWS], known)
    columns = {i: c for i, c in enumerate(zip_longest(*rows[at:])) if not all(map(is_blank, c))}
    frame = pd.DataFrame({i: pd.Series(c[1:], dtype=object) for i, c in columns.items()})
    frame = typed(frame.set_axis([cell_text(c[0]) for c in columns.values()], axis=1))
    shown_so = frozenset(at for at, i in enumerate(columns) if i in percent)
    return frame_table(frame, notes=notes, point_is_usual=False, percent_columns=shown_so)


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and charts, which are not read
            path.open("rb") as stream,
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=values)) as book,
        ):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
            yield book
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it is not an .xlsx workbook, or is damaged ({error})") from None


def _choose(sheets: list[Any], wanted: str | None, known: Known) -> tuple[Any, list[str]]:
    """The sheet of that name or number, or else the first with the most known headers."""
    if wanted is not None:
        named = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
        numbered = [s for number, s in enumerate(sheets, start=1) if str(number) == wanted]
        if not named + numbered:
            raise unknown("sheet", wanted, [sheet.title for sheet in sheets])
        return (named + numbered)[0], []

    def hits(sheet: Any) -> int:
        head = list(islice(sheet.iter_rows(values_only=True), HEAD_ROWS))
        return find_header(head, known)[1] if head else -1

    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    best = max(visible, key=hits)
    others = ", ".join(repr(sheet.title) for sheet in sheets if sheet is not best)
    return best, [f"Read the sheet {best.title!r}; --sheet picks another: {others}."] * bool(others)


def _grid(sheet: Any, percent: set[int]) -> Iterator[list[Any]]:
    for cells in sheet.iter_rows():
        row = []
        for column, cell in enumerate(cells):
            value = cell.value
            if isinstance(value, str):
                value = unescape(value)
            elif isinstance(value, datetime) and value.time() == time():
                value = value.date()
            elif type(value) in (int, float):
                style = cell.number_format
                if style.endswith("0%"):
                    percent.add(column)
                elif type(value) is int and len(style) > len(str(value)) and not style.strip("0"):
                    value = str(value).zfill(len(style))  # a code, shown with leading zeros
            row.append(value)
        yield row


def _show_uncomputed_formulas(path: Path, title: str, grid: list[list[Any]]) -> None:
    """A formula that no spreadsheet has worked out must not pass for a blank cell."""
    with _opened(path, values=True) as values, _opened(path, values=False) as formulas:
        pairs = zip(grid, values[title].iter_rows(), formulas[title].iter_rows(), strict=True)
        for row, stored, written in pairs:
            for column, cell in enumerate(written):
                gives_empty_text = stored[column].data_type in ("s", "str")
                if cell.data_type == "f" and row[column] is None and not gives_empty_text:
                    row[column] = getattr(cell.value, "text", cell.value)


def _fill_down(grid: list[list[Any]], span: str, known: Known) -> None:
    """Give each row of a merged cell its value. A merged header stays in its first row."""
    column, top, _, bottom = range_boundaries(span)
    first = grid[top - 1] if top <= len(grid) else []
    if column > len(first) or any(isinstance(cell, str) and known(cell) for cell in first):
        return
    for row in grid[top:bottom]:
        if not all(map(is_blank, row)):
            row += [None] * (column - len(row))
            row[column - 1] = first[column - 1]
