"""The policies that a search may try: its coordinates, and the way back onto the constraints."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.benchmarks.simulation.sample import Sample
from jels.formulations.language.number_sheet import sheet_of

_NUDGE = 1e-7
_MET = 1e-12
_MOST_STEPS = 12


class Space:
    """A point has a coordinate for each free continuous decision, in which 1 is a large step."""

    def __init__(self, start: Sample, max_shipments: int) -> None:
        self.item, self.extension = start.item, start.extension
        sheet, layout = start.formula, start.formula.layout
        limits = {name: tuple(map(float, ends)) for name, ends in sheet.limits.items()}
        limits["shipments"] = (1, max(max_shipments, start.decisions["shipments"]))
        limits |= {name: (-math.inf, limits[name][1]) for name in start.system.unbounded}
        free = [n for n in layout.decisions if n not in self.extension.fix]
        free = [name for name in free if limits[name][0] < limits[name][1]]
        self.limits = limits
        self.lists = {name: sorted(map(float, values)) for name, values in sheet.lists.items()}
        self.discrete = [name for name in free if name in (*layout.integers, *self.lists)]
        self.continuous = [name for name in free if name not in self.discrete]

        self._scales: dict[str, float] = {}  # those that are not taken by their logarithm
        for name in self.continuous:
            low, high = limits[name]
            if sheet.bounds[name][0] is not None:
                in_units = layout.labels[name].unit == "units"
                size = sheet.values["shipment_size" if in_units else name]
                self._scales[name] = min(high - low, abs(float(size)) or 1.0)
        self.lower, self.upper = (self.point({n: limits[n][k] for n in free}) for k in (0, 1))
        self.known = [name for name in sheet.constraints if not start.differs_from_formula(name)]
        self.sizes = start.sizes

    def point(self, decisions: Mapping[str, float]) -> Any:
        scales = self._scales
        values = ((name, decisions[name]) for name in self.continuous)
        return np.array([x / scales[n] if n in scales else math.log(x) for n, x in values])

    def decisions(self, others: Mapping[str, float], point: Any) -> dict[str, Any]:
        scales, made = self._scales, dict(others)
        for name, z in zip(self.continuous, point, strict=True):
            low, high = self.limits[name]
            made[name] = np.clip(z * scales[name] if name in scales else np.exp(z), low, high)
        return made

    def moved(self, name: str, value: float, steps: int) -> float | None:
        """A discrete decision's value some steps on, if it has one there."""
        if name in self.lists:
            values = self.lists[name]
            at = int(np.argmin(np.abs(np.subtract(values, value)))) + steps
            return values[at] if 0 <= at < len(values) else None
        low, high = self.limits[name]
        return value + steps if low <= value + steps <= high else None

    def projected(self, others: Mapping[str, float], point: Any) -> Any | None:
        """A nearby point that meets the constraints which need no simulation, if one is found.

        Each Gauss-Newton step holds all that were broken so far at their bounds.
        """
        point, targets = np.clip(point, self.lower, self.upper), {}
        for _ in range(_MOST_STEPS):
            misses, slopes, is_met = [], [], True
            for name, (lower, body, upper) in self._around(others, point):
                if not np.isfinite(body).all():  # beyond the formula's range; the simulation judges
                    continue
                nearest = float(np.clip(body[0], lower[0], upper[0]))
                if not abs(nearest - body[0]) <= _MET * self.sizes[name]:
                    targets[name], is_met = nearest, False
                if name in targets:
                    misses.append((targets[name] - body[0]) / self.sizes[name])
                    slopes.append((body[1:] - body[0]) / self._nudges(point) / self.sizes[name])
            if is_met:
                return point
            if not (len(point) and np.isfinite(slopes).all() and np.isfinite(misses).all()):
                return None
            step = np.linalg.lstsq(slopes, misses)[0]
            stuck = np.where(step > 0, point >= self.upper, point <= self.lower)
            step = np.linalg.lstsq(np.array(slopes) * ~stuck, misses)[0]
            point = np.clip(point + step / max(1, abs(step).max() / 2), self.lower, self.upper)
        return None

    def _nudges(self, point: Any) -> Any:
        return np.where(point + _NUDGE <= self.upper, _NUDGE, -_NUDGE)

    def _around(self, others: Mapping[str, float], point: Any) -> list[tuple[str, list[Any]]]:
        """Constraints as (lower, body, upper): at the point, then nudged along each coordinate."""
        if not self.known:
            return []
        points = point[:, None] + np.c_[np.zeros(len(point)), np.diag(self._nudges(point))]
        sheet = sheet_of(self.item, self.decisions(others, points), self.extension)
        found = []
        for name in self.known:
            lower, body, upper = sheet.constraints[name]
            sides = -np.inf if lower is None else lower, body, np.inf if upper is None else upper
            found.append((name, [np.broadcast_to(side, len(point) + 1) for side in sides]))
        return found
