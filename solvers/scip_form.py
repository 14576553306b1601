"""The same problem in the form in which SCIP is quick and its tolerances are relative.

A positive variable x becomes its start times exp(y). A product of powers is then the exponential
of a sum, which is convex. Everything else is divided by its size at the start.
"""

import math

import numpy as np

from jels.solvers.ipopt.graph import Expr, Node, walk
from jels.solvers.ipopt.problem import Array, Problem, Variable
from jels.solvers.scip_plain import Survey

_SIZE = 100.0  # of each row and the objective, against SCIP's absolute tolerance of 1e-6
_CLEAR_OF_ZERO = 1e-6  # SCIP keeps the argument of a logarithm above 1e-9


class Form:
    """`problem` minimises its last variable, and `unit` times that is the original objective."""

    def __init__(self, original: Problem, objective_size: float | None) -> None:
        self._original, self._survey = original, Survey(original)
        self.problem = Problem()
        self._graph = graph = self.problem.graph
        self._new: dict[Expr, Expr] = {}
        self._logs: dict[Node, Expr] = {}  # the logarithm of a node, where that is simple
        self._factors: dict[Node, Expr] = {}
        for variable in original.variables:
            self._new[variable.node] = self._variable(variable)
        objective = original.objective
        for node in walk([objective, *(row.body for row in original.rows)]):
            if node.args:
                self._new[node] = self._node(node)
        for row in original.rows:
            factor = _SIZE / self._survey.size_of(row.body, row.lower, row.upper)
            body = graph.add([(self._new.get(row.body, row.body), factor)])
            self.problem.add_row(row.name, body, row.lower * factor, row.upper * factor)

        self.unit = (objective_size or self._survey.size_of(objective)) / _SIZE
        value = self._survey.value[objective] if isinstance(objective, Node) else objective
        level = self.problem.add_variable("objective", -math.inf, math.inf, start=value / self.unit)
        scaled = (self._new.get(objective, objective), 1 / self.unit)
        self.problem.add_row("objective", graph.add([scaled, (level, -1)]), upper=0)
        self.problem.objective = level

    def original_point(self, point: Array) -> Array:
        arrays, variables = self._original.arrays, self._original.variables
        sizes = np.array([self._survey.size[v.node] for v in variables])
        y = point[: len(sizes)]
        x = sizes * np.where(list(map(_by_logarithm, variables)), np.exp(np.minimum(y, 700)), y)
        return np.clip(np.where(arrays.integer, y.round(), x), arrays.lower, arrays.upper)

    def _variable(self, variable: Variable) -> Expr:
        size = 1.0 if variable.integer else self._survey.size[variable.node]
        logarithmic = _by_logarithm(variable)
        numbers = np.array([variable.lower, variable.upper, variable.start]) / size
        lower, upper, start = (np.log(numbers) if logarithmic else numbers).tolist()
        y = self.problem.add_variable(
            variable.name, lower, upper, start=start, integer=variable.integer
        )
        if not logarithmic:
            return self._graph.add([(y, size)])
        self._logs[variable.node] = self._graph.add([(y, 1)], math.log(size))
        return self._graph.add([(self._graph.call("exp", y), size)])

    def _node(self, node: Node) -> Expr:
        graph, args = self._graph, [self._new[arg] for arg in node.args]
        match node.kind:
            case "sum":
                return graph.add(zip(args, node.weights, strict=True), node.constant)
            case "product":
                return self._product(node)
            case "polynomial":
                return graph.polynomial(args[0], node.weights)
            case "exp":
                self._logs[node] = args[0]
            case "log" if node.args[0] in self._logs:
                return self._logs[node.args[0]]
        return graph.call(node.kind, args[0])

    def _product(self, node: Node) -> Expr:
        graph, survey = self._graph, self._survey
        convex = any(arg in self._logs for arg in node.args)
        logs: list[tuple[Expr, float]] = []
        factors: list[tuple[Expr, float]] = []
        for arg, power in zip(node.args, node.weights, strict=True):
            size = survey.size[arg]
            if arg in self._logs:
                logs.append((graph.add([(self._logs[arg], 1)], -math.log(size)), power))
            elif convex and survey.range[arg][0] > _CLEAR_OF_ZERO * size:
                logs.append((graph.call("log", self._factor(arg)), power))
            else:
                factors.append((self._factor(arg), power))
            factors.append((size, power))
        return graph.multiply([*factors, (graph.call("exp", graph.add(logs)), 1)])

    def _factor(self, node: Node) -> Expr:
        """`node` over its size. A sum becomes a variable, or SCIP would multiply it out."""
        if node not in self._factors:
            graph, size = self._graph, self._survey.size[node]
            factor = graph.add([(self._new[node], 1 / size)])
            if node.kind in ("sum", "exprel") and isinstance(factor, Node) and factor.curved:
                least, most = (end / size for end in self._survey.range[node])
                start = self._survey.value[node] / size
                part = self.problem.add_variable("", least, most, start=start)
                self.problem.add_row("", graph.add([(factor, _SIZE), (part, -_SIZE)]), 0, 0)
                factor = part
            self._factors[node] = factor
        return self._factors[node]


def _by_logarithm(variable: Variable) -> bool:
    wide = variable.open[0] or variable.logarithmic
    return variable.lower > 0 and wide and not variable.integer
