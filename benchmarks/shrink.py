"""Move an instance towards round numbers near the base case, while it still shows a fault."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from jels.formulations.errors import InputError
from jels.formulations.model import Model, numeric_fields

Place = tuple[str] | tuple[str, int, str]
"""A parameter, or one field of one record in a list."""

_PASSES = 3


def shrink(
    item: Model,
    base: Model,
    shows_fault: Callable[[Model], bool],
    ranges: Mapping[str, tuple[float, float]],
) -> Model:
    """A simpler item for which `shows_fault` holds. It stays within `ranges`."""
    tried = {item}

    def simplify(place: Place, values: Iterator[float]) -> bool:
        nonlocal item
        low, high = ranges.get(place[0], (-math.inf, math.inf))
        for value in values:
            if value == _get(item, place):
                break
            candidate = _put(item, place, value) if low <= value <= high else None
            if candidate is not None and candidate not in tried:
                tried.add(candidate)
                if shows_fault(candidate):
                    item = candidate
                    return True
        return False

    places = _places(base)
    for _ in range(_PASSES):
        # A value at its base is simplest, so all get that chance before any is rounded.
        moved = [simplify(p, iter([_get(base, p)])) for p in places]
        moved += [simplify(p, _rounder(_get(item, p), _get(base, p))) for p in places]
        if not any(moved):
            break
    return item


def changes(item: Model, base: Model) -> dict[str, float]:
    """The numbers in which `item` differs from `base`."""
    return {
        "{}[{}].{}".format(*p) if len(p) > 1 else p[0]: _get(item, p)
        for p in _places(base)
        if _get(item, p) != _get(base, p)
    }


def _rounder(value: float, base: float) -> Iterator[float]:
    """Values to try in place of `value`, simplest first."""
    if value == base:
        return
    halfway = (
        math.copysign(math.sqrt(value * base), base) if value * base > 0 else (value + base) / 2
    )
    for number, digits in ((halfway, 1), (value, 1), (value, 2), (value, 3), (value, 4)):
        yield float(f"{number:.{digits}g}")


def _places(base: Model) -> list[Place]:
    places: list[Place] = [(name,) for name in numeric_fields(type(base))]
    for name, records in base:
        if isinstance(records, tuple):
            places += [(name, i, field) for i, record in enumerate(records) for field, _ in record]
    return places


def _get(item: Model, place: Any) -> float:
    value = getattr(item, place[0])
    return getattr(value[place[1]], place[2]) if len(place) > 1 else value


def _put(item: Model, place: Any, number: float) -> Model | None:
    """The item with one number changed, or None if that is not valid."""
    value: Any = number
    if len(place) > 1:
        value = [dict(record) for record in getattr(item, place[0])]
        value[place[1]][place[2]] = number
    try:
        return item.replace(**{place[0]: value})
    except InputError:
        return None
