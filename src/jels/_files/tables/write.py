"""Write a table as CSV, TSV, XLSX or Parquet, so that text stays text."""

import os
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files.atomic import atomic_path, check_writable
from jels._files.tables.cells import arrow, cell_text, escape_formulas, is_number, is_text, typed
from jels._files.tables.join import free_name
from jels._files.tables.looks import Looks
from jels._files.tables.numbers import unambiguous
from jels._files.tables.write_workbook import check_width, write_workbook
from jels.formulations.language.errors import InputError

DELIMITERS = {".csv": ",", ".tsv": "\t"}
SUFFIXES = (*DELIMITERS, ".xlsx", ".parquet")
_SHEET_ROWS = 1_048_575
_GROUP_ROWS = 100_000


def check_output(
    path: str | PathLike[str],
    inputs: Iterable[str | PathLike[str] | None] = (),
    rows: int = 0,
    columns: int = 0,
) -> None:
    """Refuse, before any work, a path that is too small for the table or is one of `inputs`."""
    for source in inputs:
        exist = source is not None and os.path.exists(source) and os.path.exists(path)
        if source is not None and exist and os.path.samefile(source, path):
            raise InputError(f"{path}: the output must not replace the input; choose another name")
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the output's name must end in {', '.join(SUFFIXES)}")
    if suffix == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows, not {rows:,}; use .csv")
    if suffix == ".xlsx":
        check_width(columns)
    check_writable(path)


def write_table(frame: pd.DataFrame, path: str | PathLike[str], looks: Looks | None = None) -> None:
    """Write a whole frame, without its index, atomically, in the format of the path's suffix."""
    check_output(path, rows=len(frame))
    write_chunks([typed(frame)], path, looks)


def write_chunks(
    chunks: Iterable[pd.DataFrame], path: str | PathLike[str], looks: Looks | None = None
) -> None:
    """Write frames with the same columns, as `write_table` does one."""
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as temporary:
        if suffix == ".xlsx":
            write_workbook(chunks, temporary, looks or Looks())
        elif suffix == ".parquet":
            _write_parquet(chunks, temporary)
        else:
            with temporary.open("wb") as file:
                for number, chunk in enumerate(chunks):
                    file.write(delimited(chunk, DELIMITERS[suffix], header=number == 0))


def delimited(frame: pd.DataFrame, delimiter: str, *, header: bool) -> bytes:
    """The lines of a CSV or TSV file, in UTF-8."""
    fields = [_fields(arrow(column), delimiter) for _, column in frame.items()]
    lines = pc.binary_join_element_wise(*fields, delimiter).to_pylist()
    if header:
        names = pa.array(map(str, frame.columns), pa.string())
        lines.insert(0, delimiter.join(_fields(names, delimiter).to_pylist()))
    return "\n".join([*lines, ""]).encode()


def _fields(array: pa.Array, delimiter: str) -> pa.Array:
    if is_number(array.type):
        return unambiguous(array.cast(pa.string()).fill_null(""))
    if not is_text(array.type):
        array = pa.array(map(cell_text, array.to_pylist()), pa.string())
    texts = escape_formulas(array.cast(pa.string()).fill_null(""))
    special = pc.match_substring_regex(texts, rf'["\r\n\t;{delimiter}]')
    if special.true_count:
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
        texts = pc.if_else(special, quoted, texts)
    return texts


def _write_parquet(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    import pyarrow.parquet as pq

    def as_table(frame: pd.DataFrame) -> pa.Table:
        taken: set[str] = set()  # Parquet's readers need distinct names
        names = [free_name(str(name) or "unnamed", taken) for name in frame.columns]
        return pa.table([arrow(column) for _, column in frame.items()], names=names)

    tables = map(as_table, chunks)
    group = [next(tables)]
    with pq.ParquetWriter(path, group[0].schema) as writer:
        for table in tables:
            if sum(map(len, group)) >= _GROUP_ROWS:
                writer.write_table(pa.concat_tables(group))
                group = []
            group.append(table)
        writer.write_table(pa.concat_tables(group))
