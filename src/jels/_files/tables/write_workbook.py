"""Write a table as a workbook, row by row, and the pages that go with it."""

import errno
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
from pandas.api.types import is_numeric_dtype

from jels._files.tables.cells import cell_text, is_missing
from jels._files.tables.looks import (
    RESULTS,
    Heading,
    Looks,
    Row,
    decimals,
    lines_of,
    number_format,
    page_columns,
    page_format,
    width,
    with_own_numbers,
)
from jels.formulations.language.errors import InputError, shown

_CELL_LENGTH, _SHEET_COLUMNS, _DIGITS = 32_767, 16_384, 15
_FIRST_DAY, _LAST_DAY = "1900-01-01", "9999-12-31 23:59:59"  # of a sheet's calendar
_PAGE_WIDTH = 190  # characters, beyond which a printed page is too fine to read
_FILLS = {"header": "DDE5F0", "problem": "FBD9D3"}
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(chunks: Iterable[pd.DataFrame], path: Path, looks: Looks) -> None:
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    book = openpyxl.Workbook(write_only=True)
    try:
        with _in_temporary_folder():
            _Sheet(book, RESULTS).table(chunks, looks)
            for title, rows in looks.pages.items():
                _Sheet(book, title).page(rows)
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:  # `book.save` leaves it open on failure
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for sheet in book.worksheets:
            _abandon(sheet)
        raise


def check_width(count: int) -> None:
    if count > _SHEET_COLUMNS:
        raise InputError(f"a sheet holds {_SHEET_COLUMNS:,} columns, not {count:,}; write a .csv")


class _Sheet:
    def __init__(self, book: Any, title: str) -> None:
        from openpyxl.cell import WriteOnlyCell

        self._new_cell = WriteOnlyCell
        self._sheet = sheet = book.create_sheet(title)
        self._styles: dict[tuple[str, str, bool], Any] = {}
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True

    def table(self, chunks: Iterable[pd.DataFrame], looks: Looks) -> None:
        """The plain table, with its header in row 1."""
        from openpyxl.utils import get_column_letter

        sheet, count, places = self._sheet, 0, list[int | None]()
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        for chunk in chunks:
            columns = [column for _, column in with_own_numbers(chunk, looks.copied).items()]
            if not places:
                check_width(len(columns))
                places = [decimals(c, is_copied=at < looks.copied) for at, c in enumerate(columns)]
                self._widths(map(width, chunk.columns, columns, places))
                sides = ["right" if is_numeric_dtype(c.dtype) else "left" for c in columns]
                names = zip(map(str, chunk.columns), sides, strict=True)
                sheet.append(
                    [self._cell(name, "", f"header indented {side}") for name, side in names]
                )
            good = [True] * len(chunk) if looks.good is None else chunk["status"].isin(looks.good)
            for is_good, *row in zip(good, *(column.tolist() for column in columns), strict=True):
                cells = []
                for at, (value, digits) in enumerate(zip(row, places, strict=True)):
                    style = looks.formats[at][count] if at in looks.formats else ""
                    if not style and digits is not None and isinstance(value, float):
                        style = number_format(value, digits)
                    look = "" if is_good else "problem "
                    look += "indented left" if isinstance(value, str) else ""
                    try:
                        cells.append(self._cell(value, style, look))
                    except InputError as error:
                        place = f"row {count + 1:,}, column {shown(chunk.columns[at])}"
                        raise InputError(f"{place}: {error}") from None
                sheet.append(cells)
                count += 1
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(places))}{count + 1}"
        sheet.close()

    def page(self, rows: Sequence[Row]) -> None:
        """Sections of labels and values. A long sentence alone in its row wraps over the page."""
        sheet, number = self._sheet, 0
        sheet.sheet_view.showGridLines = False
        widths, numeric = page_columns(rows)
        self._widths(widths)
        for row in rows:
            is_heading = isinstance(row, Heading)
            if is_heading and number:
                sheet.append([])
            number += 1 + (is_heading and number > 0)
            if len(row) == 1 and not is_heading:
                sheet.merged_cells.add(f"A{number}:{chr(ord('A') + len(widths) - 1)}{number}")
            if (lines := lines_of(row, widths)) > 1:
                sheet.row_dimensions[number].height = 15 * lines
            cells = []
            for value, is_number in zip_longest(row, numeric):
                look = f"header {'right' if is_number else 'left'}" if is_heading else "wrapped"
                cells.append(self._cell(value, page_format(value), look))
            sheet.append(cells)
        sheet.close()

    def _widths(self, widths: Iterable[float]) -> None:
        from openpyxl.utils import get_column_letter

        sizes = list(widths)
        self._sheet.page_setup.fitToWidth = math.ceil(sum(sizes) / _PAGE_WIDTH)
        for at, size in enumerate(sizes, start=1):
            self._sheet.column_dimensions[get_column_letter(at)].width = size

    def _cell(self, value: Any, number_format: str, look: str) -> Any:
        value = _sheet_value(value)
        is_text = isinstance(value, str)
        if is_text and len(value) > _CELL_LENGTH:
            raise InputError(f"a sheet's cell holds {_CELL_LENGTH:,} characters; write a .csv")
        if not (is_text or number_format or look) or (value is None and look == "indented left"):
            return value
        cell = self._new_cell(self._sheet, None if is_text else value)
        if is_text:  # `cell.value` would count the escapes as characters, and cut the text short
            cell._value = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
            cell.data_type, number_format = "s", ""
        # With a quote, it stays text when someone edits it.
        style = number_format or cell.number_format, look, is_text and value[0] in "=+-@"
        if style in self._styles:
            cell._style = self._styles[style]
        else:
            self._styles[style] = _styled(cell, *style)._style
        return cell


