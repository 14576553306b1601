"""Turn a model's rules on a freed parameter into constraints, by tracing their comparisons."""

import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from jels.formulations.language import algebra
from jels.formulations.language.algebra import MARGIN, Value
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Rule, names_in, numeric_fields
from jels.formulations.language.sheet import Sheet


def add_rules(sheet: Sheet, freed: Collection[str], start: Mapping[str, Any]) -> None:
    """`start` has a value for each parameter. It gives the size of a strict rule's margin."""
    layout, names = sheet._layout, sheet._names()
    numbers = numeric_fields(layout.model)
    start = {**start, **{name: np.float64(start[name]) for name in numbers}}
    for rule in layout.model.rules:
        if not (involved := names_in(rule, start) & set(freed)):
            continue
        traced = _trace(rule, {**start, **{n: names[n] for n in numbers}}, numbers, min(involved))
        sized = _trace(rule, start, numbers, min(involved))
        for (smaller, larger, strict), (*sides, _) in zip(traced, sized, strict=True):
            name, size = f"{rule.field}_rule", min((abs(x) for x in sides if x), default=1.0)
            while name in layout.constraints:
                name += "_"
            margin = MARGIN * float(size) if strict else 0
            sheet.constraint(name, larger - smaller, lower=margin, doc=f"{rule.field}: {rule.text}")
            layout.strict += (name,) * strict


def _trace(
    rule: Rule, values: Mapping[str, Any], numbers: Collection[str], freed: str
) -> tuple[tuple[Value, Value, bool], ...]:
    parameters = SimpleNamespace(**{**values, **{name: _Amount(values[name]) for name in numbers}})
    try:
        with np.errstate(all="ignore"):
            return rule.holds(parameters).comparisons
    except (AttributeError, TypeError):
        raise InputError(
            f"variable {freed!r}: the rule that {rule.field} {rule.text} cannot become a "
            "constraint; write it with arithmetic, <, <=, >, >= and &"
        ) from None


@dataclass(frozen=True)
class _Conditions:
    comparisons: tuple[tuple[Value, Value, bool], ...]  # smaller, larger, and whether strictly

    def __and__(self, other: "_Conditions") -> "_Conditions":
        return _Conditions(self.comparisons + other.comparisons)

    def __bool__(self) -> NoReturn:
        raise TypeError("and, or and if cannot be traced")


def _operation(function: Any) -> Any:
    return lambda *amounts: _Amount(function(*map(_plain, amounts)))


def _reflected(function: Any) -> Any:
    return _operation(lambda x, y: function(y, x))


def _comparison(order: int, *, strict: bool) -> Any:
    def compare(x: Any, y: Any) -> _Conditions:
        smaller, larger = (_plain(x), _plain(y))[::order]
        return _Conditions(((smaller, larger, strict),))

    return compare


def _plain(amount: Any) -> Value:
    return amount.value if isinstance(amount, _Amount) else amount


class _Amount:
    """Arithmetic as usual, but a comparison is recorded instead of decided."""

    def __init__(self, value: Value) -> None:
        self.value = value

    _BINARY = (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow)
    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_operation, _BINARY)
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__ = map(_reflected, _BINARY)
    __neg__, __abs__ = map(_operation, (operator.neg, abs))
    sqrt, exp, log = map(_operation, (algebra.sqrt, algebra.exp, algebra.log))  # numpy calls these
    __le__, __lt__ = _comparison(1, strict=False), _comparison(1, strict=True)
    __ge__, __gt__ = _comparison(-1, strict=False), _comparison(-1, strict=True)

    def __eq__(self, other: Any) -> Any:
        return (self <= other) & (self >= other)
