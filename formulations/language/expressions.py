"""Users' formulas: checked trees, worked out in numbers or in Pyomo, and never run as code."""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from jels.formulations.language import algebra, nonsmooth
from jels.formulations.language.algebra import Value, symbolic
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.nonsmooth import at_most, both, choose
from jels.formulations.language.note import Note

MAX_EXPONENT = 100

OF_ONE: dict[str, Callable[..., Value]] = {
    "sqrt": algebra.sqrt,
    "exp": algebra.exp,
    "log": algebra.log,
    "abs": abs,
    "ceil": nonsmooth.ceil,
    "floor": nonsmooth.floor,
}
OF_SEVERAL: dict[str, Callable[..., Value]] = {"max": nonsmooth.maximum, "min": nonsmooth.minimum}
OF_BREAKS = {"step": nonsmooth.step, "incremental": nonsmooth.incremental}
OPERATORS: dict[type, Callable[[Value, Value], Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: nonsmooth.remainder,
}
COMPARISONS: dict[type, Callable[[Value, Value], Value]] = {
    ast.LtE: at_most,
    ast.GtE: lambda x, y: at_most(y, x),
    ast.Gt: lambda x, y: choose(at_most(x, y), 0.0, 1.0),
    ast.Lt: lambda x, y: choose(at_most(y, x), 0.0, 1.0),
    ast.Eq: lambda x, y: both(at_most(x, y), at_most(y, x)),
    ast.NotEq: lambda x, y: choose(COMPARISONS[ast.Eq](x, y), 0.0, 1.0),
}

_TRUE, _FALSE = ast.Constant(1), ast.Constant(0)


@dataclass(frozen=True)
class Formula:
    """A checked arithmetic expression. `where` names its source in messages."""

    where: str
    tree: ast.expr

    @property
    def text(self) -> str:
        return ast.unparse(self.tree)

    @property
    def notes(self) -> list[Note]:
        """What the parser saw in its text that may not be read as it was meant."""
        return [note for node in ast.walk(self.tree) for note in getattr(node, "notes", ())]

    def names(self) -> set[str]:
        nodes = list(ast.walk(self.tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}

    def value(self, names: Mapping[str, Value]) -> Value:
        """The formula over `names`, whose values may be numbers, arrays or Pyomo components."""
        if missing := self.names() - names.keys():  # even in a branch that is not taken
            raise InputError(f"{self.where}: {unknown('name', min(missing), names)}")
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
                return names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                return self._value(operand, names) * (-1 if isinstance(op, ast.USub) else 1)
            case ast.Call(func=ast.Name(id=function)):
                return self._call(node, function, names)
            case ast.BinOp():
                return self._operation(node, names)
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return self._choice(test, then, otherwise, names)
        return self._truth(node, names)

    def _call(self, node: ast.Call, function: str, names: Mapping[str, Value]) -> Value:
        if function not in OF_BREAKS:
            operands = (self._value(argument, names) for argument in node.args)
            return self._apply(node, (OF_ONE | OF_SEVERAL)[function], *operands)
        x, lists = self._value(node.args[0], names), node.args[1:]
        breaks, values = ([self._value(e, names) for e in part.elts] for part in lists)  # type: ignore[attr-defined]
        try:
            result = OF_BREAKS[function](x, breaks, values)
        except InputError as error:
            raise InputError(f"{self.where}: in {function}, {error}") from None
        return float(result) if all(type(v) is float for v in (x, *breaks, *values)) else result

    def _operation(self, node: ast.BinOp, names: Mapping[str, Value]) -> Value:
        left, right = self._value(node.left, names), self._value(node.right, names)
        if isinstance(node.op, ast.Pow) and type(right) is float and abs(right) > MAX_EXPONENT:
            raise InputError(f"{self.where}: an exponent may be at most {MAX_EXPONENT} in size")
        if isinstance(node.op, ast.Div | ast.Mod) and type(right) is float and right == 0:
            raise InputError(f"{self.where}: {shown(ast.unparse(node))} divides by zero")
        return self._apply(node, OPERATORS[type(node.op)], left, right)

    def _choice(
        self, test: ast.expr, then: ast.expr, otherwise: ast.expr, names: Mapping[str, Value]
    ) -> Value:
        """A branch that is known not to be taken need not be defined."""
        truth = self._value(test, names)
        if not symbolic(truth) and np.ndim(truth) == 0 and truth in (0, 1):
            value = self._value(then if truth else otherwise, names)
            return np.float64(value) if type(value) is float and type(truth) is not float else value
        return choose(truth, self._value(then, names), self._value(otherwise, names))

    def _truth(self, node: ast.expr, names: Mapping[str, Value]) -> Value:
        if isinstance(node, ast.UnaryOp):
            return self._choice(node.operand, _FALSE, _TRUE, names)
        if isinstance(node, ast.BoolOp):
            first, half = node.values[0], len(node.values) // 2  # halves keep the nesting shallow
            if not half:
                return self._value(first, names)
            first, rest = (ast.BoolOp(node.op, v) for v in (node.values[:half], node.values[half:]))
            if isinstance(node.op, ast.And):
                return self._choice(first, rest, _FALSE, names)
            return self._choice(first, _TRUE, rest, names)
        assert isinstance(node, ast.Compare)
        sides = [self._value(side, names) for side in (node.left, *node.comparators)]
        truths = [
            self._apply(node, COMPARISONS[type(op)], x, y)
            for op, x, y in zip(node.ops, sides, sides[1:], strict=False)
        ]
        return self._apply(node, both, *truths) if truths[1:] else truths[0]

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

    def multiple(self) -> tuple[Formula, Formula] | None:
        """x and size, if it reads `x % size == 0`."""
        for side, other in permutations(self.sides if self.operator == "==" else (), 2):
            match side.tree, other.tree:
                case ast.BinOp(left=left, op=ast.Mod(), right=right), ast.Constant(value=0):
                    return Formula(side.where, left), Formula(side.where, right)
        return None

    def off_multiple(self, names: Mapping[str, Value]) -> Value | None:
        """If it reads `x % size == 0`: what is 0 just then, and small when x is nearly so."""
        if not (parts := self.multiple()):
            return None
        x, size = parts
        with np.errstate(all="ignore"):
            whole = ast.BinOp(x.tree, ast.Mod(), size.tree)
            return x._apply(whole, nonsmooth.off_multiple, x.value(names), size.value(names))
