"""Rewrite an expression with kinks and jumps as a smooth one in further integers and indicators.

A choice becomes the sum of each value times its Disjunct's indicator. That is exact, and once the
indicators are decided it leaves a solver nothing but the chosen value.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as ex

from jels.formulations.language import nodes
from jels.formulations.language.errors import InputError
from jels.formulations.language.helpers import (
    Helper,
    add_breaks,
    add_disjunction,
    add_helper,
    add_rounding,
)
from jels.formulations.language.nodes import is_node, number
from jels.formulations.language.nonsmooth import noise
from jels.formulations.language.shapes import Shapes, is_positive

_MOST_COMPARED = 8  # at once in a max or a min, since each pair takes a constraint
_LARGE, _TOO_LARGE = 3000, 100_000  # sizes; each choice that nests another can double it
_SAFE = {"sqrt": 1, "log": 1, "log10": 1, "acosh": 1}  # an argument in the domain; else 0 is

Truth = tuple[Any, Any]
"""What is 1 if a condition holds and else 0, and its opposite."""


class _Place(NamedTuple):
    """Where a part stands. The product of the gates is 1 if its branch is taken, and else 0."""

    data_gate: Any = None  # from conditions on parameters
    gate: Any = None  # from conditions on decisions
    under_root: bool = False


class Reformulator:
    """Adds its helpers to `block`. Equal parts share one.

    A named Expression for which `keep` holds is left as it is. `final` is as in `Shapes`.
    """

    def __init__(
        self, block: Any, keep: Callable[[Any], bool] = lambda _: True, *, final: bool = False
    ) -> None:
        self._block, self._keep, self._shape = block, keep, Shapes(final=final)
        self._source = ""
        self._done: dict[Any, tuple[Any, ...]] = {}  # holding a part keeps its id unique
        self._helpers: dict[Any, Any] = {}

    def smooth(self, expression: Any, source: str) -> Any:
        """`source` says where the expression was written."""
        self._source = source
        try:
            return self._smooth(expression, _Place())
        except RecursionError:
            raise InputError(f"{source}: it is nested too deeply") from None

    def boolean(self, relation: Any, source: str) -> Any:
        """The Boolean variable, or the constant, that is true just when `relation` holds."""
        self._source = source
        truth = self._truth(relation, _Place())[0]
        if not self.varies(truth):
            return bool(number(truth))
        block = self._helper("if", truth)
        return add_disjunction(block, [[truth == 1], [truth == 0]])[0].indicator_var

    def varies(self, e: Any) -> bool:
        """Whether it depends on a decision."""
        return self._shape(e).varies

    def _smooth(self, e: Any, place: _Place) -> Any:
        if not is_node(e):
            return e
        key = (id(e), *map(id, place))
        if key not in self._done:
            self._done[key] = (e, place, self._rewritten(e, place))
        return self._done[key][2]

    def _rewritten(self, e: Any, place: _Place) -> Any:
        if e.is_named_expression_type():
            return e if self._keep(e) or e.expr is None else self._smooth(e.expr, place)
        if nodes.is_nonsmooth(e):
            return self._nonsmooth(e, place)
        power = e.args[1] if isinstance(e, ex.PowExpression) else 1
        polynomial = not callable(power) and power % 1 == 0
        root = not polynomial or (isinstance(e, ex.UnaryFunctionExpression) and e.name == "sqrt")
        inside = place._replace(under_root=True) if root else place
        args = [self._smooth(arg, inside) for arg in e.args]
        if isinstance(e, ex.DivisionExpression):
            args[1] = self._guarded(args[1], 1, place)
        elif not (polynomial and power >= 0):
            args[0] = self._guarded(args[0], 1, place)
        elif isinstance(e, ex.UnaryFunctionExpression):
            args[0] = self._guarded(args[0], _SAFE.get(e.getname(), 0), place)
        same = all(new is old for new, old in zip(args, e.args, strict=True))
        return e if same else e.create_node_with_local_data(tuple(args))

    def _guarded(self, x: Any, safe: int, place: _Place) -> Any:
        """x where its branch is taken, and else `safe`: 0 times what is undefined is undefined."""
        gate = _times(place.data_gate, place.gate if self.varies(x) else None)
        if gate is None or (safe and is_positive(x)):
            return x
        return gate * x + (1 - gate) if safe else gate * x

    def _nonsmooth(self, e: Any, place: _Place) -> Any:
        if isinstance(e, ex.Expr_ifExpression):
            truth = self._truth(e.args[0], place)
            branches = zip(e.args[1:], truth, strict=True)
            values = [self._smooth(arg, self._behind(gate, place)) for arg, gate in branches]
            return self._chosen(truth, values, place)
        if isinstance(e, ex.CountIfExpression):
            return sum(self._truth(arg, place)[0] for arg in e.args)
        x, *rest = args = [self._smooth(arg, place) for arg in e.args]
        if isinstance(e, nodes.Kinks):
            breaks, values = rest[: len(rest) // 2], rest[len(rest) // 2 :]
            if any(map(self.varies, breaks)):
                raise InputError(
                    f"{self._source}: a break may not depend on a decision; "
                    "write a if x <= y else b instead"
                )
            closed = "above" if isinstance(e, nodes.Steps) else None
            return self._chosen(self._stretches(x, breaks, closed, "step"), values, place)
        if isinstance(e, ex.MaxExpression | ex.MinExpression):
            return self._extreme(args, isinstance(e, ex.MaxExpression), place)
        if isinstance(e, nodes.Whole):
            return self._rounded(x, "whole")
        if e.getname() != "abs":
            return self._rounded(_times(place.data_gate, x), e.getname())
        if not self.varies(x):
            return abs(x)
        return self._chosen(self._stretches(x, [0.0], None, "abs"), [-x, x], place, lower=0)

    def _behind(self, gate: Any, place: _Place) -> _Place:
        if self.varies(gate):
            return place._replace(gate=_times(place.gate, gate))
        return place._replace(data_gate=_times(place.data_gate, gate))

    def _truth(self, e: Any, place: _Place) -> Truth:
        if not hasattr(e, "is_expression_type"):
            return int(bool(e)), int(not e)
        if is_node(e) and e.is_named_expression_type() and not e.expr.is_numeric_type():
            return self._truth(e.expr, place)
        if isinstance(e, ex.InequalityExpression):
            x, y = (self._smooth(arg, place._replace(under_root=False)) for arg in e.args)
            return self._at_most(y, x)[::-1] if e.strict else self._at_most(x, y)
        if isinstance(e, ex.Expr_ifExpression):
            truth = self._truth(e.args[0], place)
            branches = zip(e.args[1:], truth, strict=True)
            then, other = (self._truth(arg, self._behind(gate, place)) for arg, gate in branches)
            return self._either(truth, then, other)
        if isinstance(e, ex.AndExpression | ex.OrExpression):
            truth, *others = (self._truth(arg, place) for arg in e.args)
            for other in others:
                ends = (other, (0, 1)) if isinstance(e, ex.AndExpression) else ((1, 0), other)
                truth = self._either(truth, *ends)
            return truth
        if not is_node(e) and e.is_variable_type() and e.is_logical_type():
            e = e.get_associated_binary()
        if getattr(e, "is_binary", bool)():
            return e, 1 - e
        return self._truth(self._as_choices(e), place)

    def _either(self, truth: Truth, then: Truth, otherwise: Truth) -> Truth:
        yes, no = (self._mixed(truth, pair) for pair in zip(then, otherwise, strict=True))
        return yes, no

    def _mixed(self, gates: Sequence[Any], values: Sequence[Any]) -> Any:
        pairs = zip(gates, values, strict=True)
        mixed = sum(gate * value for gate, value in pairs if callable(value) or value)
        if self._shape(mixed).size > _TOO_LARGE:
            raise InputError(f"{self._source}: too many choices are nested in each other")
        return mixed

    def _as_choices(self, e: Any) -> Any:
        """Any other condition, in terms of inequalities, `and` and Expr_if."""
        choice, compare = ex.Expr_ifExpression, ex.InequalityExpression
        if e.is_numeric_type():
            return choice((ex.EqualityExpression((e, 0)), False, True))
        if not is_node(e):
            return bool(e())
        if isinstance(e, ex.EqualityExpression):
            return ex.AndExpression([compare(e.args, False), compare(e.args[::-1], False)])
        if isinstance(e, ex.RangedExpression):
            low, high = compare(e.args[:2], e.strict[0]), compare(e.args[1:], e.strict[1])
            return ex.AndExpression([low, high])
        if isinstance(e, ex.NotExpression):
            return choice((e.args[0], False, True))
        raise InputError(f"{self._source}: a condition may use comparisons, and, or and not only")

    def _at_most(self, x: Any, y: Any) -> Truth:
        if not self.varies(x):
            below, above = self._stretches(*self._apart(y, x), "above", "if")
            return above, below
        below, above = self._stretches(*self._apart(x, y), "below", "if")
        return below, above

    def _apart(self, x: Any, y: Any) -> tuple[Any, list[Any]]:
        """x and y as one expression and one break, which takes the constant terms."""
        x, at = (x - y, 0.0) if self.varies(y) else (x, y)
        moving = [term for term in nodes.terms(x) if self.varies(term)]
        still = [term for term in nodes.terms(x) if not self.varies(term)]
        return (sum(moving), [at - sum(still)]) if moving and still else (x, [at])

    def _stretches(self, x: Any, breaks: Sequence[Any], closed: str | None, kind: str) -> list[Any]:
        """The gate of each stretch of x, as in `add_breaks`."""
        if not breaks:
            return [1]
        if not self.varies(x):
            tests = (
                x > at + noise(x, at) if closed == "below" else x >= at - noise(x, at)
                for at in breaks
            )
            passed = [pyo.Expr_if(IF=test, THEN=1, ELSE=0) for test in tests]
            return [a - b for a, b in zip([1, *passed], [*passed, 0], strict=True)]
        key = (closed, *map(self._shape, (x, *breaks)))
        if key not in self._helpers:
            cases = add_breaks(self._helper(kind, x), x, breaks, closed)
            self._helpers[key] = [case.binary_indicator_var for case in cases]
        return self._helpers[key]

    def _extreme(self, values: list[Any], largest: bool, place: _Place) -> Any:
        still = tuple(value for value in values if not self.varies(value))
        values = [value for value in values if self.varies(value)]
        if still[1:]:
            data = ex.NPV_MaxExpression if largest else ex.NPV_MinExpression
            still = (data(still) if any(map(callable, still)) else (min, max)[largest](still),)
        values += still
        while len(values) > _MOST_COMPARED:
            first = self._extreme(values[:_MOST_COMPARED], largest, place)
            values = [*values[_MOST_COMPARED:], first]
        if len(values) == 1:
            return values[0]
        key = (largest, *map(self._shape, values))
        if key not in self._helpers:
            cases = [
                [a >= b if largest else a <= b for j, b in enumerate(values) if j != k]
                for k, a in enumerate(values)
            ]
            now = [number(value) for value in values]
            block = self._helper("max" if largest else "min", *values)
            made = add_disjunction(block, cases, now.index((min, max)[largest](now)))
            self._helpers[key] = [case.binary_indicator_var for case in made]
        least = still[0] if largest and still and not callable(still[0]) else None
        return self._chosen(self._helpers[key], values, place, lower=least)

    def _rounded(self, x: Any, way: str) -> Any:
        if not self.varies(x):
            if way == "ceil":
                return pyo.ceil(x - noise(x, 1e-3))
            return pyo.floor(x + (0.5 if way == "whole" else noise(x, 1e-3)))
        if way == "whole":  # its one constraint may be switched off, so it is not shared
            return add_rounding(self._helper(way, x), x, way)
        key = (way, self._shape(x))
        if key not in self._helpers:
            self._helpers[key] = add_rounding(self._helper(way, x), x, way)
        return self._helpers[key]

    def _chosen(
        self, gates: Sequence[Any], values: Sequence[Any], place: _Place, lower: Any = None
    ) -> Any:
        chosen = self._mixed(gates, values)
        # The slope of sqrt(0 * x) is 0 times infinity. A variable that equals 0 has none.
        steep = place.under_root and any(map(self.varies, values))
        if not ((steep or self._shape(chosen).size > _LARGE) and any(map(self.varies, gates))):
            return chosen
        block, now = self._helper("value", chosen), number(chosen)
        y = block.y = pyo.Var(bounds=(lower, None))
        y.set_value(now if now == now else 0, skip_validation=True)
        cases = [[gate >= 1, y == value] for gate, value in zip(gates, values, strict=True)]
        add_disjunction(block, cases, max(range(len(gates)), key=lambda k: number(gates[k])))
        return y

    def _helper(self, kind: str, *arguments: Any) -> Any:
        stem = re.sub(r"\W+", "_", re.sub(r"^\w+ '(.*)'$", r"\1", self._source)).strip("_")
        return add_helper(self._block, f"{stem}_{kind}", Helper(self._source), arguments)


def _times(x: Any, y: Any) -> Any:
    return y if x is None else x if y is None else x * y
