"""Seeded random instances of any model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.formulations.language.errors import InputError, finite_number, shown, unknown
from jels.formulations.language.model import Model, Record, declared, numeric_fields

SPREAD = 10.0
_ATTEMPTS = 2000


def draw_items(
    base: Model,
    count: int,
    seed: int,
    *,
    spread: float = SPREAD,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> list[Model]:
    """Valid items around `base`, with its options.

    A number is drawn log-uniformly within a factor of `spread` of its value in `base`, unless the
    model declares a range for it (uniform) or `ranges` does (log-uniform where it is positive).
    Draws that break a rule of the model are thrown away.
    """
    model, rng = type(base), np.random.default_rng(seed)
    numbers = numeric_fields(model)
    given = checked_ranges(model, ranges)
    usual = {name: declared(model, name)["draw"] for name in numbers}

    def factor() -> float:
        return spread ** rng.uniform(-1, 1)

    def number(name: str) -> float:
        if name in given and 0 < given[name][0] < given[name][1]:
            return float(np.exp(rng.uniform(*np.log(given[name]))))
        span = given.get(name) or usual[name]
        return rng.uniform(*span) if span else getattr(base, name) * factor()

    def record(original: Record) -> dict[str, float]:
        return {name: value * factor() for name, value in original}

    def valid(make: Any) -> Any:
        for _ in range(_ATTEMPTS):
            try:
                return make()
            except ValueError as error:
                refusal = error
        raise InputError(f"ranges: no valid instance in {_ATTEMPTS} draws; the last: {refusal}")

    def item() -> Model:
        values: dict[str, Any] = {name: number(name) for name in numbers}
        for name, records in record_lists(base).items():
            values[name] = [valid(lambda r=r: type(r)(**record(r))) for r in records]
        return base.replace(**values)

    return [valid(item) for _ in range(count)]


def record_lists(item: Model) -> dict[str, tuple[Record, ...]]:
    """The parameters that are lists of records, such as the components of a lead time."""
    return {
        name: value
        for name, value in item
        if isinstance(value, tuple) and all(isinstance(entry, Record) for entry in value)
    }


def checked_ranges(model: type[Model], ranges: Any) -> dict[str, tuple[float, float]]:
    """A user's ranges as pairs of numbers."""
    if ranges is not None and not isinstance(ranges, Mapping):
        raise InputError(f"ranges = {shown(ranges)}: must map parameter names to (low, high)")
    numbers = numeric_fields(model)
    return {name: _range(name, span, numbers) for name, span in (ranges or {}).items()}


def _range(name: str, span: Any, numbers: list[str]) -> tuple[float, float]:
    if name not in numbers:
        raise unknown("numeric parameter", name, numbers)
    if not isinstance(span, tuple | list) or len(span) != 2:
        raise InputError(f"range of {name} = {shown(span)}: must be a pair (low, high)")
    low, high = (finite_number(f"range of {name}", end) for end in span)
    if low > high:
        raise InputError(f"range of {name} = {shown(span)}: low must not exceed high")
    if high - low == np.inf:
        raise InputError(f"range of {name} = {shown(span)}: too wide to draw from")
    return low, high
