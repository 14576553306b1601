"""Helpers: the Blocks of integers and Disjunctions that stand in for a kink or a jump.

A solver cannot take x > b. The open side of a jump is written x >= b + margin.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import DivisionExpression, NPV_MinExpression, ProductExpression
from pyomo.gdp import Disjunct, Disjunction

from jels.formulations.language.algebra import MARGIN
from jels.formulations.language.nodes import has_variable, number, terms


@dataclass(frozen=True)
class Helper:
    """What a helper Block is for. If it has an Expression `argument`, it follows from that."""

    source: str  # where it was written, for messages
    named: bool = False  # whether it replaces a user's constraint, whose name `source` is
    decides: bool = False  # whether it picks the value of its argument, a user's variable


@dataclass(frozen=True)
class Jump:
    """Marks a one-sided constraint that ends at a jump. A `strict` one stops `margin` short."""

    margin: Any
    strict: bool


def helper_block(component: Any) -> Any:
    """The helper that a component is part of, or None."""
    block = component.parent_block()
    while block is not None and not hasattr(block, "_jels_helper"):
        block = block.parent_block()
    return block


def helper_of(component: Any) -> Helper | None:
    return getattr(helper_block(component), "_jels_helper", None)


def rounding_of(block: Any) -> str | None:
    """What a helper's integer is of its argument, as in `add_rounding`."""
    return getattr(block, "_jels_rounding", None)


def jump_of(constraint: Any) -> Jump | None:
    return getattr(constraint, "_jels_jump", None)


def add_helper(parent: Any, name: str, helper: Helper, arguments: Sequence[Any] = ()) -> Any:
    block = pyo.Block(concrete=True, doc=f"helper of {helper.source}")
    names = chain([name], (f"{name}_{k}" for k in count(2)))
    parent.add_component(next(free for free in names if not hasattr(parent, free)), block)
    block._jels_helper = helper
    if arguments:
        block.argument = pyo.Expression(
            range(len(arguments)), initialize=dict(enumerate(arguments))
        )
    return block


def add_disjunction(block: Any, cases: Sequence[Sequence[Any]], chosen: int = 0) -> list[Any]:
    """One Disjunct for each case, which lists relations or Constraints. Returns the Disjuncts."""
    block.case = Disjunct(range(len(cases)))
    for k, rules in enumerate(cases):
        for j, rule in enumerate(rules):
            made = rule if isinstance(rule, pyo.Constraint) else pyo.Constraint(expr=rule)
            block.case[k].add_component(f"rule_{j}", made)
        block.case[k].indicator_var.set_value(k == chosen)
    block.choice = Disjunction(expr=list(block.case.values()))
    return list(block.case.values())


def add_breaks(block: Any, x: Any, breaks: Sequence[Any], closed: str | None) -> list[Any]:
    """The Disjuncts of the stretches between `breaks`.

    At a jump, `closed` says whether a break counts as "above" or as "below". A kink has None.
    """
    cases: list[list[Any]] = [[] for _ in range(len(breaks) + 1)]
    for k, at in enumerate(breaks):
        margin = _margin(x, at) if closed else None
        cases[k].append(_side(x, at, -1, margin, strict=closed == "above"))
        cases[k + 1].append(_side(x, at, 1, margin, strict=closed == "below"))
    block.breaks = pyo.Expression(range(len(breaks)), initialize=dict(enumerate(breaks)))
    now = number(x)
    passed = (now > at or (now == at and closed != "below") for at in map(number, breaks))
    return add_disjunction(block, cases, sum(passed))


def add_rounding(block: Any, x: Any, way: str) -> Any:
    """The integer that is the "ceil" or the "floor" of x. A "whole" one gets no constraints."""
    now, size = number(x), _size(x)
    start = (math.floor if way == "floor" else math.ceil)(now) if math.isfinite(now) else 0
    whole = block.whole = pyo.Var(domain=pyo.Integers, initialize=start)
    block._jels_rounding = way
    if way != "whole":
        # The margin grows with x, to stay above a solver's tolerance, but leaves 99.9% of a step.
        margin = MARGIN * (min(size, 1e3) if size > 1 else min(100 * size, 1))
        margin, up = min(margin, _widest(x)), way == "ceil"
        block.upper_end = _side(x - whole, 0 if up else 1, -1, margin, strict=not up)
        block.lower_end = _side(x - whole, -1 if up else 0, 1, margin, strict=up)
    return whole


def _side(x: Any, at: Any, way: int, margin: Any, *, strict: bool) -> Any:
    """The constraint that x is above `at`, or for `way` -1 below it."""
    end = at + way * margin if strict else at
    constraint = pyo.Constraint(expr=x >= end if way > 0 else x <= end)
    if margin is not None:
        constraint._jels_jump = Jump(margin, strict)
    return constraint


def _margin(x: Any, at: Any) -> Any:
    """A share of the break, and of the terms if they may cancel.

    A margin that is too narrow only makes the search harder, but one too wide hides policies. So
    the terms' present sizes count for little: they may be far from those at the answer.
    """
    size = min(_size(term) for term in terms(x))
    plain = len(terms(x)) == 1 and number(at) != 0
    margin = MARGIN * (abs(at) + min(size, 1e3 if terms(x)[1:] else 1) * (1e-6 if plain else 1))
    return NPV_MinExpression((margin, _widest(x))) if callable(margin) else min(margin, _widest(x))


def _widest(x: Any) -> float:
    """A margin that skips no whole unit of what x is a multiple of."""
    if isinstance(x, ProductExpression | DivisionExpression):
        moving = [arg for arg in x.args if has_variable(arg)]
        if len(moving) == 1 and (isinstance(x, ProductExpression) or moving[0] is x.args[0]):
            factor = _size(x.args[1] if moving[0] is x.args[0] else x.args[0])
            return _widest(moving[0]) * (factor if isinstance(x, ProductExpression) else 1 / factor)
    return 0.25


def _size(x: Any) -> float:
    size = sum(abs(number(term)) for term in terms(x))
    return size if 0 < size < math.inf else 1.0
