"""Write a table as a workbook of one sheet, row by row."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd

from jels._files.tables.cells import cell_text, is_missing
from jels.formulations.language.errors import InputError

_CELL_LENGTH = 32_767
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    try:
        with _in_temporary_folder():
            _fill(sheet, chunks)
            sheet.close()
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:  # `book.save` leaves it open on failure
            ExcelWriter(book, archive).write_data()
    except BaseException:
        _abandon(sheet)
        raise


@contextmanager
def _in_temporary_folder() -> Iterator[None]:
    """Say where openpyxl failed to keep the rows. It writes with lxml, if that is installed."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError):
            why = error.strerror or str(error)
        elif type(error).__name__ == "SerialisationError":  # whose text is as "IO_ENOSPC"
            why = os.strerror(getattr(errno, str(error).removeprefix("IO_"), errno.EIO))
        else:
            raise
        raise OSError(f"{why} (in the temporary folder)") from None


def _abandon(sheet: Any) -> None:
    """End openpyxl's generators, which would complain when collected, and remove its file."""
    for end in (lambda: sheet._rows.close(), lambda: sheet._writer.close()):
        with suppress(Exception):
            end()
    with suppress(AttributeError, OSError):
        sheet._writer.cleanup()


def _fill(sheet: Any, chunks: Iterable[pd.DataFrame]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        value = _sheet_value(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", value))
        text.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            text.quotePrefix = True  # so that it stays text when someone edits it
        return text

    for number, chunk in enumerate(chunks):
        if number == 0:
            for at, name in enumerate(chunk.columns, start=1):
                width = min(max(len(str(name)) + 2, 16), 40)
                sheet.column_dimensions[get_column_letter(at)].width = width
            sheet.append([cell(str(name)) for name in chunk.columns])
        for row in zip(*(column.tolist() for _, column in chunk.items()), strict=True):
            sheet.append([cell(value) for value in row])


def _sheet_value(value: Any) -> Any:
    """A value that a sheet can hold without loss: itself, or else its text."""
    if isinstance(value, str):
        if len(value) > _CELL_LENGTH:
            raise InputError(f"a sheet's cell holds {_CELL_LENGTH:,} characters; write a .csv")
        return value or None
    if is_missing(value):
        return None
    if isinstance(value, int | float | Decimal):
        limit = 10**15 if isinstance(value, int) else 10**308
        return value if -limit < value < limit else str(value)
    if isinstance(value, date | time | timedelta) and not getattr(value, "tzinfo", None):
        return value
    return cell_text(value)
