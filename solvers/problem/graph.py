"""Expressions as a graph in normal form, in which equal parts are one node.

Sums are flattened and products collect their powers. So what the buyer pays the vendor cancels
from the total, and a variable occurs once in a monomial, which keeps interval bounds tight.
"""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

Expr: TypeAlias = "Node | float"


def _exprel(u: Any) -> Any:
    return np.where(u == 0, 1.0, np.expm1(u) / u)


def _exprel_slope(u: Any) -> Any:
    series = 1 / 2 + u * (1 / 3 + u * (1 / 8 + u / 30))
    return np.where(np.abs(u) < 1e-3, series, (np.exp(u) - _exprel(u)) / u)


FUNCTIONS: dict[str, Any] = {  # all but sin are increasing
    "exprel": _exprel,  # (exp(u) - 1) / u
    "exprel_slope": _exprel_slope,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "atan": np.arctan,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
}


class Node:
    """One of these, by `kind`:

    variable    number `constant` of the problem
    sum         constant + the sum of weights[i] * args[i]
    product     the product of args[i] ** weights[i]
    polynomial  in args[0], with the coefficients `weights`, highest first
    lookup      weights[args[0]], from the list numbered `constant`, which has no negative entry
    a function  of args[0]
    """

    __slots__ = ("args", "constant", "kind", "nonlinear", "nonnegative", "order", "uses", "weights")

    def __init__(
        self, kind: str, args: tuple["Node", ...], weights: tuple[float, ...], constant: float
    ) -> None:
        self.kind, self.args, self.weights, self.constant = kind, args, weights, constant
        self.order = 0  # a node comes after its arguments
        self.uses = 0  # a bit for each variable in it
        self.nonlinear = 0  # a bit for each variable in which it may not be affine
        for arg in args:
            self.nonlinear |= arg.nonlinear | (self.uses & arg.uses if kind == "product" else 0)
            self.uses |= arg.uses
        if kind == "sum":
            signs = (a.nonnegative and w > 0 for a, w in zip(args, weights, strict=True))
            self.nonnegative: bool = constant >= 0 and all(signs)
        elif kind == "product":
            self.nonnegative = True
            for arg, exponent in zip(args, weights, strict=True):
                self.nonnegative &= arg.nonnegative or exponent % 2 != 1
                self.nonlinear |= arg.uses if exponent != 1 else 0
        else:
            self.nonnegative, self.nonlinear = kind.startswith(("exp", "lookup")), self.uses


