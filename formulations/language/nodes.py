"""Pyomo's nodes for kinks and jumps, three of our own, and questions about an expression."""

import math
from collections.abc import Iterator
from typing import Any

from pyomo.core.expr import (
    AndExpression as AndExpression,
    CountIfExpression,
    DivisionExpression,
    Expr_ifExpression,
    InequalityExpression as InequalityExpression,
    MaxExpression,
    MinExpression,
    NumericExpression,
    SumExpression,
    UnaryFunctionExpression,
    ceil as ceil,
    floor as floor,
    tanh,
)


class _Temporary(NumericExpression):
    """A node that is reformulated before it gets into a model."""

    __slots__ = ("_parts",)

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self._parts = parts

    @property
    def args(self) -> tuple[Any, ...]:
        return self._parts

    def nargs(self) -> int:
        return len(self._parts)


class Kinks(_Temporary):
    """(x, *breaks, *values): the value whose stretch x is in. They agree at each break."""

    __slots__ = ()


class Steps(Kinks):
    """The same, with jumps. At a break the later value holds."""

    __slots__ = ()


class Whole(_Temporary):
    """Any whole number. The constraint that it stands in makes it equal its argument."""

    __slots__ = ()


def mean_decay(x: Any) -> Any:
    """(1 - exp(-x)) / x for x > 0. Pyomo has no expm1, but tanh keeps its digits near zero."""
    rise = tanh(x / 2)
    return DivisionExpression((rise / (1 + rise), rise.args[0]))


def half_of_decay(e: Any) -> Any:
    """x / 2, if `e` is what `mean_decay(x)` gives, and otherwise None."""
    if not isinstance(e, DivisionExpression) or not isinstance(e.args[0], DivisionExpression):
        return None
    (rise, total), half = e.args[0].args, e.args[1]
    if not (isinstance(rise, UnaryFunctionExpression) and rise.getname() == "tanh"):
        return None
    others = [term for term in terms(total) if term is not rise]
    is_one = len(terms(total)) == 2 and [type(term) for term in others] == [int] and others == [1]
    return half if is_one and rise.args[0] is half else None


def is_node(e: Any) -> bool:
    return hasattr(e, "is_expression_type") and e.is_expression_type()


def is_nonsmooth(e: Any) -> bool:
    if isinstance(e, UnaryFunctionExpression):
        return e.getname() in ("abs", "ceil", "floor")
    choices = Expr_ifExpression | MaxExpression | MinExpression | CountIfExpression
    return isinstance(e, choices | _Temporary)


def parts(e: Any, seen: dict[int, Any] | None = None) -> Iterator[Any]:
    """Each node and leaf of an expression once, except those in `seen` and below them."""
    pending, seen = [e], {} if seen is None else seen
    while pending:
        if id(part := pending.pop()) not in seen:
            seen[id(part)] = part
            yield part
            pending += part.args if is_node(part) else ()


def contains(e: Any, wanted: Any) -> bool:
    return any(part is wanted for part in parts(e))


def has_variable(e: Any, *, unless_fixed: bool = False) -> bool:
    leaves = (part for part in parts(e) if hasattr(part, "is_variable_type"))
    return any(leaf.is_variable_type() and not (unless_fixed and leaf.fixed) for leaf in leaves)


def terms(e: Any) -> list[Any]:
    return [term for arg in e.args for term in terms(arg)] if isinstance(e, SumExpression) else [e]


def number(e: Any) -> float:
    """Its value now; NaN if it has none. Pyomo's `value` would log the failure."""
    try:
        return float(e(exception=False) if callable(e) else e)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