def _styled(cell: Any, number_format: str, look: str, quoted: bool) -> Any:
    """`look` has any of the words header, problem, wrapped, indented, left and right."""
    from openpyxl.styles import Alignment, Font, PatternFill

    cell.number_format, cell.quotePrefix = number_format, quoted
    if "header" in look:
        cell.font = Font(name="Calibri", size=11, bold=True)
    for word, colour in _FILLS.items():
        if word in look:
            cell.fill = PatternFill("solid", colour)
    side = next((side for side in ("left", "right") if side in look), None)
    indent = ("indented" in look) * (2 if side == "right" else 1)  # clear of the filter's button
    is_wrapped = "wrapped" in look
    cell.alignment = Alignment(
        side, "top" if is_wrapped else None, wrapText=is_wrapped, indent=indent
    )
    return cell


@contextmanager
def _in_temporary_folder() -> Iterator[None]:
    """Say where openpyxl failed to keep the rows."""
    try:
        yield
    except _write_errors() as error:
        if isinstance(error, OSError):
            why = error.strerror or str(error)
        else:  # lxml gives the name of the error, as in "IO_ENOSPC"
            why = os.strerror(getattr(errno, str(error).removeprefix("IO_"), errno.EIO))
        raise OSError(f"{why} (in the temporary folder)") from None


def _write_errors() -> tuple[type[Exception], ...]:
    """openpyxl writes with lxml, if that is installed, which has errors of its own."""
    lxml = sys.modules.get("lxml.etree")
    return (OSError, lxml.LxmlError) if lxml else (OSError,)


def _abandon(sheet: Any) -> None:
    """End openpyxl's generators, which would complain when collected, and remove its file."""
    for part in filter(None, (sheet._rows, sheet._writer)):
        with suppress(*_write_errors()):
            part.close()
    with suppress(AttributeError, OSError):
        sheet._writer.cleanup()


def _sheet_value(value: Any) -> Any:
    """A value that a sheet can hold without loss: itself, or else its text."""
    if isinstance(value, str):
        return value or None
    if is_missing(value):
        return None
    if isinstance(value, Decimal):
        digits = "".join(map(str, value.as_tuple().digits)).rstrip("0")
        return value if len(digits) <= _DIGITS and abs(value) < 10**_DIGITS else f"{value:f}"
    if isinstance(value, int | float):
        limit = 10**_DIGITS if isinstance(value, int) else 10**308
        return value if -limit < value < limit else str(value)
    if isinstance(value, date) and not _FIRST_DAY <= str(value) <= _LAST_DAY:
        return cell_text(value)
    if isinstance(value, date | time | timedelta) and not getattr(value, "tzinfo", None):
        return value
    return cell_text(value)
