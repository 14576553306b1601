"""Open a table, whatever its format. The content decides, since suffixes are often wrong."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jels._files.tables.sheets import OLD_WORKBOOK
from jels._files.tables.table import Known, ReadOptions, Table, frame_table
from jels._files.tables.text import text_table
from jels._files.tables.workbook import workbook_table
from jels.formulations.language.errors import InputError

Source: TypeAlias = pd.DataFrame | str | PathLike[str]


def open_table(source: Source, read_options: ReadOptions, known: Known) -> Table:
    if isinstance(source, pd.DataFrame):
        if source.columns.nlevels > 1:
            raise InputError("frame: its columns must have one level of names")
        return frame_table(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"frame: must be a DataFrame or a file, not a {type(source).__name__}")
    path = Path(source)
    try:
        return _file_table(path, read_options, known)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _file_table(path: Path, read_options: ReadOptions, known: Known) -> Table:
    if path.exists() and not path.is_file():
        raise InputError("must be a file, not a folder or a pipe")
    with path.open("rb") as stream:
        start = stream.read(5)
    if start.startswith((b"PK\x03\x04", OLD_WORKBOOK)):
        return workbook_table(path, read_options.sheet, known)
    if read_options.sheet is not None:
        raise InputError("--sheet: only an .xlsx workbook has sheets, or an .xls or .ods one")
    if start.startswith(b"PAR1") and start[4:] < b" " and not start[4:].isspace():
        from jels._files.tables.parquet import parquet_table

        return parquet_table(path)
    return text_table(path, read_options.encoding, known)
