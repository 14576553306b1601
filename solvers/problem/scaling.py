"""How large a problem's expressions are, so that tolerances and gaps can be relative."""

import math

import numpy as np

from jels.solvers.options import GAP
from jels.solvers.problem.graph import Expr, Node, evaluate, operate, powers_in
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape

_CANCELLED, _TINY = 1e-9, 1e-6  # an objective below this share of its terms, and this amount, is 0
_LAST_DIGIT = 2.0**-53  # the relative error of one operation


class Scaling:
    """For each node: its `range` within the bounds, and its `size` near the variables' starts."""

    def __init__(self, problem: Problem) -> None:
        variables, arrays = problem.variables, problem.arrays
        with np.errstate(all="ignore"):
            values = evaluate([*problem.functions, *(v.node for v in variables)], arrays.start)
            tape = Tape(len(variables), list(values))
            ranges = tape.ranges(arrays.lower[:, None], arrays.upper[:, None])[:, :, 0]
        ranges = np.where(np.isnan(ranges), [-np.inf, np.inf], ranges)
        self.range: dict[Node, list[float]] = dict(zip(values, ranges.tolist(), strict=True))
        self.value = {node: v if math.isfinite(v) else 0.0 for node, v in values.items()}
        self.size = _sizes(problem, self.value)

    def size_of(self, expr: Expr, *sides: float) -> float:
        """The size of an objective, or of a row's body between its `sides`."""
        size = self.size[expr] if isinstance(expr, Node) else abs(expr) or 1.0
        return max([size, *(1e-3 * abs(side) for side in sides if math.isfinite(side))])

    def may_be_undefined(self, expr: Expr) -> bool:
        ranges = ((*self.range[base], power) for base, power in powers_in([expr]))
        return any(
            (p % 1 and least < 0) or (p < 0 and least <= 0 <= most) for least, most, p in ranges
        )


def gap_unit(problem: Problem, x: Array) -> float:
    """What a gap at `x` is a share of: the objective, unless that is zero.

    For zero it is 1, or the size of the terms if that is less.
    """
    objective = problem.objective
    if not isinstance(objective, Node):
        return abs(objective) or 1.0
    values = evaluate([objective], x)
    value, size = abs(values[objective]), _sizes(problem, values)[objective]
    return value if value > min(_CANCELLED * size, _TINY) else min(size, 1.0)


def is_noisy(problem: Problem, x: Array) -> bool:
    """Whether rounding may move the objective at `x` by the half of a gap that a search spares."""
    return rounding_error(problem.objective, x) > GAP / 2 * gap_unit(problem, x)


def rounding_error(expr: Expr, x: Array) -> float:
    """How far rounding may have moved `expr` at `x`: each operation's error, carried forward."""
    values, errors = evaluate([expr], x), dict[Expr, float]()
    for node, value in values.items():
        args = [values[arg] for arg in node.args]
        error = _LAST_DIGIT * abs(value) if args else 0.0
        for k, arg in enumerate(node.args):
            if node.kind == "sum":
                error += abs(node.weights[k]) * (errors[arg] + _LAST_DIGIT * abs(args[k]))
            elif errors[arg]:
                step = math.copysign(max(errors[arg], 1e-8 * abs(args[k])), args[k])
                moved = operate(node, [*args[:k], args[k] + step, *args[k + 1 :]])
                error += abs((moved - value) / step) * errors[arg]
        errors[node] = error
    return errors.get(expr, 0.0)


def _sizes(problem: Problem, values: dict[Node, float]) -> dict[Node, float]:
    """What each node would amount to if none of its parts cancelled."""
    sizes: dict[Node, float] = {}
    for node, value in values.items():
        size = abs(value)
        parts = zip((sizes[arg] for arg in node.args), node.weights, strict=False)
        if node.kind == "variable":
            variable = problem.variables[int(node.constant)]
            if variable.integer:
                size = max(size, 1.0)
            elif variable.lower <= 0 and size < 1e-6 * variable.typical:
                size = variable.typical
        elif node.kind == "sum":
            size = sum(part * abs(weight) for part, weight in parts) + abs(node.constant)
        elif node.kind == "product":
            size = math.exp(min(sum(math.log(part) * power for part, power in parts), 700))
        elif not node.kind.startswith("exp"):
            size = max(size, 1.0)
        sizes[node] = size if 1e-100 < size < 1e100 else 1.0
    return sizes
