"""A problem as plain algebra, which any MINLP solver can read: no switched rows, no Blocks."""

import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn.plugins.nl_writer import NLWriter

from jels.formulations.errors import InputError
from jels.solvers.ipopt.graph import Expr, Node, numbers_in, terms_of, uses, walk
from jels.solvers.ipopt.optimum import capped
from jels.solvers.ipopt.problem import Problem, Row
from jels.solvers.ipopt.search import Search
from jels.solvers.ipopt.tape import Tape

ROW_SIZE = 100.0
"""What a row is scaled to, so that an absolute tolerance of 1e-6 is a small share of it."""

_INFINITE = 1e15
_LARGEST_M = 100  # times the row's size; a larger big-M lets a solver's tolerance undo the row


class Survey:
    """For each node: its `range` within the bounds, and its `size` near the variables' starts."""

    def __init__(self, problem: Problem) -> None:
        variables, arrays = problem.variables, problem.arrays
        roots = [problem.objective, *(row.body for row in problem.rows)]
        nodes = walk([*roots, *(variable.node for variable in variables)])
        tape = Tape(len(variables), nodes)
        with np.errstate(all="ignore"):
            ranges = tape.ranges(arrays.lower[:, None], arrays.upper[:, None])[:, :, 0]
            values = tape.points(arrays.start[:, None])[0][:, 0]
        values = np.where(np.isfinite(values), values, 0.0)
        ranges = np.where(np.isnan(ranges), [-np.inf, np.inf], ranges)
        self.range: dict[Node, list[float]] = dict(zip(nodes, ranges.tolist(), strict=True))
        self.value: dict[Node, float] = dict(zip(nodes, values.tolist(), strict=True))
        self.size: dict[Node, float] = {}
        for node in nodes:
            size, sizes = abs(self.value[node]), np.array([self.size[a] for a in node.args])
            if node.kind == "variable":
                variable = variables[int(node.constant)]
                if variable.integer:
                    size = max(size, 1.0)
                elif variable.lower <= 0 and size < 1e-6 * variable.typical:
                    size = variable.typical
            elif node.kind == "sum":
                size = sizes @ np.abs(node.weights) + abs(node.constant)
            elif node.kind == "product":
                with np.errstate(all="ignore"):
                    size = np.prod(sizes ** np.array(node.weights))
            elif not node.kind.startswith("exp"):
                size = max(size, 1.0)
            self.size[node] = float(size) if 1e-100 < size < 1e100 else 1.0

    def size_of(self, expr: Expr, *sides: float) -> float:
        """The size of an objective, or of a row's body between its `sides`."""
        size = self.size[expr] if isinstance(expr, Node) else abs(expr) or 1.0
        return max([size, *(1e-3 * abs(side) for side in sides if math.isfinite(side))])

    def may_be_undefined(self, expr: Expr) -> bool:
        for node in walk([expr]):
            exponents = node.weights if node.kind == "product" else (-0.5,) * (node.kind == "log")
            for base, exponent in zip(node.args, exponents, strict=False):
                least, most = self.range[base]
                if (exponent % 1 and least < 0) or (exponent < 0 and least <= 0 <= most):
                    return True
        return False


def with_cap(problem: Problem, cap: int) -> Problem:
    """`problem` with at most `cap` shipments, or as many as its constraints demand."""
    arrays, variables = problem.arrays, list(problem.variables)
    with np.errstate(all="ignore"):
        upper = capped(Search(problem), cap, arrays.lower, arrays.upper)
    for i in problem.numbers("shipments"):
        variables[i] = replace(variables[i], upper=float(upper[i]))
    return problem.variant(variables=variables)


def refuse_function(problem: Problem, function: str, reader: str) -> None:
    """Refuse a problem with a function, "sin" or "atan", that `reader` does not know."""
    family = {"sin": "sin, cos or tan", "atan": "asin, acos or atan"}[function]
    for name, body in [("objective", problem.objective), *((r.name, r.body) for r in problem.rows)]:
        if any(node.kind == function for node in walk([body])):
            raise InputError(f"{name or 'model'}: {reader} cannot take {family}")


def without_switches(problem: Problem) -> Problem:
    """The same problem with rows that always hold. Any new variables come last."""
    if all(row.when is None for row in problem.rows):
        return problem
    problem = _defined_everywhere(problem)
    survey, graph = Survey(problem), problem.graph
    plain = problem.variant(rows=[])
    for row in problem.rows:
        if row.when is None:
            plain.rows.append(row)
            continue
        switch = problem.variables[row.when].node
        ends = survey.range[row.body] if isinstance(row.body, Node) else [row.body] * 2
        for sign, side, end in zip((-1, 1), (row.lower, row.upper), ends, strict=True):
            if sign * side >= sign * end:
                continue
            excess, most = graph.add([(row.body, sign)], -sign * side), sign * (end - side)
            if most <= _LARGEST_M * survey.size_of(row.body, side):
                body = graph.add([(excess, 1), (switch, most)], -most)
            else:
                body = graph.multiply([(excess, 1), (switch, 1)])
            plain.add_row(row.name, body, upper=0)
    return plain


