"""The values that a sweep gives to a name: lists, ranges and percentages."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from typing import Any

from jels.formulations.language.errors import InputError, finite_number, shown

MAX_POINTS = 10_000
_STEPS = 10  # in a range that gives no step
_FORMS = "write a,b,c or start:stop:step, in numbers or in percentages such as -20%,+20%"


@dataclass(frozen=True)
class Step:
    """One value. `change` is its percentage change, if it was given as one."""

    value: Any
    change: float | None = None


def numbers(name: str, given: Any, base: float, may_be_infinite: bool = False) -> list[Step]:
    """The values of a number. A percentage is a change from `base`."""
    steps = []
    for amount, is_percent in _amounts(name, given, may_be_infinite):
        if is_percent and base in (0, math.inf):
            raise InputError(
                f"{name} = {shown(given)}: a percentage of {base:g} is {base:g}; give numbers"
            )
        steps.append(changed_by(base, float(amount)) if is_percent else Step(float(amount)))
    return steps


def changed_by(base: float, percent: float) -> Step:
    return Step(float(_exact(base) * (100 + _exact(percent)) / 100), percent)


def percentages(given: Any) -> list[float]:
    """A tornado's changes, in rising order. A single one stands for both directions."""
    amounts = _amounts("by", given)
    changes = {float(amount) for amount, _ in amounts}
    if not all(is_percent for _, is_percent in amounts) or changes == {0}:
        raise InputError(f"by = {shown(given)}: must be changes such as 20% or -40%,-10%,+10%")
    return sorted(changes | {-change for change in changes} if len(changes) == 1 else changes)


def choices(name: str, given: Any) -> list[Step]:
    """The values of a parameter that is not a number. The model says whether they are valid."""
    truth = {"true": True, "false": False}
    entries = _entries(name, given)
    return [Step(truth.get(e.lower(), e) if isinstance(e, str) else e) for e in entries]


def _entries(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        entries = [part.strip() for part in given.strip().strip("[]").split(",")]
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        entries = list(islice(given, MAX_POINTS + 1))
    else:
        entries = [given]
    if not entries or any(isinstance(entry, str) and not entry for entry in entries):
        raise InputError(f"{name} = {shown(given)}: a value is missing; {_FORMS}")
    return entries


def _amounts(name: str, given: Any, may_be_infinite: bool = False) -> list[tuple[Decimal, bool]]:
    """Each number, and whether it is a percentage. Decimals keep 0.1:0.3:0.1 exact."""
    amounts = []
    for entry in _entries(name, given):
        if may_be_infinite and str(entry) == "inf":
            amounts.append((Decimal("inf"), False))
            continue
        parts = [
            _amount(name, p) for p in (entry.split(":") if isinstance(entry, str) else [entry])
        ]
        is_percent = any(percent for _, percent in parts)
        if len(parts) > 3 or any(amount and percent != is_percent for amount, percent in parts):
            raise InputError(f"{name} = {shown(entry)}: {_FORMS}")
        values = [amount for amount, _ in parts]
        values = _range(name, entry, *values) if values[1:] else values
        amounts += [(value, is_percent) for value in values]
        check_size(len(amounts))
    if any(percent for _, percent in amounts) and any(v and not percent for v, percent in amounts):
        raise InputError(f"{name} = {shown(given)}: give numbers or percentages, not both")
    is_percent = any(percent for _, percent in amounts)
    return [(value, is_percent) for value, _ in amounts]


def _amount(name: str, part: Any) -> tuple[Decimal, bool]:
    text = part.strip().replace("\u2212", "-") if isinstance(part, str) else None
    if text and re.match(r"0\d", text):  # what 1,000 leaves once it is split at the comma
        raise InputError(f"{name} = {shown(text)}: a comma separates values; write 1000 or 0.05")
    is_percent = bool(text and text.endswith("%"))
    try:
        number = finite_number(name, part if text is None else text.removesuffix("%"))
    except InputError as error:
        raise InputError(f"{error}; {_FORMS}") from None
    return _exact(number), is_percent


def _range(
    name: str, entry: str, start: Decimal, stop: Decimal, step: Decimal | None = None
) -> list[Decimal]:
    if start == stop:
        return [start]
    size = abs(stop - start) / _STEPS if step is None else abs(step)
    if not 0 < size <= abs(stop - start):
        raise InputError(
            f"{name} = {shown(entry)}: in start:stop:step, the step must be above 0 and fit "
            "between the two ends"
        )
    count = int(abs(stop - start) / size) + 1
    check_size(count)
    return [start + i * size.copy_sign(stop - start) for i in range(count)]


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"vary: a sweep takes at most {MAX_POINTS:,} points; use a larger step, or jels batch"
        )


def _exact(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
