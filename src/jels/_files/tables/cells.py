"""Columns of any type as Arrow arrays, and cells as text."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# What a spreadsheet would run: "=...", a sign before anything but a number, or @ before a call.
_FORMULA = r"^'*\s*(=|[-+]\s*\S|@(?s:.*)[(|!+*&^=])"
_NUMBER = r"^'*\s*[-+]\s*[$£¥€]?[\d.,]+([eE][-+]?\d+)?\s*[%€]?\s*$"


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return False
    return cell is None or (pd.api.types.is_scalar(cell) and bool(pd.isna(cell)))


def cell_text(cell: Any) -> str:
    if is_missing(cell):
        return ""
    if isinstance(cell, list | tuple | dict | np.ndarray):
        return json.dumps(cell, ensure_ascii=False, default=_plain)
    return str(cell)


def _plain(part: Any) -> Any:
    if isinstance(part, np.ndarray | np.generic):
        return part.tolist()
    return part.model_dump() if hasattr(part, "model_dump") else str(part)


def typed(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with a type for each column of objects whose cells are all of one kind."""
    columns = {}
    for at, (_, column) in enumerate(frame.items()):
        columns[at] = column.array
        if column.dtype == object:
            kinds = {type(cell) for cell in column if not is_missing(cell)}
            if len(kinds) == 1 or kinds == {int, float}:
                with suppress(pa.ArrowException, OverflowError):
                    columns[at] = pd.arrays.ArrowExtensionArray(pa.array(column, from_pandas=True))
    return pd.DataFrame(columns, index=frame.index).set_axis(frame.columns, axis=1)


def arrow(column: pd.Series) -> pa.Array:
    """The column in its own type, or as text if Arrow has no such type."""
    if column.dtype != object:
        with suppress(pa.ArrowException, TypeError):  # Arrow has no sparse or complex numbers
            array = pa.array(column, from_pandas=True)
            array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
            array = array.cast(kind) if (kind := plain_type(array.type)) != array.type else array
            # In older releases of Arrow, `if_else` garbles text that is a slice of an array.
            return pa.concat_arrays([array]) if array.offset else array
    return pa.array([None if is_missing(c) else cell_text(c) for c in column], pa.string())


def texts_of(column: pd.Series, *, numbers: bool = True) -> pa.Array:
    """The cells as trimmed text, null where blank. Without `numbers`, those are left empty."""
    cells = arrow(column)
    if not is_text(cells.type):
        if pd.api.types.is_numeric_dtype(column.dtype):
            return cells.cast(pa.string()) if numbers else pc.if_else(cells.is_null(), None, "")
        cells = arrow(column.astype(object))
    cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return pc.if_else(pc.equal(cells, ""), None, cells)


def escape_formulas(texts: pa.Array) -> pa.Array:
    """With a ' before each formula, for a text file. One that has a ' already gets another."""
    formulas = _are_formulas(texts)
    if not formulas.true_count:
        return texts
    return pc.if_else(formulas, pc.binary_join_element_wise("'", texts, ""), texts)


def unescape_formulas(texts: pa.Array) -> pa.Array:
    """The reverse of `escape_formulas`."""
    marked = pc.starts_with(texts, "'")
    if not marked.true_count:
        return texts
    escaped = pc.and_(marked, _are_formulas(texts))
    return pc.if_else(escaped, pc.utf8_slice_codeunits(texts, 1), texts)


def _are_formulas(texts: pa.Array) -> pa.Array:
    found = pc.match_substring_regex(texts, _FORMULA)
    if not found.true_count:
        return found
    return pc.and_not(found, pc.match_substring_regex(texts, _NUMBER))


def plain_type(kind: pa.DataType, times_as_text: bool = False) -> pa.DataType:
    """The nearest type that Arrow's functions and pandas can work on: they take no views."""

    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(plain_type(field.type, times_as_text))

    if pa.types.is_string_view(kind) or (times_as_text and pa.types.is_temporal(kind)):
        return pa.string()
    if pa.types.is_binary_view(kind):
        return pa.binary()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (pa.list_ if pa.types.is_list(kind) else pa.large_list)(inner(kind.value_field))
    return pa.struct(map(inner, kind)) if pa.types.is_struct(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
