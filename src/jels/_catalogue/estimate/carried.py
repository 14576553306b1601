"""The history's other columns that have one value for each item, such as its name or its price."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.cells import texts_of
from jels._files.tables.table import Table


class Carried:
    """Takes in chunks. A column is dropped as soon as one code has two values in it."""

    def __init__(self, table: Table, code: int, others: Iterable[int]) -> None:
        self._table, self._code = table, code
        self._seen: dict[int, list[pd.DataFrame]] = {at: [] for at in others}

    def add(self, chunk: pd.DataFrame) -> None:
        codes = _texts(chunk.iloc[:, self._code]) if self._seen else None
        for at in list(self._seen):
            column = chunk.iloc[:, at]
            pairs = pd.DataFrame({"code": codes, "text": _texts(column), "cell": column})
            pairs = pairs.dropna(subset=["code", "text"]).drop_duplicates(["code", "text"])
            if pairs["code"].is_unique:
                self._seen[at].append(pairs)
            else:
                del self._seen[at]

    def columns(self, items: np.ndarray, count: int) -> dict[Any, Any]:
        """Header -> a cell for each of `count` items. `items` has each line's, or -1."""
        found = {}
        for at, parts in self._seen.items():
            pairs = pd.concat(parts)
            pairs = pairs.assign(item=items[pairs.index]).drop_duplicates(["item", "text"])
            pairs = pairs[pairs["item"] >= 0]
            if len(pairs) and pairs["item"].is_unique and self._table.header[at] != "":
                cells = self._with_signs(at, pairs["cell"]).set_axis(pairs["item"])
                found[self._table.header[at]] = cells.reindex(range(count)).array
        return found

    def _with_signs(self, at: int, cells: pd.Series) -> pd.Series:
        """The output has no formats, so a percentage keeps its meaning by a sign."""
        for kind, factor in (("scaled", 100), ("sign", 1)):
            if np.any(marked := self._table.shown_as_percent(at, kind, cells.index)):
                cells = cells.astype(object)
                cells[marked] = [f"{factor * cell:.15g}%" for cell in cells[marked]]
        return cells


def _texts(column: pd.Series) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(texts_of(column)), index=column.index)
