"""A table that can be read in chunks, and the search for its header."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

CHUNK_ROWS = 10_000
HEAD_ROWS = 100
"""The header is sought among this many rows."""

Known = Callable[[str], bool]
"""Whether a header is one that the caller is looking for."""


@dataclass(frozen=True)
class ReadOptions:
    """What a user may say about a table. All that is None is found out."""

    columns: Mapping[str, Any] = field(default_factory=dict)  # parameter -> header
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Table:
    """The input's own columns. A text file's cells are all text; empty rows are left out."""

    header: list[Any]
    length: int
    chunks: Callable[[], Iterator[pd.DataFrame]]  # at least one, even if it has no rows
    notes: list[str] = field(default_factory=list)
    point_is_usual: bool = True  # whether 1.234 is a fraction when nothing else tells
    crowded: frozenset[int] = frozenset()  # the rows, by index, with more cells than the header
    percent_columns: frozenset[int] = frozenset()  # those that a workbook shows as percentages

    def whole(self) -> pd.DataFrame:
        chunks = list(self.chunks())
        return chunks[0] if len(chunks) == 1 else pd.concat(chunks)


def frame_table(frame: pd.DataFrame, **about: Any) -> Table:
    def chunks() -> Iterator[pd.DataFrame]:
        for start in range(0, max(len(frame), 1), CHUNK_ROWS):
            yield frame.iloc[start : start + CHUNK_ROWS]

    return Table(list(frame.columns), len(frame), chunks, **about)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def find_header(rows: Sequence[Sequence[Any]], known: Known) -> tuple[int, int]:
    """Which of `rows` is the header, and how many known names it has.

    It is the row with the most known names, and among those the first with the most text.
    """

    def merit(index: int) -> tuple[int, int]:
        texts = [cell for cell in rows[index] if isinstance(cell, str) and cell.strip()]
        return sum(map(known, texts)), len(texts)

    best = max(range(len(rows)), key=merit)
    return best, merit(best)[0]
