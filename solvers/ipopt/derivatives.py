"""A problem's functions and their exact sparse derivatives, compiled by CasADi.

The weights of its sums are inputs, and so are exponents such as an elasticity. Problems of one
shape, such as the items of a table, therefore share one compilation.
"""

from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from jels.solvers.problem.graph import Expr, Node, walk
from jels.solvers.problem.minlp import Array, Problem

_MOST_STEPS_KEPT = 1000

Step = tuple[str, tuple[int, ...], Any]
"""A node: its kind, the places of its arguments, and its exponents, coefficients or number.

An exponent that is an input is None.
"""


def _program(expressions: list[Expr]) -> tuple[tuple[Step, ...], list[float]]:
    """The steps that compute the expressions, which come last, and the numbers that are inputs."""
    places: dict[Expr, int] = {}
    steps: list[Step] = []
    numbers: list[float] = []
    for node in walk(expressions):
        places[node] = len(steps)
        detail: Any = node.constant if node.kind == "variable" else node.weights
        if node.kind == "sum":
            numbers += [*node.weights, node.constant]
        elif node.kind == "product":
            numbers += [power for power in detail if power % 0.5]
            detail = tuple(None if power % 0.5 else power for power in detail)
        args = tuple(places[arg] for arg in node.args)
        steps.append((node.kind, args, None if node.kind == "sum" else detail))
    for expr in expressions:
        steps.append(
            ("same", (places[expr],), None) if isinstance(expr, Node) else ("sum", (), None)
        )
        numbers += [] if isinstance(expr, Node) else [expr]
    return tuple(steps), numbers


def _run(steps: tuple[Step, ...], variables: list[Any], numbers: Any) -> list[Any]:
    """Each step in CasADi's terms. `numbers` is a column, of symbols or of values."""
    made: list[Any] = []
    first = 0
    for kind, places, detail in steps:
        args = [made[place] for place in places]
        if kind == "variable":
            total = variables[int(detail)]
        elif kind == "sum":
            own, first = numbers[first : first + len(args) + 1], first + len(args) + 1
            total = casadi.dot(own, casadi.vertcat(*args, 1))
        elif kind == "product":
            for k in (k for k, power in enumerate(detail) if power is None):
                args[k], first = args[k] ** numbers[first], first + 1
            powers = (1 if power is None else power for power in detail)
            pairs = sorted(zip(args, powers, strict=True), key=lambda pair: pair[1] == -1)
            total = pairs[0][0] if pairs[0][1] == 1 else pairs[0][0] ** pairs[0][1]
            for arg, power in pairs[1:]:
                total = total / arg if power == -1 else total * (arg if power == 1 else arg**power)
        elif kind == "polynomial":
            total = casadi.polyval(casadi.SX(list(detail)), args[0])
        elif kind == "exprel":
            x = args[0]  # near zero, the quotient's derivatives would be all rounding
            series = casadi.polyval(casadi.SX([1 / 120, 1 / 24, 1 / 6, 1 / 2, 1]), x)
            total = casadi.if_else(casadi.fabs(x) < 1e-3, series, casadi.expm1(x) / x)
        else:
            total = args[0] if kind == "same" else getattr(casadi, kind)(args[0])
        made.append(total)
    return made


def symbolic(expressions: list[Expr], variables: list[Any]) -> list[Any]:
    """The expressions in CasADi's terms, given a symbol for each variable."""
    steps, numbers = _program(expressions)
    return _run(steps, variables, casadi.SX(numbers))[-len(expressions) :]


class Compiled:
    """Functions of a step z and of what is `given`: start, scale, weights, and the other inputs.

    They are the objective and the rows, weighted. `hessian` takes their multipliers too.
    """

    def __init__(
        self, steps: tuple[Step, ...], logarithmic: tuple[bool, ...], guarded: tuple[bool, ...]
    ) -> None:
        count, outputs = len(logarithmic), len(guarded)
        sums = sum(len(args) + 1 for kind, args, _ in steps if kind == "sum")
        powers = sum(detail.count(None) for kind, _, detail in steps if kind == "product")
        ends = np.cumsum([0, count, count, outputs, sums + powers]).tolist()
        z, given = casadi.SX.sym("z", count), casadi.SX.sym("p", ends[-1])
        start, scale, weights, numbers = casadi.vertsplit(given, ends)
        x = casadi.if_else(casadi.DM(logarithmic), start * casadi.exp(z), start + scale * z)
        functions = casadi.vertcat(*_run(steps, casadi.vertsplit(x), numbers)[-outputs:]) * weights
        jacobian = casadi.jacobian(functions, z)

        # A row that is switched off may be undefined, and 0 x NaN would spoil the Hessian.
        duals = casadi.SX.sym("y", outputs)
        plain = [j for j in range(outputs) if not guarded[j]]
        hessian = casadi.hessian(casadi.dot(duals[plain], functions[plain]), z)[0]
        for j in np.flatnonzero(guarded).tolist():
            part = casadi.hessian(duals[j] * functions[j], z)[0]
            hessian += casadi.project(casadi.if_else(duals[j] != 0, part, 0), part.sparsity())
        hessian = casadi.tril(hessian)

        self.symbols = (z, given, functions)
        self.values = casadi.Function("f", [z, given], [casadi.densify(functions)])
        self.jacobian = casadi.Function("f", [z, given], [jacobian])
        self.hessian = casadi.Function("f", [z, given, duals], [hessian])
        self.jacobian_places, self.hessian_places = _places(jacobian), _places(hessian)


_remembered = lru_cache(maxsize=64)(Compiled)


def compiled(problem: Problem) -> tuple[Compiled, list[float]]:
    """The problem's functions, and the numbers to give them."""
    steps, numbers = _program(problem.functions)
    guarded = (
        row.when is not None and any(node.nonlinear for node in walk([row.body]))
        for row in problem.rows
    )
    make = _remembered if len(steps) <= _MOST_STEPS_KEPT else Compiled
    return make(steps, tuple(problem.arrays.logarithmic.tolist()), (False, *guarded)), numbers


def _places(matrix: Any) -> tuple[Array, Array]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)
