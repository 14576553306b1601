"""How a workbook shows a table: digits, widths and marks, and the sheets that follow it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.cells import cell_text
from jels._files.tables.numbers import numbers_if_plain

RESULTS, SUMMARY, ASSUMPTIONS = "results", "summary", "assumptions"

ESTIMATES = (
    *("demand", "weekly_demand_sd", "defect_rate", "defect_rate_variance"),
    *("fixed_lead_time_days", "mean_delay_days", "mean_lead_time_days"),
)
COUNTS = ("sales_lines", "periods", "deliveries", "open_orders", "inspected_lots", "bad_lines")
"""These two are the columns of numbers that `estimate` writes."""

Row = tuple[Any, ...]


class Heading(Row):
    """A row that starts a section of a page."""


class Share(float):
    """A number to show as a percentage."""


@dataclass(frozen=True)
class Looks:
    formats: Mapping[int, np.ndarray] = field(default_factory=dict)  # by column, for each row
    copied: int = 0  # how many columns come from an input
    good: Collection[str] | None = None  # the statuses of the rows that are not marked
    pages: Mapping[str, Sequence[Row]] = field(default_factory=dict)


def with_own_numbers(frame: pd.DataFrame, copied: int) -> pd.DataFrame:
    """`frame` with numbers for the estimates and results that an earlier run wrote as text.

    They are known by their header, among the first `copied`, and by our plain way to write them.
    """
    results = [f"input_{name}" for name in frame.columns[copied:]]
    frame = frame.copy(deep=False)
    for at, name in enumerate(map(str, frame.columns[:copied])):
        column = frame.iloc[:, at]
        is_own = name in (*ESTIMATES, *COUNTS, *results) or re.sub(r"_\d+$", "", name) in results
        if is_own and not pd.api.types.is_numeric_dtype(column.dtype):
            frame.isetitem(at, numbers_if_plain(column))
    return frame


def decimals(column: pd.Series, *, is_copied: bool) -> int | None:
    """How many suit a column of floats: about four digits for its usual number.

    None leaves it as it is, as for numbers in the input that look as if a person typed them.
    """
    if not pd.api.types.is_float_dtype(column.dtype):
        return None
    numbers = np.abs(column.to_numpy(dtype=float, na_value=np.nan))
    numbers = numbers[np.isfinite(numbers) & (numbers > 0)]
    if is_copied and (numbers == numbers.round(6)).all():
        return None
    if not len(numbers) or (np.abs(numbers - numbers.round()) < 1e-9 * numbers).all():
        return 0
    return int(np.clip(3 - np.floor(np.log10(np.median(numbers))), 0, 4))


def number_format(value: float, places: int) -> str:
    """With so many decimals, unless they would hide the number, or show it wrongly."""
    size = abs(value)
    if not size < 1e15 or 0 < size < 1e-6:
        return "0.00E+00"
    if 0 < size < 10.0 ** (1 - places) and size != round(size):
        places = 1 - int(np.floor(np.log10(size)))
    return "#,##0" + "." * bool(places) + "0" * places


def width(name: Any, column: pd.Series, places: int | None) -> float:
    """Wide enough for the header with its filter's button, and for most cells."""

    def shown(cell: Any) -> str:
        return (
            f"{cell:,.{2 if places is None else places}f}"
            if isinstance(cell, float)
            else cell_text(cell)
        )

    longest = max((len(shown(cell)) for cell in column.iloc[:200].tolist()), default=0)
    return min(max(len(str(name)) + 5, longest + 3), 50)


def page_columns(rows: Sequence[Row]) -> tuple[list[int], list[bool]]:
    """The width of each column of a page, and whether it holds numbers."""
    columns = list(zip_longest(*(row for row in rows if len(row) > 1)))
    numeric = [any(isinstance(cell, int | float) for cell in column) for column in columns]
    longest = [max(len(cell_text(cell)) for cell in column) + 2 for column in columns]
    return [20 if n else min(size, 64) for n, size in zip(numeric, longest, strict=True)], numeric


def lines_of(row: Row, widths: Sequence[int]) -> int:
    """How many a row of a page needs. One text alone has the whole page's width."""
    rooms = [sum(widths)] if len(row) == 1 else widths
    texts = [(cell, room) for cell, room in zip(row, rooms, strict=False) if isinstance(cell, str)]
    return max((len(wrap(text, room)) for text, room in texts), default=1)


def page_format(value: Any) -> str:
    if isinstance(value, Share):
        return "0.0%"
    if isinstance(value, float) and np.isfinite(value):
        return number_format(value, 2)
    return "#,##0" if isinstance(value, int) else ""
