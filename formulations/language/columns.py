"""Many items of one model as arrays, for the code that works on them all at once."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from jels.formulations.language.model import Model, numeric_fields

Columns: TypeAlias = dict[str, Any]
"""Parameter name -> its values. A number is a float array (item,). A list of records is a float
array (item, record, field), padded with records of zeros. An option is one value for all items."""


def to_columns(items: Sequence[Model]) -> Columns:
    """The parameters of items that share their model and their options."""
    numbers = numeric_fields(type(items[0]))
    columns: Columns = {}
    for name, first in items[0]:
        values = [getattr(item, name) for item in items]
        if name in numbers:
            columns[name] = np.array(values, dtype=float)
        elif isinstance(first, tuple):
            record = type(items[0]).model_fields[name].annotation.__args__[0]  # type: ignore[union-attr]
            table = np.zeros((len(items), max(map(len, values)), len(record.model_fields)))
            for row, records in zip(table, values, strict=True):
                for cells, entry in zip(row, records, strict=False):
                    cells[:] = list(dict(entry).values())
            columns[name] = table
        elif len(set(values)) == 1:
            columns[name] = first
        else:
            raise ValueError(f"items in one set of columns must share {name}")
    return columns


def take(columns: Columns, rows: Any) -> Columns:
    """The columns of some rows, given as indices, a mask or a slice."""
    return {n: v[rows] if isinstance(v, np.ndarray) else v for n, v in columns.items()}


def differs(item: Model, name: str, values: Any) -> Any:
    """Whether one value of a parameter, or each in a column of them, is not the item's."""
    if not isinstance(values, np.ndarray) or values.ndim == 1:
        return values != getattr(item, name)
    own = to_columns([item])[name]
    if values.shape[1] < own.shape[1]:
        return np.ones(len(values), dtype=bool)
    first, padding = np.split(values, [own.shape[1]], axis=1)
    return (first != own).any(axis=(1, 2)) | padding.any(axis=(1, 2))
