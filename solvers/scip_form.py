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
        for variable in original.variables:
            self._new[variable.node] = self._variable(variable)
        objective = original.objective
        for node in walk([objective, *(row.body for row in original.rows)]):
            if node.args:
                self._new[node] = self._node(node)
        for row in original.rows:
            factor = _SIZE / self._survey.size_of(row)
            body = graph.add([(self._new.get(row.body, row.body), factor)])
            self.problem.add_row(row.name, body, row.lower * factor, row.upper * factor)

        size = value = objective
        if isinstance(objective, Node):
            size, value = self._survey.size[objective], self._survey.value[objective]
        assert isinstance(size, float) and isinstance(value, float)
        self.unit = (objective_size or abs(size) or 1.0) / _SIZE
        start = value / self.unit if math.isfinite(value) else 0.0
        level = self.problem.add_variable("objective", -math.inf, math.inf, start=start)
        scaled = (self._new.get(objective, objective), 1 / self.unit)
        self.problem.add_row("objective", graph.add([scaled, (level, -1)]), upper=0)
        self.problem.objective = level

    def original_point(self, point: Array) -> Array:
        arrays = self._original.arrays
        sizes = np.array([self._survey.size[v.node] for v in self._original.variables])
        y = point[: len(sizes)]
        x = sizes * np.where(arrays.logarithmic, np.exp(np.minimum(y, 700)), y)
        return np.clip(np.where(arrays.integer, y.round(), x), arrays.lower, arrays.upper)

    def _variable(self, variable: Variable) -> Expr:
        size = 1.0 if variable.integer else self._survey.size[variable.node]
        logarithmic = variable.logarithmic and not variable.integer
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
            scaled = graph.add([(self._new[arg], 1 / size)])
            if arg in self._logs:
                logs.append((graph.add([(self._logs[arg], 1)], -math.log(size)), power))
            elif convex and survey.range[arg][0] > _CLEAR_OF_ZERO * size:
                logs.append((graph.call("log", scaled), power))
            else:
                factors.append((scaled, power))
            factors.append((size, power))
        return graph.multiply([*factors, (graph.call("exp", graph.add(logs)), 1)])
