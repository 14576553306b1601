"""Stack problems that differ only in their numbers, so that one tape bounds the boxes of them all.

The stacked problem has one more variable, its last, which says whose box it is. Each number is
looked up by that variable.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from jels.solvers.problem.graph import Expr, Node, walk
from jels.solvers.problem.minlp import Problem, Row, Variable

_FAR = 1e100


class Shape(NamedTuple):
    """A problem without its numbers. An infinity of the same sign stands in for each."""

    variables: tuple[Any, ...]  # lower, upper, and whether it is an integer; and its role
    steps: tuple[Any, ...]  # for each node: its kind, its arguments' places, weights, constant
    objective: int
    rows: tuple[Any, ...]  # the body's place, its bound, the ends of their difference, `when`


def shape_of(problem: Problem, rows: list[Row]) -> tuple[Shape, list[float]]:
    """The shape of the objective with these rows, and the sizes of the numbers taken out."""
    numbers: list[float] = []

    def taken(number: float) -> float:
        if number in (0, 1, -1):
            return number
        numbers.append(abs(number))
        return math.copysign(math.inf, number)

    logarithmic = {v.node for v in problem.variables if v.logarithmic}
    places: dict[Expr, int] = {}
    steps: list[Any] = []
    for node in walk([problem.objective, *(row.body for row in rows)]):
        weights, constant = node.weights, node.constant
        if node.kind == "sum":
            weights, constant = tuple(map(taken, weights)), taken(constant)
        elif node.kind == "product":
            pairs = zip(node.args, weights, strict=True)
            weights = tuple(taken(w) if w % 0.5 and arg in logarithmic else w for arg, w in pairs)
        places[node] = len(steps)
        steps.append((node.kind, tuple(places[arg] for arg in node.args), weights, constant))
    sides = tuple(
        (places[row.body], taken(bound), ends, row.when)
        for row in rows
        for bound, ends in _sides(row)
        if math.isfinite(bound)
    )
    variables = tuple((*_range(v), v.integer, v.role) for v in problem.variables)
    return Shape(variables, tuple(steps), places[problem.objective], sides), numbers


def stacked(shape: Shape, numbers: Sequence[Sequence[float]]) -> Problem:
    """The problems of one shape as one, given the numbers of each. It serves only for bounds."""
    problem, columns = Problem(), zip(*numbers, strict=True)
    graph = problem.graph
    for lower, upper, integer, role in shape.variables:
        problem.add_variable("", lower, upper, integer=integer, role=role, open=(True, True))
    owner = problem.add_parameter("owner")

    def restored(number: float) -> Expr:
        if math.isfinite(number):
            return number
        return graph.add([(graph.lookup(owner, next(columns)), math.copysign(1, number))])

    def power(base: Expr, exponent: Expr) -> tuple[Expr, float]:
        if not isinstance(exponent, Node):
            return base, exponent
        return graph.call("exp", graph.multiply([(graph.call("log", base), 1), (exponent, 1)])), 1

    made: list[Expr] = []
    for kind, places, weights, constant in shape.steps:
        args = [made[place] for place in places]
        if kind == "variable":
            made.append(problem.variables[int(constant)].node)
        elif kind == "sum":
            pairs = zip([*args, 1.0], map(restored, [*weights, constant]), strict=True)
            made.append(graph.add([(graph.multiply([(a, 1), (w, 1)]), 1) for a, w in pairs]))
        elif kind == "product":
            made.append(graph.multiply(list(map(power, args, map(restored, weights)))))
        elif kind == "polynomial":
            made.append(graph.polynomial(args[0], weights))
        else:
            made.append(graph.call(kind, args[0]))
    problem.objective = made[shape.objective]
    for place, bound, ends, when in shape.rows:
        problem.add_row("", graph.add([(made[place], 1), (restored(bound), -1)]), *ends, when=when)
    return problem


def _sides(row: Row) -> list[tuple[float, tuple[float, float]]]:
    if row.lower == row.upper:
        return [(row.lower, (0.0, 0.0))]
    return [(row.lower, (0.0, math.inf)), (row.upper, (-math.inf, 0.0))]


def _range(variable: Variable) -> tuple[float, float]:
    """A range that holds its own, and tells only its sign and whether it is logarithmic."""
    if variable.integer:
        return variable.lower, variable.upper
    return 1 / _FAR if variable.logarithmic else 0.0 if variable.lower >= 0 else -_FAR, _FAR
