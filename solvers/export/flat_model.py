"""A problem as plain algebra, which any MINLP solver can read: no indicator rows, no Blocks."""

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

from jels.formulations.language.errors import InputError
from jels.solvers.problem.graph import Expr, Node, terms_of, walk
from jels.solvers.problem.minlp import Problem, Row
from jels.solvers.problem.scaling import Scaling
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import capped

ROW_SIZE = 100.0
"""What a row is scaled to, so that an absolute tolerance of 1e-6 is a small share of it."""

_INFINITE = 1e15


def with_cap(problem: Problem, cap: int) -> Problem:
    """`problem` with at most `cap` shipments, or as many as its constraints demand."""
    arrays, variables = problem.arrays, list(problem.variables)
    with np.errstate(all="ignore"):
        upper = capped(BranchAndBound(problem), cap, arrays.lower, arrays.upper)
    for i in problem.numbers("shipments"):
        variables[i] = replace(variables[i], upper=float(upper[i]))
    return problem.variant(variables=variables)


def refuse_function(problem: Problem, function: str, reader: str) -> None:
    """Refuse a problem with a function, "sin" or "atan", that `reader` does not know."""
    family = {"sin": "sin, cos or tan", "atan": "asin, acos or atan"}[function]
    for name, body in [("objective", problem.objective), *((r.name, r.body) for r in problem.rows)]:
        if any(node.kind == function for node in walk([body])):
            raise InputError(f"{name or 'model'}: {reader} cannot take {family}")


class FlatModel:
    """A problem without indicator rows as a flat Pyomo model. `names` has each part's name."""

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
        nodes = walk(problem.functions)
        mentions = Counter(arg for node in nodes for arg in node.args)
        factors = {arg for node in nodes if node.kind in ("product", "log") for arg in node.args}
        scaling = Scaling(problem)
        for node in nodes:
            if node.args:
                made = _expression(node, [self._made[arg] for arg in node.args])
                if node in factors and node.nonlinear and node.kind in ("sum", "exprel"):
                    made = self._factor(node, made, scaling)
                elif mentions[node] > 1 and any(arg.args for arg in node.args):
                    made = model.shared.add(node.order, made)
                self._made[node] = made
        sense = pyo.minimize if sign == 1 else pyo.maximize
        model.objective = pyo.Objective(expr=self._sum(problem.objective, sign), sense=sense)
        self.names[model.objective] = "objective"
        for row in problem.rows:
            self._add(row)

    def _factor(self, node: Node, expression: Any, scaling: Scaling) -> Any:
        """A bounded variable for a factor. Multiplied out, its terms would have no useful bound."""
        least, most = (end if abs(end) < _INFINITE else None for end in scaling.range[node])
        factor = self.model.factors.add()
        factor.bounds = (least, most)
        factor.set_value(scaling.value[node], skip_validation=True)
        row = self.model.rows.add((expression - factor) * (ROW_SIZE / scaling.size[node]) == 0)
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
