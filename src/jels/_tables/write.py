"""Write a table as CSV, TSV, XLSX or Parquet, so that text stays text."""

import os
import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files import atomic_path, check_writable
from jels._tables.cells import arrow, cell_text, is_missing, is_number, is_text, typed
from jels._tables.join import free_name
from jels.formulations.errors import InputError

DELIMITERS = {".csv": ",", ".tsv": "\t"}
SUFFIXES = (*DELIMITERS, ".xlsx", ".parquet")
_SHEET_ROWS, _CELL_LENGTH = 1_048_575, 32_767
_GROUP_ROWS = 100_000

# What a spreadsheet would run: "=...", or a sign or @ followed by an operator or a call.
_FORMULA = r"^\s*(=|[-+@](?s:.*)[(|!+*&^=])"
_NUMBER = r"^\s*[-+][\d.,]+[eE]\+\d+\s*$"
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_output(
    path: str | PathLike[str], inputs: Iterable[str | PathLike[str] | None] = (), rows: int = 0
) -> None:
    """Refuse, before any work, a path that cannot take `rows` rows or that is one of `inputs`."""
    for source in inputs:
        exist = source is not None and os.path.exists(source) and os.path.exists(path)
        if source is not None and exist and os.path.samefile(source, path):
            raise InputError(f"{path}: the output must not replace the input; choose another name")
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the output's name must end in {', '.join(SUFFIXES)}")
    if suffix == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows, not {rows:,}; use .csv")
    check_writable(path)


def write_table(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a whole frame, without its index, atomically, in the format of the path's suffix."""
    check_output(path, rows=len(frame))
    write_chunks([typed(frame)], path)


def write_chunks(chunks: Iterable[pd.DataFrame], path: str | PathLike[str]) -> None:
    """Write frames with the same columns, as `write_table` does one."""
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(chunks, temporary)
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
        return array.cast(pa.string()).fill_null("")
    if not is_text(array.type):
        array = pa.array(map(cell_text, array.to_pylist()), pa.string())
    texts = array.cast(pa.string()).fill_null("")
    formula = pc.match_substring_regex(texts, _FORMULA)
    if formula.true_count:
        formula = pc.and_not(formula, pc.match_substring_regex(texts, _NUMBER))
        texts = pc.if_else(formula, pc.binary_join_element_wise("'", texts, ""), texts)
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


def _write_workbook(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        value = _sheet_value(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", value))
        text.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            text.quotePrefix = True  # so that it stays text when someone edits it
        return text

    try:
        for number, chunk in enumerate(chunks):
            if number == 0:
                for at, name in enumerate(chunk.columns, start=1):
                    width = min(max(len(str(name)) + 2, 16), 40)
                    sheet.column_dimensions[get_column_letter(at)].width = width
                sheet.append([cell(str(name)) for name in chunk.columns])
            for row in zip(*(column.tolist() for _, column in chunk.items()), strict=True):
                sheet.append([cell(value) for value in row])
    finally:
        book.save(path)  # which also removes openpyxl's own temporary file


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
