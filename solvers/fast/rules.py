"""Read users' constraints as bounds and packs, where that is all that they are."""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.language.columns import Columns
from jels.formulations.language.expressions import Formula
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.language.parsing import parse_relation
from jels.formulations.language.sheet import TOTALS, Layout
from jels.solvers.fast.limits import SIZES, Limits, whole_between
from jels.solvers.fast.problem import Array
from jels.solvers.options import LOOK_AHEAD

LIMITED = ("shipments", *SIZES)


@dataclass(frozen=True)
class PolicyRule:
    """A constraint on one of `LIMITED`: each of `excesses` is at most 0, or it comes in packs."""

    name: str
    text: str
    limited: str
    excesses: tuple[Formula, ...] = ()
    pack: Formula | None = None

    def apply(self, limits: Limits, data: Mapping[str, Value]) -> tuple[Limits, Array]:
        """The narrower limits, and the rows whose numbers leave the rule undefined."""
        undefined = np.zeros(len(limits.box["shipments"][0]), dtype=bool)
        if self.pack:
            pack = np.abs(self.pack.value(data))
            undefined |= ~((pack > 0) & (pack < np.inf))
            return limits.in_packs(self.limited, np.where(undefined, 1.0, pack)), undefined
        for excess in self.excesses:
            slope, rest = map(np.asarray, _linear(excess, excess.tree, self.limited, data))
            undefined |= ~np.isfinite(slope + rest)
            never = undefined | ((slope == 0) & (rest > 0))
            low = np.where(slope < 0, -rest / slope, 0.0)
            high = np.where(never, -1.0, np.where(slope > 0, -rest / slope, np.inf))
            ends = whole_between(low, high) if self.limited == "shipments" else (low, high)
            limits = limits.within(self.limited, *ends)
        return limits, undefined


def read_rules(layout: Layout, extension: Extension) -> list[PolicyRule] | None:
    """The extension as rules, or None if it holds anything else. `layout` is the plain model's."""
    if extension.costs or extension.variables or extension.fix:
        return None
    moving = {*layout.labels, *TOTALS}
    rules = [_rule(name, text, moving) for name, text in extension.constraints.items()]
    return None if None in rules else [rule for rule in rules if rule]


def limits_of(
    model: type[Model], columns: Columns, rules: Sequence[PolicyRule]
) -> tuple[Limits, dict[str, Array]]:
    """What the rules allow each item, and for each rule the rows that leave it undefined."""
    sheet = NumberSheet(model, columns, {})
    ones = np.ones(len(columns[numeric_fields(model)[0]]))
    smallest, largest = sheet.limits.get("shipment_size", (1.0, np.inf))  # or one unit's transfer
    ranges = (sheet.limits["shipments"], (smallest, largest), (smallest, np.inf))
    box = {n: (low * ones, high * ones) for n, (low, high) in zip(LIMITED, ranges, strict=True)}
    limits, undefined = Limits(box, {}), {}
    for rule in rules:
        limits, undefined[rule.name] = rule.apply(limits, columns)
    low, high = limits.box["shipment_size"]
    if "lot_size" in limits.packs and (held := (low == high) & (low > 0)).any():
        limits = limits.in_packs("lot_size", np.where(held, low, limits.packs["lot_size"]))
    return limits, undefined


def raised_cap(cap: int, limits: Limits) -> Array:
    """Each item's cap on shipments. Rules that demand more raise it, as they do for `ipopt`."""
    demanded = limits.tightened()[0].box["shipments"][0]
    return np.where((cap < demanded) & (demanded <= cap * LOOK_AHEAD), demanded, cap)


def _rule(name: str, text: str, moving: Collection[str]) -> PolicyRule | None:
    where = f"constraint {name!r}"
    relation = parse_relation(where, text)
    mentioned = {name for side in relation.sides for name in side.names() if name in moving}
    if len(mentioned) != 1 or (limited := mentioned.pop()) not in LIMITED:
        return None
    if multiple := relation.multiple():
        size, pack = multiple
        plain = size.text == limited and limited in SIZES and limited not in pack.names()
        return PolicyRule(name, text, limited, pack=pack) if plain else None
    pairs = list(pairwise(side.tree for side in relation.sides))
    turned = [pair[::-1] for pair in pairs]
    below = {"<=": pairs, ">=": turned, "==": pairs + turned}[relation.operator]
    excesses = tuple(Formula(where, ast.BinOp(left, ast.Sub(), right)) for left, right in below)
    try:
        for excess in excesses:
            _linear(excess, excess.tree, limited, dict.fromkeys(excess.names(), np.float64("nan")))
    except _NotLinear:
        return None
    return PolicyRule(name, text, limited, excesses)


class _NotLinear(Exception):
    pass


def _linear(
    formula: Formula, node: ast.expr, name: str, data: Mapping[str, Value]
) -> tuple[Value, Value]:
    """A part of the formula as slope x `name` + rest."""

    def part(inner: ast.expr) -> tuple[Value, Value]:
        return _linear(formula, inner, name, data)

    def holds_it(inner: ast.expr) -> bool:
        return name in Formula(formula.where, inner).names()

    if not holds_it(node):
        return np.float64(0), np.asarray(Formula(formula.where, node).value(data), dtype=float)
    match node:
        case ast.Name():
            return np.float64(1), np.float64(0)
        case ast.UnaryOp(op=op, operand=operand):
            sign, (slope, rest) = -1 if isinstance(op, ast.USub) else 1, part(operand)
            return sign * slope, sign * rest
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
            sign, (a, b), (c, d) = -1 if isinstance(op, ast.Sub) else 1, part(left), part(right)
            return a + sign * c, b + sign * d
        case ast.BinOp(left=left, op=ast.Mult(), right=right) if holds_it(left) != holds_it(right):
            (a, b), (c, d) = part(left), part(right)
            return a * d + b * c, b * d
        case ast.BinOp(left=left, op=ast.Div(), right=right) if not holds_it(right):
            (a, b), (_, d) = part(left), part(right)
            with np.errstate(all="ignore"):
                return a / d, b / d
    raise _NotLinear
