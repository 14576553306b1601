"""Read a shared limit, such as "sum(volume * shipment_size) <= 900"."""

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.expressions import Formula
from jels.formulations.language.extension import named_texts
from jels.formulations.language.parsing import checked, split_relation


@dataclass(frozen=True)
class Limit:
    """`lower <=` the sum over the items of `use` `<= upper`."""

    name: str
    use: Formula
    lower: float
    upper: float


def read_limits(given: Any, constants: Mapping[str, float]) -> list[Limit]:
    """The limits in a table or in lines "name: text". `constants` may stand outside the sums."""
    texts = named_texts("limit", given)
    if not texts:
        raise InputError('limits: missing; give one such as "space: sum(shipment_size) <= 900"')
    return [_Reader(name, constants).limit(text) for name, text in texts.items()]


class _Reader:
    def __init__(self, name: str, constants: Mapping[str, float]) -> None:
        self._name, self._where, self._constants = name, f"limit {name!r}", constants

    def limit(self, text: Any) -> Limit:
        operator, sides = split_relation(self._where, text)
        if operator == "==":
            raise InputError(f"{self._where}: must compare with <= or >=, not with ==")
        if not any(map(_has_sum, sides)):
            raise InputError(
                f"{self._where}: {shown(text)} needs sum(...) around what each item uses; "
                "to limit each item by itself, use --constraint"
            )
        if len(sides) == 3:
            low, middle, high = sides if operator == "<=" else sides[::-1]
            if _has_sum(low) or _has_sum(high):
                raise InputError(f"{self._where}: write it as number <= sum(...) <= number")
            use, shift = self._linear(middle)
            lower, upper = self._number(low) - shift, self._number(high) - shift
            if lower >= upper:
                raise InputError(f"{self._where}: its lower end must be below its upper end")
        else:
            turned = not _has_sum(sides[0])
            left, right = sides[::-1] if turned else sides
            use, shift = self._linear(ast.BinOp(left, ast.Sub(), right))
            at_most = (operator == "<=") != turned
            lower, upper = (-math.inf, 0 - shift) if at_most else (0 - shift, math.inf)
        if not math.isfinite(shift):
            raise InputError(f"{self._where}: its bound is not a finite number")
        return Limit(self._name, checked(self._where, use), lower, upper)

    def _linear(self, node: ast.expr) -> tuple[ast.expr, float]:
        """`node`, which holds a sum, as one item's part and a number."""
        match node:
            case ast.Call(func=ast.Name(id="sum"), args=[use], keywords=[]) if not _has_sum(use):
                return use, 0.0
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return self._scaled(operand, -1.0 if isinstance(node.op, ast.USub) else 1.0)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
                sign = -1.0 if isinstance(node.op, ast.Sub) else 1.0
                if not _has_sum(right):
                    use, shift = self._linear(left)
                    return use, shift + sign * self._number(right)
                use, shift = self._scaled(right, sign)
                if not _has_sum(left):
                    return use, shift + self._number(left)
                first, more = self._linear(left)
                return ast.BinOp(first, ast.Add(), use), shift + more
            case ast.BinOp(left=left, op=ast.Mult(), right=right) if not _has_sum(left):
                return self._scaled(right, self._number(left))
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right) if not _has_sum(
                right
            ):
                return self._scaled(left, self._number(ast.BinOp(ast.Constant(1), node.op, right)))
        raise InputError(
            f"{self._where}: cannot take {shown(ast.unparse(node))}; sums may only be added, and "
            "multiplied by numbers. Write an average as sum(a) >= 0.9 * sum(b)"
        )

    def _scaled(self, node: ast.expr, factor: float) -> tuple[ast.expr, float]:
        use, shift = self._linear(node)
        return ast.BinOp(ast.Constant(factor), ast.Mult(), use), factor * shift

    def _number(self, node: ast.expr) -> float:
        formula = checked(self._where, node)
        if names := formula.names() - set(self._constants):
            raise InputError(
                f"{self._where}: {min(names)!r} must stand inside sum(...), "
                "or be a constant that all the items share"
            )
        return float(formula.value(self._constants))


def _has_sum(node: ast.expr) -> bool:
    calls = (part for part in ast.walk(node) if isinstance(part, ast.Call))
    return any(isinstance(call.func, ast.Name) and call.func.id == "sum" for call in calls)