class Graph:
    """Makes the nodes of one problem. An expression without variables is a plain float."""

    def __init__(self) -> None:
        self._nodes: dict[tuple, Node] = {}
        self._derivatives: dict[tuple[Node, int, bool], Expr] = {}

    def variable(self, number: int, nonnegative: bool) -> Node:
        node = Node("variable", (), (), number)
        node.uses, node.nonnegative, node.order = 1 << number, nonnegative, len(self._nodes)
        self._nodes[(node,)] = node
        return node

    def add(self, terms: Iterable[tuple[Expr, float]], constant: float = 0.0) -> Expr:
        """The sum of expression x weight."""
        weights: dict[Node, float] = {}
        for term, weight in terms:
            if not isinstance(term, Node):
                constant += weight * term
            elif term.kind == "sum":
                constant += weight * term.constant
                for arg, inner in zip(term.args, term.weights, strict=True):
                    weights[arg] = weights.get(arg, 0.0) + weight * inner
            else:
                weights[term] = weights.get(term, 0.0) + weight
        args, numbers = _sorted(weights)
        if not args:
            return constant
        if numbers == (1,) and constant == 0:
            return args[0]
        return self._node("sum", args, numbers, constant)

    def multiply(self, factors: Iterable[tuple[Expr, float]]) -> Expr:
        """The product of expression ** exponent."""
        coefficient = 1.0
        powers: dict[Node, float] = {}
        for factor, exponent in factors:
            if not isinstance(factor, Node):
                coefficient *= math.pow(factor, exponent)
                continue
            whole = exponent % 1 == 0
            scaled = factor.kind == "sum" and len(factor.args) == 1 and factor.constant == 0
            if scaled and (whole or factor.weights[0] > 0):
                coefficient *= math.pow(factor.weights[0], exponent)
                factor = factor.args[0]
            if factor.kind == "product" and (whole or all(a.nonnegative for a in factor.args)):
                for arg, inner in zip(factor.args, factor.weights, strict=True):
                    powers[arg] = powers.get(arg, 0.0) + exponent * inner
            else:
                powers[factor] = powers.get(factor, 0.0) + exponent
        for factor, exponent in powers.items():
            if exponent == 1 and (u := _vanishing_exponent(factor, powers)):
                # (exp(u) - 1) / u keeps its digits near zero only as one function.
                rest = [pair for pair in powers.items() if pair[0] is not factor]
                scale = coefficient * factor.weights[0]
                return self.multiply([*rest, (scale, 1), (u, 1), (self.call("exprel", u), 1)])
        args, numbers = _sorted(powers)
        if not args or coefficient == 0:
            return coefficient
        node = args[0] if numbers == (1,) else self._node("product", args, numbers)
        return node if coefficient == 1 else self.add([(node, coefficient)])

    def call(self, function: str, arg: Expr) -> Expr:
        if isinstance(arg, Node):
            return self._node(function, (arg,), ())
        return float(getattr(math, function, FUNCTIONS[function])(arg))

    def polynomial(self, arg: Expr, coefficients: tuple[float, ...]) -> Expr:
        if not isinstance(arg, Node):
            return float(np.polyval(coefficients, arg))
        if len(coefficients) == 2:
            return self.add([(arg, coefficients[0])], coefficients[1])
        return self._node("polynomial", (arg,), coefficients)

    def lookup(self, place: Node, entries: tuple[float, ...]) -> Node:
        """The entry at `place`, which must be a parameter. Only a `Tape` can work it out."""
        return self._node("lookup", (place,), entries, len(self._nodes))

    def derivative(self, expr: Expr, number: int, logarithmic: bool) -> Expr:
        """The derivative by a variable, or by its logarithm."""
        if not isinstance(expr, Node) or not expr.uses >> number & 1:
            return 0.0
        key = (expr, number, logarithmic)
        if key not in self._derivatives:
            self._derivatives[key] = self._derivative(expr, number, logarithmic)
        return self._derivatives[key]

    def substitute(self, expr: Expr, values: Mapping[Node, Expr]) -> Expr:
        """`expr` with some variables replaced."""
        return self.substitute_all([expr], values)[0]

    def substitute_all(self, expressions: list[Expr], values: Mapping[Node, Expr]) -> list[Expr]:
        """If all their variables are replaced, the expressions may come from another graph."""
        changed = sum(node.uses for node in values)
        new: dict[Any, Expr] = dict(values)
        for node in walk(expressions):
            if node.args and node.uses & changed:
                args = [new.get(arg, arg) for arg in node.args]
                if node.kind == "sum":
                    new[node] = self.add(zip(args, node.weights, strict=True), node.constant)
                elif node.kind == "product":
                    new[node] = self.multiply(zip(args, node.weights, strict=True))
                elif node.kind == "polynomial":
                    new[node] = self.polynomial(args[0], node.weights)
                else:
                    new[node] = self.call(node.kind, args[0])
        return [new.get(expr, expr) for expr in expressions]

    def difference(self, expr: Expr, variable: Node, other: Expr) -> Expr:
        """What `expr` gains if `variable` becomes `other`, with as much cancelled as possible."""
        if not isinstance(expr, Node) or not expr.uses & variable.uses:
            return 0.0
        swap = {variable: other}
        pairs = list(zip(expr.args, expr.weights, strict=False))
        if expr.kind == "sum":
            return self.add((self.difference(arg, variable, other), w) for arg, w in pairs)
        if expr.kind != "product" or any(a.uses & variable.uses and abs(e) != 1 for a, e in pairs):
            return self.add([(self.substitute(expr, swap), 1), (expr, -1)])
        swapped = [(self.substitute(arg, swap), exponent) for arg, exponent in pairs]
        terms = []
        for k, (arg, exponent) in enumerate(pairs):  # change one factor at a time
            change = [(self.difference(arg, variable, other), 1.0)]
            change += [pairs[k], swapped[k]] if exponent == -1 else []
            terms.append((self.multiply([*swapped[:k], *change, *pairs[k + 1 :]]), exponent))
        return self.add(terms)

    def _derivative(self, node: Node, number: int, logarithmic: bool) -> Expr:
        if node.kind == "variable":
            return node if logarithmic else 1.0
        parts = [
            (arg, weight, self.derivative(arg, number, logarithmic))
            for arg, weight in zip(node.args, node.weights or (1.0,), strict=False)
            if arg.uses >> number & 1
        ]
        if node.kind == "sum":
            return self.add((inner, weight) for _, weight, inner in parts)
        if node.kind == "product":
            return self.add(
                (node if inner is arg else self.multiply([(node, 1), (arg, -1), (inner, 1)]), power)
                for arg, power, inner in parts
            )
        return self.multiply([(self._outer_derivative(node), 1), (parts[0][2], 1)])

    def _outer_derivative(self, node: Node) -> Expr:
        arg = node.args[0]
        match node.kind:
            case "exp":
                return node
            case "exprel":
                return self.call("exprel_slope", arg)
            case "log":
                return self.multiply([(arg, -1)])
            case "sin":
                return self.call("sin", self.add([(arg, 1)], math.pi / 2))
            case "tanh":
                return self.add([(self.multiply([(node, 2)]), -1)], 1)
            case "polynomial":
                degree = len(node.weights) - 1
                lowered = (c * (degree - i) for i, c in enumerate(node.weights[:-1]))
                return self.polynomial(arg, tuple(lowered))
        one_plus_square = self.add([(self.multiply([(arg, 2)]), 1)], 1)
        return self.multiply([(one_plus_square, -1 if node.kind == "atan" else -0.5)])

    def _node(
        self, kind: str, args: tuple[Node, ...], weights: tuple[float, ...], constant: float = 0.0
    ) -> Node:
        key = (kind, args, weights, constant)
        node = self._nodes.get(key)
        if node is None:
            node = Node(*key)
            node.order = len(self._nodes)
            self._nodes[key] = node
        return node


