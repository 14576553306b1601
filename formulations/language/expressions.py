"""Users' formulas: parsed against a whitelist into a tree, and never run as code."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jels.formulations.language import algebra
from jels.formulations.language.algebra import Value
from jels.formulations.language.errors import InputError, finite_number, shown, unknown

MAX_LENGTH = 2000
MAX_DEPTH = 100
MAX_EXPONENT = 100

_FUNCTIONS = {"sqrt": algebra.sqrt, "exp": algebra.exp, "log": algebra.log}
_OPERATORS: dict[type, Callable[[Value, Value], Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_SPELLINGS = {"^": "**", "\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*"}
_ALLOWED = "numbers, names, + - * / ** and sqrt, exp, log"


@dataclass(frozen=True)
class Formula:
    """A checked arithmetic expression. `where` names its source in messages."""

    where: str
    tree: ast.expr

    @property
    def text(self) -> str:
        return ast.unparse(self.tree)

    def names(self) -> set[str]:
        nodes = list(ast.walk(self.tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}

    def value(self, names: Mapping[str, Value]) -> Value:
        """The formula over `names`, whose values may be numbers, arrays or Pyomo components."""
        with np.errstate(all="ignore"):
            return self._value(self.tree, names)

    def check(self, numbers: Mapping[str, float]) -> None:
        """Refuse a part that `numbers` leave undefined, whatever the other names come to."""
        unknowns = dict.fromkeys(self.names(), np.float64(np.nan))
        self.value(unknowns | {name: float(number) for name, number in numbers.items()})

    def _value(self, node: ast.expr, names: Mapping[str, Value]) -> Value:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                if name not in names:
                    raise InputError(f"{self.where}: {unknown('name', name, names)}")
                return names[name]
            case ast.UnaryOp(op=op, operand=operand):
                return self._value(operand, names) * (-1 if isinstance(op, ast.USub) else 1)
            case ast.Call(func=ast.Name(id=function), args=[argument]):
                return self._apply(node, _FUNCTIONS[function], self._value(argument, names))
        assert isinstance(node, ast.BinOp)
        left, right = self._value(node.left, names), self._value(node.right, names)
        if isinstance(node.op, ast.Pow) and type(right) is float and abs(right) > MAX_EXPONENT:
            raise InputError(f"{self.where}: an exponent may be at most {MAX_EXPONENT} in size")
        if isinstance(node.op, ast.Div) and type(right) is float and right == 0:
            raise InputError(f"{self.where}: {shown(ast.unparse(node))} divides by zero")
        return self._apply(node, _OPERATORS[type(node.op)], left, right)

    def _apply(self, node: ast.expr, function: Callable[..., Value], *operands: Value) -> Value:
        literal = all(type(operand) is float for operand in operands)
        try:
            result = function(*map(np.float64, operands) if literal else operands)
        except ZeroDivisionError:
            literal, result = True, np.nan
        if literal and not np.isfinite(result):
            raise InputError(f"{self.where}: {shown(ast.unparse(node))} is not a finite number")
        return float(result) if literal else result


@dataclass(frozen=True)
class Relation:
    """`sides[0] operator sides[1]`, and `operator sides[2]` if it is two-sided."""

    operator: str
    sides: tuple[Formula, ...]


def parse_formula(where: str, text: object) -> Formula:
    return checked(where, syntax_tree(where, text))


def parse_relation(where: str, text: object) -> Relation:
    operator, sides = split_relation(where, text)
    formulas = tuple(checked(where, side) for side in sides)
    if len(formulas) == 3 and not (formulas[0].names() or formulas[2].names()):
        low, _, high = formulas if operator == "<=" else formulas[::-1]
        if low.value({}) > high.value({}):
            raise InputError(f"{where}: its lower limit {low.text} is above its upper {high.text}")
    return Relation(operator, formulas)


def split_relation(where: str, text: object) -> tuple[str, list[ast.expr]]:
    """A comparison's operator and its two or three sides, which are not yet checked."""
    tree = syntax_tree(where, text)
    if not isinstance(tree, ast.Compare):
        raise InputError(f"{where}: {shown(text)} needs a comparison: <=, >= or ==")
    operators = [_RELATIONS.get(type(op)) for op in tree.ops]
    if operators[0] is None or None in operators:
        raise InputError(f"{where}: {shown(text)} may compare only with <=, >= or ==")
    if operators[1:] and operators not in (["<=", "<="], [">=", ">="]):
        raise InputError(f"{where}: write a two-sided limit as low <= expression <= high")
    return operators[0], [tree.left, *tree.comparators]


def syntax_tree(where: str, text: object) -> ast.expr:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"{where} = {shown(text)}: must be an expression in quotes")
    if not isinstance(text, str):
        finite_number(where, text)
    return _syntax_tree(where, str(text))


@lru_cache(maxsize=256)
def _syntax_tree(where: str, text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{where}: an expression may have at most {MAX_LENGTH} characters")
    if "#" in text:
        raise InputError(f"{where}: '#' is not allowed; use {_ALLOWED}")
    source = " ".join(text.translate(str.maketrans(_SPELLINGS)).split())
    too_deep = InputError(f"{where}: an expression may nest at most {MAX_DEPTH} deep")
    if np.cumsum([0] + [(c == "(") - (c == ")") for c in source]).max() > MAX_DEPTH:
        raise too_deep
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError):
        raise InputError(
            f"{where}: cannot read {shown(text)}; use {_ALLOWED}, and compare with <=, >= or =="
        ) from None
    if isinstance(tree, ast.Tuple):
        raise InputError(f"{where}: {shown(text)} has a comma; write a plain number, as 1234.5")
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH + 2):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def checked(where: str, tree: ast.expr) -> Formula:
    """`tree` as a formula, if all of it is on the whitelist."""
    pending = [tree]
    while pending:
        match node := pending.pop():
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if not abs(number) < 1e300:
                    raise InputError(f"{where}: a number must be below 1e300")
            case ast.Name():
                pass
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                pending.append(node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                pending += [node.left, node.right]
            case ast.Call(func=ast.Name(id=name)) if name not in _FUNCTIONS:
                raise InputError(f"{where}: {unknown('function', name, _FUNCTIONS)}")
            case ast.Call(func=ast.Name(), args=[argument], keywords=[]):
                pending.append(argument)
            case _:
                text = shown(ast.unparse(node))
                raise InputError(f"{where}: {text} is not allowed; use {_ALLOWED}")
    return Formula(where, tree)
