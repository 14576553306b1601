"""The cells of a workbook's sheets: .xlsx through openpyxl, and .xls and .ods through calamine."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

from jels._files.tables.ods import Outline, outlines
from jels.formulations.language.errors import InputError

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, LookupError, SyntaxError, TypeError, ValueError, OSError)
_MOST_CELLS = 30_000_000  # calamine fills in the gaps between the cells
_UNCOMPUTED = rb"(</(\w+:)?f>|<(\w+:)?f\b[^>]*/>)\s*(<(\w+:)?v ?/>|<v></v>|</(\w+:)?c>)"


@dataclass
class Cells:
    """The cells that hold something, by row and then by column, so that empty space is free."""

    values: dict[int, dict[int, Any]] = field(default_factory=dict)
    formats: dict[int, dict[int, str]] | None = None  # other than General; None if not known
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, top and bottom


@dataclass(frozen=True)
class Worksheet:
    title: str
    visible: bool
    read: Callable[[int | None], Cells]  # at most so many rows, or all


@contextmanager
def worksheets(path: Path) -> Iterator[list[Worksheet]]:
    """The sheets of a zip archive or an old Excel file, to be read while this is open."""
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # about styles
        yield _sheets(stream)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """For what the libraries raise on a bad file. Calamine's panic has no class to import."""
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it is not a workbook, or is damaged ({error})") from None
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, CalamineError | ExpatError)):
            raise
        advice = "save it as a plain .xlsx"
        raise InputError(f"it is damaged or has a password ({error}); {advice}") from None


@_reporting_damage()
def _sheets(stream: Any) -> list[Worksheet]:
    if stream.read(4) == OLD_WORKBOOK:
        return _calamine(stream, {})
    if "content.xml" in (archive := zipfile.ZipFile(stream)).namelist():
        return _calamine(stream, outlines(archive.open("content.xml")))
    import openpyxl

    return [
        Worksheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_cells, sheet))
        for sheet in openpyxl.load_workbook(stream, read_only=True).worksheets
    ]


@_reporting_damage()
def _xlsx_cells(sheet: Any, most: int | None) -> Cells:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.utils import range_boundaries
    from openpyxl.utils.escape import unescape

    format_of = cache(lambda style: ReadOnlyCell(sheet, 1, 1, None, "n", style).number_format)
    cells, formats, empty_texts = Cells(), dict[int, dict[int, str]](), set()
    for row, stored in islice(_parsed(sheet, values=True), most):
        for cell in stored:
            value, column = cell["value"], cell["column"]
            if value is None:
                empty_texts.update([(row, column)] * (cell["data_type"] in ("s", "str")))
                continue
            style = "General" if isinstance(value, str) else format_of(cell["style_id"])
            if isinstance(value, str):
                value = unescape(value)
            elif type(value) is int and len(style) > len(str(value)) and not style.strip("0"):
                value = str(value).zfill(len(style))  # a code, shown with leading zeros
            elif style != "General":
                formats.setdefault(row, {})[column] = style
            cells.values.setdefault(row, {})[column] = _without_midnight(value)
    cells.formats = formats
    if most is not None:
        return cells

    with sheet._get_source() as source:
        markup = source.read()
    for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        column, top, _, bottom = range_boundaries(span.decode())
        cells.merged.append((column, top, bottom))
    # A formula that no spreadsheet has worked out must not pass for a blank cell.
    for row, written in _parsed(sheet, values=False) if re.search(_UNCOMPUTED, markup) else ():
        for cell in written:
            if cell["data_type"] == "f" and (row, cell["column"]) not in empty_texts:
                text = getattr(cell["value"], "text", cell["value"])
                cells.values.setdefault(row, {}).setdefault(cell["column"], text)
    return cells


def _parsed(sheet: Any, *, values: bool) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """The rows as the file has them. openpyxl's own iterator would fill in every gap."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    dates = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        yield from WorkSheetParser(
            source, sheet._shared_strings, values, book.epoch, **dates
        ).parse()


def _calamine(stream: Any, outlined: dict[str, Outline]) -> list[Worksheet]:
    import python_calamine as calamine

    for title, outline in outlined.items():
        if outline.height * outline.width > _MOST_CELLS:
            raise InputError(
                f"the sheet {title!r} spans {outline.height:,} rows and {outline.width:,} "
                "columns; clear the cells that lie far from the table, or save it as .xlsx"
            )
    stream.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(stream)
    return [
        Worksheet(
            sheet.name,
            sheet.visible == calamine.SheetVisibleEnum.Visible,
            partial(_calamine_cells, book, sheet.name, outlined.get(sheet.name, Outline())),
        )
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]


@_reporting_damage()
def _calamine_cells(book: Any, title: str, outline: Outline, most: int | None) -> Cells:
    sheet, cells = book.get_sheet_by_name(title), Cells()
    top, left = sheet.start or (0, 0)
    for row, values in enumerate(sheet.to_python(nrows=most), start=top):
        for column, value in enumerate(values, start=left):
            if value != "":
                whole = type(value) is float and value.is_integer() and abs(value) < 1e15
                value = int(value) if whole else _without_midnight(value)
                cells.values.setdefault(row, {})[column] = value
    spans = sheet.merged_cell_ranges or ()
    cells.merged = [(column, first, last) for (first, column), (last, _) in spans] or outline.merged
    return cells


def _without_midnight(value: Any) -> Any:
    return value.date() if isinstance(value, datetime) and value.time() == time() else value
