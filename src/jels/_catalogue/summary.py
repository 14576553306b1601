"""What the rows of a plan add up to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jels.formulations.language.note import code_of, codes_of
from jels.solvers.result import SUCCESS
from jels.solvers.row_notes import RowNotes

_NAMED = 5

Tally: TypeAlias = dict[str, dict[str, Any]]
"""A note's code -> the `count` of planned rows with it; the first's `row`, `item` and `text`."""


def tally(
    before: Tally, notes: RowNotes, status: pd.Series, first: int, label: Callable[[int], str]
) -> Tally:
    """With the `notes` of more rows, which start at the table's row `first`."""
    after = {code: dict(entry) for code, entry in before.items()}
    for texts, count, row in notes.tally(np.flatnonzero(status.isin(SUCCESS))):
        for code in codes_of(texts):
            if code not in after:
                text = " ".join(text for text in texts if code_of(text) == code)
                after[code] = {"count": 0, "row": first + row + 1, "item": label(row), "text": text}
            after[code]["count"] += count
    return after


def most_first(notes: Tally) -> list[tuple[str, dict[str, Any]]]:
    return sorted(notes.items(), key=lambda pair: (-pair[1]["count"], pair[0]))


def note_counts(notes: Tally) -> dict[str, int]:
    return {code: entry["count"] for code, entry in notes.items()}


@dataclass(frozen=True)
class Summary:
    """Over the rows that have a policy. The `compared` ones also have a total for today's."""

    total: float = 0.0
    buyer: float = 0.0
    vendor: float = 0.0
    compared: int = 0
    current_total: float = 0.0
    saving: float = 0.0
    saved_most: list[dict[str, Any]] = field(default_factory=list)  # row, item and saving

    def plus(self, results: pd.DataFrame, first: int, label: Callable[[int], str]) -> "Summary":
        """With more `results`, which start at the table's row `first`. `label` names each."""
        planned = results["status"].isin(SUCCESS).to_numpy()

        def added(name: str, rows: np.ndarray) -> float:
            return getattr(self, name) + math.fsum(results[name].to_numpy()[rows])

        totals = added("total", planned), added("buyer", planned), added("vendor", planned)
        if "current_total" not in results:
            return Summary(*totals)
        saving = results["saving"].to_numpy()
        rows = np.flatnonzero(planned & np.isfinite(saving))
        most = [
            {"row": first + row + 1, "item": label(row), "saving": float(saving[row])}
            for row in rows[np.argsort(-saving[rows], kind="stable")[:_NAMED]].tolist()
            if saving[row] > 0
        ]
        most = sorted(self.saved_most + most, key=lambda entry: -entry["saving"])[:_NAMED]
        today = self.compared + len(rows), added("current_total", rows), added("saving", rows)
        return Summary(*totals, *today, most)

    def today(self) -> dict[str, Any]:
        """The comparison with today's policies, as plain data."""
        return {
            name: getattr(self, name)
            for name in ("compared", "current_total", "saving", "saved_most")
        }