def walk(expressions: Iterable[Expr]) -> list[Node]:
    """Every node of `expressions`, each after its arguments."""
    pending = [expr for expr in expressions if isinstance(expr, Node)]
    seen = set(pending)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.order)


def evaluate(expressions: Iterable[Expr], x: Any) -> dict[Node, float]:
    """The value of every node of `expressions` at one point; NaN where it is undefined."""
    values: dict[Node, float] = {}
    for node in walk(expressions):
        args = [values[arg] for arg in node.args]
        values[node] = operate(node, args) if args else float(x[int(node.constant)])
    return values


def operate(node: Node, args: list[float]) -> float:
    """The node's value if its arguments have these; NaN where it is undefined."""
    try:
        if node.kind == "sum":
            return float(sum(map(operator.mul, args, node.weights)) + node.constant)
        if node.kind == "product":
            return math.prod(map(math.pow, args, node.weights))
        if node.kind == "polynomial":
            return float(np.polyval(node.weights, args[0]))
        return float(FUNCTIONS[node.kind](np.float64(args[0])))
    except (ArithmeticError, ValueError):
        return math.nan


def values_at(expressions: list[Expr], x: Any) -> list[float]:
    values = evaluate(expressions, x)
    return [values[expr] if isinstance(expr, Node) else expr for expr in expressions]


def powers_in(expressions: Iterable[Expr]) -> Iterator[tuple[Node, float]]:
    """Each base and its exponent. A logarithm counts as the power -1/2, whose domain it has."""
    for node in walk(expressions):
        exponents = node.weights if node.kind == "product" else (-0.5,) * (node.kind == "log")
        yield from zip(node.args, exponents, strict=False)


def terms_of(expr: Expr) -> tuple[list[tuple[Node, float]], float]:
    """`expr` as (node, weight) pairs and a constant."""
    if not isinstance(expr, Node):
        return [], expr
    if expr.kind == "sum":
        return list(zip(expr.args, expr.weights, strict=True)), expr.constant
    return [(expr, 1.0)], 0.0


def uses(*expressions: Expr) -> int:
    """A bit for each variable in any of `expressions`."""
    bits = 0
    for expr in expressions:
        bits |= expr.uses if isinstance(expr, Node) else 0
    return bits


def numbers_in(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def connected(sets: Iterable[int]) -> list[int]:
    """The unions of those sets of bits that overlap, in the order of their lowest bits."""
    groups: list[int] = []
    for bits in filter(None, sets):
        apart = [group for group in groups if not group & bits]
        groups = [*apart, bits | sum(group for group in groups if group & bits)]
    return sorted(groups, key=lambda group: group & -group)


def _vanishing_exponent(factor: Node, powers: dict[Node, float]) -> Node | None:
    """u, if `factor` is a multiple of exp(u) - 1 and the product divides it by u."""
    if factor.weights != (-factor.constant,) or factor.args[0].kind != "exp":
        return None
    u = factor.args[0].args[0]
    terms, constant = terms_of(u)
    return u if len(terms) == 1 and not constant and powers.get(terms[0][0], 0) < 0 else None


def _sorted(numbers: dict[Node, float]) -> tuple[tuple[Node, ...], tuple[float, ...]]:
    nodes = [node for node, number in numbers.items() if number != 0]
    if len(nodes) > 1:
        nodes.sort(key=lambda node: node.order)
    return tuple(nodes), tuple([numbers[node] for node in nodes])
