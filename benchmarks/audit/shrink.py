"""Move an instance towards round numbers near the base case, while it still shows a fault."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from jels.benchmarks.instances import record_lists
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model, numeric_fields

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
    tried = {repr(item)}  # an item that holds a list has no hash

    def move(values: Mapping[Place, float]) -> bool:
        nonlocal item
        candidate = _put(item, values)
        if candidate is None or repr(candidate) in tried:
            return False
        tried.add(repr(candidate))
        if shows_fault(candidate):
            item = candidate
        return item is candidate

    def allowed(place: Place, value: float) -> bool:
        low, high = ranges.get(place[0], (-math.inf, math.inf))
        return low <= value <= high

    def reset(places: list[Place]) -> None:
        """Put back as many as can be: all at once, or else each half in turn."""
        if not move({p: _get(base, p) for p in places}) and len(places) > 1:
            reset(places[: len(places) // 2])
            reset(places[len(places) // 2 :])

    for _ in range(_PASSES):
        before = item
        # A value at its base is simplest, so all get that chance before any is rounded.
        reset([p for p in _changed(item, base) if allowed(p, _get(base, p))])
        for place in _changed(item, base):
            now = _get(item, place)
            for value in _rounder(now, _get(base, place)):
                if value == now or (allowed(place, value) and move({place: value})):
                    break
        if item is before:
            break
    return item


def changes(item: Model, base: Model) -> dict[str, float]:
    """The numbers in which `item` differs from `base`."""
    return {
        "{}[{}].{}".format(*p) if len(p) > 1 else p[0]: _get(item, p) for p in _changed(item, base)
    }


def _rounder(value: float, base: float) -> Iterator[float]:
    """Values to try in place of `value`, simplest first."""
    halfway = (
        math.copysign(math.sqrt(value * base), base) if value * base > 0 else (value + base) / 2
    )
    for number, digits in ((halfway, 1), (value, 1), (value, 2), (value, 3), (value, 4)):
        yield float(f"{number:.{digits}g}")


def _changed(item: Model, base: Model) -> list[Place]:
    places: list[Place] = [(name,) for name in numeric_fields(type(base))]
    for name, records in record_lists(base).items():
        places += [(name, i, field) for i, record in enumerate(records) for field, _ in record]
    return [place for place in places if _get(item, place) != _get(base, place)]


def _get(item: Model, place: Any) -> float:
    value = getattr(item, place[0])
    return getattr(value[place[1]], place[2]) if len(place) > 1 else value


def _put(item: Model, numbers: Mapping[Any, float]) -> Model | None:
    """The item with some numbers changed, or None if that is not valid."""
    values: dict[str, Any] = {n: list(map(dict, rs)) for n, rs in record_lists(item).items()}
    for place, number in numbers.items():
        if len(place) > 1:
            values[place[0]][place[1]][place[2]] = number
        else:
            values[place[0]] = number
    try:
        return item.replace(**values)
    except InputError:
        return None
