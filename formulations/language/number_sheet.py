"""A formulation worked out in numbers: for one policy, or for arrays of items at once."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.sheet import TOTALS, Choices, Layout, Sheet


class NumberSheet(Sheet):
    """Every value of `model` at the given decisions. One that is not given takes its typical value.

    `parameters` are one item's (`dict(item)`) or many items' (see `columns`). The `extension` is
    written on the sheet too.
    """

    def __init__(
        self,
        model: type[Model],
        parameters: Mapping[str, Any],
        decisions: Mapping[str, Value],
        extension: Extension | None = None,
    ) -> None:
        self.layout = Layout(model)
        super().__init__(self.layout)
        self._parameters = parameters
        freed = (
            {n: decisions[n] for n in extension.variables if n in decisions} if extension else {}
        )
        numbers = {n: _floats(freed.get(n, parameters[n])) for n in numeric_fields(model)}
        self.parameters = SimpleNamespace(**{**parameters, **numbers})
        self.values: dict[str, Value] = numbers | dict.fromkeys(TOTALS, 0.0)
        self.bounds: dict[str, tuple[Value, Value]] = {}  # the model's own; None where it has none
        self.limits: dict[str, tuple[Value, Value]] = {}  # the range that solvers search
        self.constraints: dict[str, tuple[Value, Value, Value]] = {}  # lower, body, upper
        self.lists: dict[str, Sequence[Value]] = {}  # of the decisions that take listed values
        self._decisions, self._constants = decisions, list[str]()
        with np.errstate(all="ignore"):
            model.formulate(self)
            if extension:
                extension.apply(self)

    def _names(self) -> dict[str, Value]:
        return dict(self.values)

    def _data(self) -> set[str]:
        return {*numeric_fields(self.layout.model), *self._constants} - set(self.layout.added)

    def _given(self) -> dict[str, Any]:
        return dict(self._parameters)

    def _number(self, value: Value) -> float:
        return float(value)

    def _variable(
        self, name: str, choices: Choices, start: float, limits: tuple[float, float]
    ) -> None:
        self._continuous(name, self.values.get(name, start), choices.bounds, limits)
        if choices.values:
            self.lists[name] = choices.values

    def _integer(self, name: str, lower: int, upper: int | None) -> Value:
        return self._continuous(name, lower, (lower, upper), (lower, np.inf))

    def _indicators(self, name: str, place: Value, options: Sequence[str]) -> list[Value]:
        return [(place == i) + 0 * place for i in range(len(options))]  # NaN stays unknown

    def _count(self, name: str, value: Value) -> tuple[Value, Value, int | None]:
        return self._define(name, value), value, None

    def _continuous(
        self, name: str, typical: Value, bounds: tuple[Value, Value], limits: tuple[Value, Value]
    ) -> Value:
        lower, upper = self.bounds[name] = bounds
        self.limits[name] = (
            limits[0] if lower is None else lower,
            limits[1] if upper is None else upper,
        )
        return self._define(name, _floats(self._decisions.get(name, typical)))

    def _constant(self, name: str, value: Value) -> None:
        self._constants.append(name)
        self._define(name, _floats(value))

    def _define(self, name: str, value: Value) -> Value:
        self.values[name] = value
        return value

    def _charge(self, party: str, amount: Value) -> None:
        self.values[party] = self.values[party] + amount
        self.values["total"] = self.values["buyer"] + self.values["vendor"]

    def _constrain(self, name: str, lower: Value, body: Value, upper: Value, active: bool) -> None:
        if active:
            self.constraints[name] = (lower, body, upper)

    def _piecewise(self, name: str, x: Value, points: Sequence[tuple[Value, Value]]) -> Value:
        y = points[0][1] + 0 * x
        for (right, y_right), (left, y_left) in pairwise(points):
            covered = np.divide(right - np.clip(x, left, right), right - left)
            y = y + np.where(right > left, (y_left - y_right) * covered, 0.0)
        return self._define(name, y)


def _floats(value: Value) -> Value:
    """A numpy float, or an array of them. Before numpy 2.4, `np.float64` unwraps a single entry."""
    return np.asarray(value, dtype=float)[()]


def sheet_of(
    item: Model, decisions: Mapping[str, Value], extension: Extension | None = None
) -> NumberSheet:
    return NumberSheet(type(item), dict(item), decisions, extension)


def layout_of(item: Model, extension: Extension | None = None) -> Layout:
    """The names and labels of everything in an item's model, and of the variables added to it."""
    return sheet_of(item, {}, extension and extension.declarations).layout
