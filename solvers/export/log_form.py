"""The same problem in the form in which SCIP is quick and its tolerances are relative.

A positive variable x becomes its start times exp(y). A product of powers is then the exponential
of a sum, which is convex. Everything else is divided by its size at the start.
"""

import math

import numpy as np

from jels.solvers.export.flat_model import ROW_SIZE
from jels.solvers.problem.graph import Expr, Node, walk
from jels.solvers.problem.minlp import Array, Problem, Variable
from jels.solvers.problem.scaling import Scaling

_CLEAR_OF_ZERO = 1e-6  # SCIP keeps the argument of a logarithm above 1e-9


class LogForm:
    """`problem` has the variables of `original`, in their order. Unless `scaled`, only the
    positive ones change."""

    def __init__(self, original: Problem, *, scaled: bool) -> None:
        self._original, self._scaling, self._scaled = original, Scaling(original), scaled
        self.problem = Problem()
        self._graph = graph = self.problem.graph
        self._new: dict[Expr, Expr] = {}
        self._logs: dict[Node, Expr] = {}  # the logarithm of a node, where that is simple
        for variable in original.variables:
            self._new[variable.node] = self._variable(variable)
        for node in walk(original.functions):
            if node.args:
                self._new[node] = self._node(node)
        self.problem.objective = self._new.get(original.objective, original.objective)
        for row in original.rows:
            size = self._scaling.size_of(row.body, row.lower, row.upper)
            factor = ROW_SIZE / size if scaled else 1
            body = graph.add([(self._new.get(row.body, row.body), factor)])
            self.problem.add_row(row.name, body, row.lower * factor, row.upper * factor)

    def add_level(self, size: float | None) -> float:
        """Minimise a new variable above the objective instead, and return its unit."""
        problem, old = self.problem, self._original.objective
        unit = (size or self._scaling.size_of(old)) / ROW_SIZE
        value = self._scaling.value[old] if isinstance(old, Node) else old
        level = problem.add_variable("level", -math.inf, math.inf, start=value / unit)
        problem.add_row("", self._graph.add([(problem.objective, 1 / unit), (level, -1)]), upper=0)
        problem.objective = level
        return unit

    def add_originals(self) -> None:
        """Bring back each variable that its logarithm replaced, so that an answer shows it."""
        for v in filter(_by_logarithm, self._original.variables):
            x = self.problem.add_variable(v.name, v.lower, v.upper, start=v.start)
            body = self._graph.add([(x, 1), (self._new[v.node], -1)])
            self.problem.add_row(f"{v.name}_definition", body, 0, 0)

    def original_point(self, point: Array) -> Array:
        arrays, variables = self._original.arrays, self._original.variables
        sizes = np.array([self._unit(v) for v in variables])
        y = point[: len(sizes)]
        x = sizes * np.where(list(map(_by_logarithm, variables)), np.exp(np.minimum(y, 700)), y)
        return np.clip(np.where(arrays.integer, y.round(), x), arrays.lower, arrays.upper)

    def _unit(self, variable: Variable) -> float:
        changed = _by_logarithm(variable) or (self._scaled and not variable.integer)
        return self._scaling.size[variable.node] if changed else 1.0

    def _variable(self, variable: Variable) -> Expr:
        size, logarithmic = self._unit(variable), _by_logarithm(variable)
        name = f"log_{variable.name}" if logarithmic else variable.name
        numbers = np.array([variable.lower, variable.upper, variable.start]) / size
        lower, upper, start = (np.log(numbers) if logarithmic else numbers).tolist()
        y = self.problem.add_variable(name, lower, upper, start=start, integer=variable.integer)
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
        graph, scaling = self._graph, self._scaling
        convex = any(arg in self._logs for arg in node.args)
        logs: list[tuple[Expr, float]] = []
        factors: list[tuple[Expr, float]] = []
        for arg, power in zip(node.args, node.weights, strict=True):
            size = scaling.size[arg]
            scaled = graph.add([(self._new[arg], 1 / size)])
            if arg in self._logs:
                logs.append((graph.add([(self._logs[arg], 1)], -math.log(size)), power))
            elif convex and scaling.range[arg][0] > _CLEAR_OF_ZERO * size:
                logs.append((graph.call("log", scaled), power))
            else:
                factors.append((scaled, power))
            factors.append((size, power))
        return graph.multiply([*factors, (graph.call("exp", graph.add(logs)), 1)])


def _by_logarithm(variable: Variable) -> bool:
    wide = variable.open[0] or variable.logarithmic
    return variable.lower > 0 and wide and not variable.integer
