"""Open a table, whatever its format. The content decides, since suffixes are often wrong."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from jels._files.tables.table import CHUNK_ROWS, Known, ReadOptions, Table, frame_table
from jels._files.tables.text import text_table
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
    if start.startswith(b"PK\x03\x04"):
        from jels._files.tables.workbook import workbook_table

        return workbook_table(path, read_options.sheet, known)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an .xls workbook or has a password; save it as a plain .xlsx")
    if read_options.sheet is not None:
        raise InputError("--sheet: only an .xlsx workbook has sheets")
    if start.startswith(b"PAR1") and start[4:] < b" " and not start[4:].isspace():
        return _parquet_table(path)
    return text_table(path, read_options.encoding, known)


def _parquet_table(path: Path) -> Table:
    import pyarrow.parquet as pq

    def as_frame(batch: pa.Table) -> pd.DataFrame:
        batch.validate(full=True)
        return batch.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True, use_threads=False)

    def chunks() -> Iterator[pd.DataFrame]:
        try:
            with pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
                yield from map(as_frame, file.iter_batches(CHUNK_ROWS, use_threads=False))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: the Parquet file is damaged: {error}") from None
        if not length:
            yield as_frame(schema.empty_table())

    try:
        schema, length = pq.read_schema(path), pq.read_metadata(path).num_rows
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from None
    return Table(schema.names, length, chunks)