def _defined_everywhere(problem: Problem) -> Problem:
    """Solvers keep every root and logarithm defined, even in a row that is switched off.

    So such a row gets copies of its variables, which equal them only while it is on.
    """
    survey, graph = Survey(problem), problem.graph
    safe = problem.variant(rows=[])
    for row in problem.rows:
        copies: dict[Node, Expr] = {}
        if row.when is not None and survey.may_be_undefined(row.body):
            for i in numbers_in(uses(row.body)):
                v = problem.variables[i]
                traits = {"start": v.start, "typical": v.typical}
                copy = safe.add_variable(f"{v.name}_copy", v.lower, v.upper, **traits)
                safe.add_row(row.name, graph.add([(copy, 1), (v.node, -1)]), 0, 0, when=row.when)
                copies[v.node] = copy
        safe.rows.append(replace(row, body=graph.substitute(row.body, copies)) if copies else row)
    return safe


class Algebra:
    """A problem without switched rows as a flat Pyomo model. `names` has each part's name."""

    def __init__(self, problem: Problem, sign: int = 1) -> None:
        model = self.model = pyo.ConcreteModel(name="jels")
        model.x = pyo.Var(range(len(problem.variables)))
        model.factors = pyo.VarList()
        model.shared = pyo.Expression(pyo.NonNegativeIntegers)
        model.rows = pyo.ConstraintList()
        self.names = ComponentMap()
        self._made: dict[Node, Any] = {}
        for variable, x in zip(problem.variables, model.x.values(), strict=True):
            binary = (variable.lower, variable.upper) == (0, 1)
            x.domain = (pyo.Binary if binary else pyo.Integers) if variable.integer else pyo.Reals
            x.bounds = (variable.lower + 0.0, variable.upper + 0.0)  # not "-0"
            x.set_value(variable.start, skip_validation=True)
            self._made[variable.node], self.names[x] = x, variable.name
        nodes = walk([problem.objective, *(row.body for row in problem.rows)])
        mentions = Counter(arg for node in nodes for arg in node.args)
        factors = {arg for node in nodes if node.kind in ("product", "log") for arg in node.args}
        survey = Survey(problem)
        for node in nodes:
            if node.args:
                made = _expression(node, [self._made[arg] for arg in node.args])
                if node in factors and node.curved and node.kind in ("sum", "exprel"):
                    made = self._factor(node, made, survey)
                elif mentions[node] > 1 and any(arg.args for arg in node.args):
                    made = model.shared.add(node.order, made)
                self._made[node] = made
        sense = pyo.minimize if sign == 1 else pyo.maximize
        model.objective = pyo.Objective(expr=self._sum(problem.objective, sign), sense=sense)
        self.names[model.objective] = "objective"
        for row in problem.rows:
            self._add(row)

    def _factor(self, node: Node, expression: Any, survey: Survey) -> Any:
        """A bounded variable for a factor. Multiplied out, its terms would have no useful bound."""
        least, most = (end if abs(end) < _INFINITE else None for end in survey.range[node])
        factor = self.model.factors.add()
        factor.bounds = (least, most)
        factor.set_value(survey.value[node], skip_validation=True)
        row = self.model.rows.add((expression - factor) * (ROW_SIZE / survey.size[node]) == 0)
        self.names[factor], self.names[row] = "factor", "factor_definition"
        return factor

    def _sum(self, expr: Expr, sign: int = 1) -> Any:
        terms, constant = terms_of(expr)
        return sum(sign * weight * self._made[node] for node, weight in terms) + sign * constant

    def _add(self, row: Row) -> None:
        lower, upper = (side if math.isfinite(side) else None for side in (row.lower, row.upper))
        body = self._sum(row.body)
        if not isinstance(row.body, Node):
            if row.lower - 1e-9 * abs(body) <= body <= row.upper + 1e-9 * abs(body):
                return
            x = self.model.x[0]  # the formats have no row without a variable
            lower, body, upper = x.ub + abs(x.ub) + 1, x, None
        if lower is not None or upper is not None:
            relation = (body, lower) if lower == upper else (lower, body, upper)
            self.names[self.model.rows.add(relation)] = row.name or "structure"

    def as_nl(self, names: Any) -> dict[str, str]:
        """The text of the .nl file, and of the .col and .row files that hold `names`."""
        text = io.StringIO()
        info = NLWriter().write(self.model, text, linear_presolve=False, scale_model=False)
        parts: dict[str, Sequence[Any]] = {
            ".col": info.variables,
            ".row": [*info.constraints, *info.objectives],
        }
        lists = {suffix: "".join(f"{names[p]}\n" for p in part) for suffix, part in parts.items()}
        return {".nl": text.getvalue()} | lists


def _expression(node: Node, args: list[Any]) -> Any:
    pairs, x = zip(args, node.weights, strict=False), args[0]
    match node.kind:
        case "sum":
            return sum(weight * arg for arg, weight in pairs) + node.constant
        case "product":
            return pyo.prod(arg if power == 1 else arg ** _whole(power) for arg, power in pairs)
        case "polynomial":
            constant, *rest = reversed(node.weights)
            return constant + sum(c * x**power for power, c in enumerate(rest, 1))
        case "exprel":
            return (pyo.exp(x) - 1) / x
        case "tanh":
            return 1 - 2 / (pyo.exp(2 * x) + 1)
        case "asinh":
            return pyo.log(x + (x**2 + 1) ** 0.5)
    return getattr(pyo, node.kind)(x)


def _whole(power: float) -> float:
    """GAMS takes a negative base only with an exponent that is written as an integer."""
    return power if power % 1 else int(power)
