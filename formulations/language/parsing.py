"""Read users' text into formulas. Only what is on the whitelist gets through."""

import ast
import re
import warnings
from functools import lru_cache

import numpy as np

from jels.formulations.language.errors import InputError, finite_number, shown, unknown
from jels.formulations.language.expressions import (
    COMPARISONS,
    OF_BREAKS,
    OF_ONE,
    OF_SEVERAL,
    OPERATORS,
    Formula,
    Relation,
)
from jels.formulations.language.note import Note

MAX_LENGTH = 2000
MAX_DEPTH = 100

_FUNCTIONS = (*OF_ONE, *OF_SEVERAL, *OF_BREAKS)
_RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_SPELLINGS = {"^": "**", "\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*"}
_ALLOWED = f"numbers, names, + - * / ** %, a if x <= y else b, and {', '.join(_FUNCTIONS)}"
_PERCENT = re.compile(r"(?<![\w.])[\d.]+(%| %(?= ?([-+*/),<>=]|$)))")  # 5% + x would be 5 % +x
_THOUSANDS = re.compile(r"(?<![\w.])\d{1,3},0\d\d(?!\d)")  # [0, 1,000] would have three entries
_COMMA = Note(
    "thousands-comma",
    "the comma in {} separates two values; write {} for one number, or put a space after it",
)
_GROUPED = re.compile(rb"(?<![\w.])[1-9]\d{0,2}(,\d{3})+(?!\d)")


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
    if isinstance(tree, ast.IfExp):
        raise InputError(
            f"{where}: {shown(text)} needs a comparison of two amounts; put brackets around a "
            "choice, as in x <= (100 if shipments <= 2 else 200)"
        )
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
    if found := _PERCENT.search(source):
        raise InputError(
            f"{where}: {shown(found[0])} is not allowed; write a share, as 0.05 for 5%"
        )
    if _THOUSANDS.search(source):
        raise InputError(f"{where}: {shown(text)} has a comma; write a plain number, as 1234.5")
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
    for call in ast.walk(tree):
        if isinstance(call, ast.Call):
            vars(call)["notes"] = _comma_notes(where, source.encode(), call)
    return tree


def _comma_notes(where: str, source: bytes, call: ast.Call) -> list[Note]:
    """A note if a comma in the call may be a thousands comma. Among spaced ones, it is refused."""
    grouped = {
        place: found[0].decode()
        for found in _GROUPED.finditer(source)
        for place in range(*found.span())
    }
    lists = [entries.elts for entries in call.args if isinstance(entries, ast.List)]
    found = []
    for entries in lists or [call.args]:
        commas = [source.index(b",", entry.end_col_offset) for entry in entries[:-1]]
        number = next((grouped[place] for place in commas if place in grouped), None)
        if number and any(source.startswith(b", ", place) for place in commas):
            raise InputError(f"{where}: {_COMMA.format(number, number.replace(',', ''))}")
        found.append(number)
    if not (found and found[0] and all(found)):  # in one list only, it would unbalance the lists
        return []
    return [Note(_COMMA.code, f"In {where}, {_COMMA.format(found[0], found[0].replace(',', ''))}.")]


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
            case ast.BinOp() if type(node.op) in OPERATORS:
                pending += [node.left, node.right]
            case ast.IfExp():
                pending += [*_compared(where, node.test), node.body, node.orelse]
            case ast.Call(func=ast.Name(id=name)) if name not in _FUNCTIONS:
                raise InputError(f"{where}: {unknown('function', name, _FUNCTIONS)}")
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                pending += _arguments(where, name, node)
            case _:
                text = shown(ast.unparse(node))
                raise InputError(f"{where}: {text} is not allowed; use {_ALLOWED}")
    return Formula(where, tree)


def _compared(where: str, test: ast.expr) -> list[ast.expr]:
    """The amounts in a condition."""
    match test:
        case ast.Compare(ops=[_] | [_, _] as ops) if all(type(op) in COMPARISONS for op in ops):
            return [test.left, *test.comparators]
        case ast.BoolOp(values=values):
            return [amount for value in values for amount in _compared(where, value)]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return _compared(where, operand)
    raise InputError(
        f"{where}: the condition {shown(ast.unparse(test))} is not allowed; "
        "write a comparison, such as x <= 100"
    )


def _arguments(where: str, name: str, call: ast.Call) -> list[ast.expr]:
    """The amounts that a function is given."""
    match call.args:
        case [_] if name in OF_ONE:
            return call.args
        case [_, _, *_] if name in OF_SEVERAL:
            return call.args
        case [x, ast.List(elts=[_, *_] as breaks), ast.List(elts=values)] if name in OF_BREAKS:
            if len(breaks) != len(values):
                raise InputError(
                    f"{where}: {name} has {len(breaks)} breaks and {len(values)} values; each "
                    "value needs the break at which it starts, and the first is usually 0"
                )
            return [x, *breaks, *values]
    form = "x" if name in OF_ONE else "a, b" if name in OF_SEVERAL else "x, [0, 300], [10, 9.8]"
    raise InputError(f"{where}: {shown(ast.unparse(call))} is not allowed; write {name}({form})")
