"""A column of numbers, and what its unit does to them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jels._files.tables.cells import texts_of
from jels._files.tables.numbers import Notation, read_numbers
from jels._files.tables.table import Table


@dataclass(frozen=True)
class Column:
    at: int
    share: float = 1.0  # what a bare 1 stands for: 0.01 in a column of percentages
    factor: float = 1.0  # from the column's unit to the model's
    takes_percent: bool = True
    signs_count: bool = True  # whether a cell with the format 0.0"%" is a percentage
    takes_infinity: bool = False

    def read(self, frame: pd.DataFrame, table: Table, notation: Notation) -> tuple[Any, Any]:
        """The values in the model's unit, NaN where blank or faulty, and row -> "cell: fault"."""
        values, faults = self.stated(frame, table, notation)
        return divided(values, self.share) * self.factor, faults

    def stated(self, frame: pd.DataFrame, table: Table, notation: Notation) -> tuple[Any, Any]:
        """As `read`, but in the column's own unit, whatever sign or format a cell has."""
        cells = frame.iloc[:, self.at]
        values, faults = read_numbers(
            cells, notation, percent=self.takes_percent, infinite=self.takes_infinity
        )
        if self.share != 1:
            values = np.where(with_percent(cells, table, self.at), values / self.share, values)
        if self.signs_count and np.any(
            signs := table.shown_as_percent(self.at, "sign", frame.index)
        ):
            values = np.where(signs, values / (100 * self.share), values)
        return values, faults


def divided(values: Any, share: float) -> Any:
    """`values` x `share`, so that 7 percent is exactly the 0.07 that one would type."""
    return values if share == 1 else values / round(1 / share)


def with_percent(column: pd.Series, table: Table, at: int) -> Any:
    """The cells that are shares already: "2%" in text, or 0.02 that a workbook shows as 2%."""
    marked = table.shown_as_percent(at, "scaled", column.index)
    if not pd.api.types.is_numeric_dtype(column.dtype):
        signs = pc.match_substring_regex(texts_of(column).fill_null(""), "[%\uff05]")
        marked = marked | np.asarray(signs)
    return marked
