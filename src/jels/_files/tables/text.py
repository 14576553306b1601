"""Read delimited text: find its encoding, its delimiter and its header."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice, zip_longest
from pathlib import Path
from statistics import multimode
from typing import Any

import pandas as pd
import pyarrow as pa

from jels._files.encoding import as_text, find_encoding
from jels._files.tables.cells import unescape_formulas
from jels._files.tables.grid import ACROSS, best_row, find_header, runs_across, titles
from jels._files.tables.table import CHUNK_ROWS, HEAD_ROWS, Known, Table, frame_table
from jels.formulations.language.errors import InputError

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 1 << 24
_SPLIT_NUMBER = re.compile(r"(^|,)\W*\d{1,3},\d{3}(\.\d+)?,")
_FENCE = ["```"]  # the last row of a table that was copied from Markdown


def text_table(path: Path, given_encoding: str | None, known: Known) -> Table:
    with path.open("rb") as stream:
        encoding = find_encoding(stream, given_encoding)
    allow_long_cells()
    with closing(_lines(path, encoding)) as lines:
        head = list(islice(lines, 4 * HEAD_ROWS))
    delimiter, padded, start, header, captions = _layout(head, known)
    notes = []
    if given_encoding is None and not encoding.startswith("utf"):
        notes.append(f"Read as {encoding}; if letters look wrong, name another with --encoding.")

    def body() -> Iterator[list[str]]:
        return _rows(islice(_lines(path, encoding), start, None), delimiter, padded, start)

    if header is None:
        frame = _turned(list(body()), known)
        return frame_table(frame, notes=[*notes, ACROSS], point_is_usual=delimiter == ",")
    usual = min(multimode([len(row) for row in islice(body(), HEAD_ROWS)] or [0]))
    length, filled, crowded = _survey(body(), header, usual, delimiter)
    kept = sorted(filled)
    names = _texts([header[i] if i < len(header) else "" for i in kept]).to_pylist()

    def chunks() -> Iterator[pd.DataFrame]:
        rows = body()
        for first in range(0, max(length, 1), CHUNK_ROWS):
            yield _frame(list(islice(rows, CHUNK_ROWS)), kept, names, first)

    return Table(names, length, chunks, notes, delimiter == ",", frozenset(crowded), captions)


def allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))


def _lines(path: Path, encoding: str) -> Generator[str, None, None]:
    with as_text(path.open("rb"), encoding, newline="") as file:
        yield file.readline().lstrip("\ufeff")
        for line in file:
            padding = line[0] in "\x1a\0" and not line.strip("\x1a\0\r\n")  # or DOS's end mark
            yield "\n" if padding else line


def _layout(
    lines: list[str], known: Known
) -> tuple[str, bool, int, list[str] | None, dict[Any, str]]:
    """The delimiter, whether a space follows it, the lines up to the first item, and the header.

    The texts above the header come last. A table whose items run across has no header row.
    """
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE)
    found = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        numbered = [(reader.line_num, row) for row in reader if "".join(row).strip()]
        if numbered := numbered[bool(declared) : HEAD_ROWS]:
            rows = [row for _, row in numbered]
            at, hits = best_row(rows, known)
            width = len(rows[at])
            alike = sum(len(row) == width for row in rows[at:]) / len(rows[at:])
            found.append(((hits, width > 1, alike, width), delimiter, numbered))
    if not found:
        raise InputError("it is empty")
    _, delimiter, numbered = max(found, key=lambda layout: layout[0])
    rows = [row for _, row in numbered]
    at, header, captions = find_header(rows, known)
    start = numbered[at][0]
    # Spaces belong to the cells, unless they are there to set off quoted ones.
    padded = any(re.search(f'{re.escape(delimiter)} +"', line) for line in lines)
    spaced = list(csv.reader(lines[:start], delimiter=delimiter))[-1]
    padded = padded and (len(spaced) != len(rows[at]) or any(c.startswith(" ") for c in spaced[1:]))
    if runs_across(rows, known):
        return delimiter, padded, int(bool(declared)), None, {}
    return delimiter, padded, start, header, captions


def _turned(rows: list[list[str]], known: Known) -> pd.DataFrame:
    columns = zip_longest(*rows[titles(rows, known) :], fillvalue="")
    items = [list(column) for column in columns if "".join(column).strip()]
    at, names, _ = find_header(items[:HEAD_ROWS], known)
    return _frame(items[at + 1 :], list(range(len(names))), names, 0)


def _rows(lines: Iterable[str], delimiter: str, padded: bool, start: int) -> Iterator[list[str]]:
    """The rows that are not empty. A quote that is never closed would swallow rows: an error."""
    end = "\0end\0"
    reader = csv.reader(chain(lines, [end]), delimiter=delimiter, skipinitialspace=padded)
    line = 0
    try:
        for row in reader:
            if row == [end]:
                return
            if row and row[-1].endswith(end):
                break
            if reader.line_num > line + 1 and _holds_rows(row, delimiter):
                break
            line = reader.line_num
            if row and (row[0].strip() or "".join(row).strip()) and row != _FENCE:
                yield row
    except csv.Error:
        pass
    raise InputError(f'line {start + line + 1} opens a quote (") that it does not close')


def _holds_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell has swallowed rows, from one stray quote to the next."""
    for cell in row:
        lines = cell.splitlines()
        if len(lines) > 1 and len(row) > 2:
            fields = (lines[0] + lines[-1]).split(delimiter)
            numbers = sum(bool(re.fullmatch(r"[\d.,]+", field)) for field in fields)
            if len(fields) == len(row) and numbers >= len(row) / 2:
                return True
    return False


def _survey(
    rows: Iterable[list[str]], header: list[str], usual: int, delimiter: str
) -> tuple[int, set[int], list[int]]:
    """The number of rows, the columns that have a name or a cell, and the rows that are too long.

    Blank cells beyond the `usual` number count only if a number such as 1,200 may have pushed them.
    """
    width, length, crowded = len(header), 0, []
    filled = {i for i, name in enumerate(header) if name.strip()}
    nameless = set(range(width)) - filled
    for row in rows:
        if nameless or len(row) > width:
            unseen = chain(nameless, range(width, len(row)))
            filled.update(i for i in unseen if i < len(row) and row[i].strip())
            longer = delimiter == "," and len(row) > max(width, usual)
            if "".join(row[width:]).strip() or (longer and _SPLIT_NUMBER.search(",".join(row))):
                crowded.append(length)
        length += 1
    return length, filled, crowded


def _frame(rows: list[list[str]], kept: list[int], names: list[str], first: int) -> pd.DataFrame:
    columns = list(zip_longest(*rows, fillvalue=""))
    cells = (columns[i] if i < len(columns) else [""] * len(rows) for i in kept)
    arrays = (pd.arrays.ArrowExtensionArray(_texts(column)) for column in cells)
    frame = pd.DataFrame(dict(enumerate(arrays)), index=range(first, first + len(rows)))
    return frame.set_axis(names, axis=1)


def _texts(cells: Sequence[str]) -> pa.Array:
    return unescape_formulas(pa.array(cells, pa.string()))
