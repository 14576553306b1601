"""The result columns, and how they join the input's."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.rows import CURRENT
from jels.formulations.language.sheet import Layout
from jels.solvers.result import PROOF_GAP
from jels.solvers.row_notes import RowNotes


def value_names(layout: Layout, current: Collection[str] = ()) -> list[str]:
    """`current` are the values of today's policy, if the plan is compared with it."""
    return ["total", "buyer", "vendor", *layout.policy, *CURRENT * bool(current), PROOF_GAP]


def result_names(layout: Layout, current: Collection[str] = ()) -> list[str]:
    return ["status", "message", *value_names(layout, current)]


def result_frame(
    layout: Layout, status: Any, message: Any, values: Mapping[str, Any]
) -> pd.DataFrame:
    """The result columns. `values` has a sequence for each of `value_names`, NaN for no value."""
    if isinstance(message, RowNotes):
        message = pd.array(message.texts(), dtype="str").take(message.index)
    columns: dict[str, Any] = {
        "status": pd.array(status, dtype="str"),
        "message": pd.array(message, dtype="str"),
    }
    for name in sorted(values, key=lambda name: name == PROOF_GAP):  # newer columns come last
        numbers = np.asarray(values[name], dtype=float)
        if name in (*layout.integers, *layout.whole):
            absent = ~(np.abs(numbers) < 2.0**63)
            whole = np.where(absent, 0, numbers).round().astype(np.int64)
            columns[name] = pd.arrays.IntegerArray(whole, absent)
        else:
            columns[name] = numbers
    return pd.DataFrame(columns)


def joined(frame: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """A new frame: `frame`, with its index, and then `results`, row for row."""
    own = frame.set_axis(kept_names(list(frame.columns), list(results.columns)), axis=1)
    sides = [side.reset_index(drop=True) for side in (own, results)]
    return pd.concat(sides, axis=1).set_axis(frame.index)


def kept_names(header: Sequence[Any], results: Collection[str]) -> list[Any]:
    """The input's names. One that a result has too becomes input_NAME."""
    taken = {*header, *results}
    return [free_name(f"input_{name}", taken) if name in results else name for name in header]


def renaming_notes(header: Sequence[Any], results: Collection[str]) -> list[str]:
    pairs = zip(header, kept_names(header, results), strict=True)
    changed = ", ".join(new for old, new in pairs if old in results)
    return [f"Renamed to make way for the results: {changed}"] if changed else []


def free_name(wanted: str, taken: set[Any]) -> str:
    """`wanted`, numbered if need be. It is added to `taken`."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name)
    return name
