"""What the rows of a plan add up to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jels.solvers.result import SUCCESS

_NAMED = 5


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
