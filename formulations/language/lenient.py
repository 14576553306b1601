"""A model without its own constraints and bounds, to price a policy that breaks them."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import sheet_of
from jels.formulations.language.sheet import Sheet

_REACH = 1e3  # how far beyond its bound a decision may lie, in typical values


def lenient(item: Model, held: Collection[str]) -> type[Model]:
    """The item's model, in which the policy values `held` may be anything that its formulas take.

    A held value that is no decision frees the decisions behind it that are bounded on one side.
    """
    usual = sheet_of(item, {})
    free = set(held)
    for name, (_, upper) in usual.bounds.items():
        values = sheet_of(item, {name: np.nan}).values
        if upper is None and any(np.isnan(values.get(value, 0)) for value in held):
            free.add(name)
    return _lenient(type(item), frozenset(free))


@cache
def _lenient(model: type[Model], free: frozenset[str]) -> type[Model]:
    def formulate(sheet: Sheet) -> None:
        model.formulate(_LenientSheet(sheet, free))  # type: ignore[arg-type]

    return type(model.__name__, (model,), {"formulate": staticmethod(formulate)})


class _LenientSheet:
    """Passes a formulation's lines on to a sheet, less the limits."""

    _keeps_bounds = False

    def __init__(self, sheet: Sheet, free: Collection[str]) -> None:
        self._sheet, self._free = sheet, free
        self._ranges: dict[int, tuple[Value, Value]] = {}  # of the freed decisions, by identity

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sheet, name)

    def constraint(self, name: str, body: Value, **about: Any) -> None:
        """One that is not reported only defines the decisions, and so it stays."""
        off: dict[str, Any] = {"active": False} if about.get("reported", True) else {}
        self._sheet.constraint(name, body, **about | off)

    def integer(self, name: str, symbol: str, **about: Any) -> Value:
        unbounded: dict[str, Any] = {"upper": None} if name in self._free else {}
        return self._sheet.integer(name, symbol, **about | unbounded)

    def decision(self, name: str, symbol: str, **about: Any) -> Value:
        if name not in self._free or about.get("lower") is None:
            unbounded: dict[str, Any] = {"upper": None} if name in self._free else {}
            return self._sheet.decision(name, symbol, **about | unbounded)
        reach = _REACH * about["typical"]
        low, high = about["lower"] - reach, about["lower"] + reach
        x = self._sheet.decision(name, symbol, **about | {"lower": low, "upper": high})
        self._ranges[id(x)] = low, high
        return x

    def piecewise(
        self, name: str, x: Value, points: Sequence[tuple[Value, Value]], **about: Any
    ) -> Value:
        """Beyond its ends, the function keeps their values."""
        if ends := self._ranges.get(id(x)):
            points = [(ends[1], points[0][1]), *points, (ends[0], points[-1][1])]
        return self._sheet.piecewise(name, x, points, **about)
