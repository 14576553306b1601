"""A table that can be read in chunks."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

CHUNK_ROWS = 10_000
HEAD_ROWS = 100
"""The header is sought among this many rows."""

Known = Callable[[str], bool]
"""Whether a header is one that the caller is looking for."""


@dataclass(frozen=True)
class ReadOptions:
    """What a user may say about a table. All that is None is found out."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Table:
    """The input's own columns. A text file's cells are all text; empty rows are left out.

    A chunk's index numbers its rows in the whole table, from 0.
    """

    header: list[Any]
    length: int
    chunks: Callable[[], Iterator[pd.DataFrame]]  # at least one, even if it has no rows
    notes: list[str] = field(default_factory=list)
    point_is_usual: bool = True  # whether 1.234 is a fraction when nothing else tells
    crowded: frozenset[int] = frozenset()  # the rows, by index, with more cells than the header
    captions: Mapping[Any, str] = field(default_factory=dict)  # header -> the text above it
    row_names: pd.Series | None = None  # a DataFrame's index, if that is text
    formats: Mapping[int, np.ndarray] = field(default_factory=dict)  # of a workbook's cells, or ""
    hides_formats: bool = False  # its cells may have formats, which cannot be read

    def shown_as_percent(self, at: int, kind: str, rows: Any = slice(None)) -> Any:
        """Which cells of a column have that `percent_kind` of format. False if none has any."""
        if at not in self.formats:
            return np.False_
        places, formats = pd.factorize(self.formats[at][rows])
        return np.array([percent_kind(each) == kind for each in formats], dtype=bool)[places]

    def whole(self) -> pd.DataFrame:
        chunks = list(self.chunks())
        return chunks[0] if len(chunks) == 1 else pd.concat(chunks)


def frame_table(frame: pd.DataFrame, **about: Any) -> Table:
    if frame.index.inferred_type == "string":
        about["row_names"] = pd.Series(frame.index)
    frame = frame.set_axis(range(len(frame)))

    def chunks() -> Iterator[pd.DataFrame]:
        for start in range(0, max(len(frame), 1), CHUNK_ROWS):
            yield frame.iloc[start : start + CHUNK_ROWS]

    return Table(list(frame.columns), len(frame), chunks, **about)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def percent_kind(number_format: str) -> str:
    """ "scaled" for a format such as 0.0%, which shows 0.005 as 0.5%; "sign" for 0.0"%"; or ""."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format):
        return "scaled"
    return "sign" if "%" in re.sub(r"[_*].", "", number_format) else ""
