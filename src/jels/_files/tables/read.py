"""Open a table, whatever its format. The content decides, since suffixes are often wrong."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jels._files.tables.cells import cell_text
from jels._files.tables.grid import ACROSS, is_amount
from jels._files.tables.numbers import CURRENCY
from jels._files.tables.sheets import OLD_WORKBOOK
from jels._files.tables.table import Known, ReadOptions, Table, frame_table
from jels._files.tables.text import text_table
from jels._files.tables.workbook import workbook_table
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.note import codes_of

Source: TypeAlias = pd.DataFrame | str | PathLike[str]

_MARKUP = re.compile(
    rb"(?i)\W*(<(!doctype|\?xml|html|head|meta|body|style|div|table)\b|mime-version:)"
)


def open_table(source: Source, read_options: ReadOptions, known: Known) -> Table:
    if isinstance(source, pd.DataFrame):
        if source.columns.nlevels > 1:
            raise InputError("frame: its columns must have one level of names")
        return frame_table(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"frame: must be a DataFrame or a file, not a {type(source).__name__}")
    path = Path(source)
    try:
        table = _file_table(path, read_options, known)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _without_margin(table) if ACROSS.code in codes_of(table.notes) else table


def _without_margin(table: Table) -> Table:
    """To the right of items that run across, a column without a number holds remarks."""
    frame = table.whole()
    rows = [[cell_text(cell) for cell in row] for row in frame.to_numpy(dtype=object)]
    while rows and not any(is_amount(re.sub(CURRENCY, "", cell)) for cell in rows[-1]):
        rows.pop()
    if len(rows) in (0, len(frame)):
        return table
    first = next(filter(None, map(cell_text, frame.iloc[len(rows)])), "")
    note = f"Left out the last columns, from the one with {shown(first)}: they hold no number."
    items = frame_table(frame.iloc[: len(rows)])
    return replace(table, length=items.length, chunks=items.chunks, notes=[*table.notes, note])


def _file_table(path: Path, read_options: ReadOptions, known: Known) -> Table:
    if path.exists() and not path.is_file():
        raise InputError("must be a file, not a folder or a pipe")
    with path.open("rb") as stream:
        start = stream.read(200)
    if start.startswith((b"PK\x03\x04", OLD_WORKBOOK)):
        return workbook_table(path, read_options.sheet, known)
    if _MARKUP.match(start.replace(b"\0", b"")):
        raise InputError(
            "it is HTML or XML; open it in a spreadsheet, and save it as .xlsx or .csv"
        )
    if read_options.sheet is not None:
        raise InputError("--sheet: only an .xlsx workbook has sheets, or an .xls or .ods one")
    if start.startswith(b"PAR1") and start[4:5] < b" " and not start[4:5].isspace():
        from jels._files.tables.parquet import parquet_table

        return parquet_table(path)
    return text_table(path, read_options.encoding, known)
