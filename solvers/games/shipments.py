"""The vendor's one decision: what each number of shipments is worth, with all else held."""

import numpy as np

from jels.solvers.options import FEASIBILITY, TIE
from jels.solvers.problem.graph import Expr, uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape


class Shipments:
    """Prices `objective` along variable `number`. An infeasible choice is worth infinity."""

    def __init__(self, problem: Problem, objective: Expr, number: int) -> None:
        self._number = number
        self.rows = [row for row in problem.rows if uses(row.body) >> number & 1]
        self._tape = Tape(len(problem.variables), [objective, *(row.body for row in self.rows)])

    def values(self, x: Array, choices: Array) -> Array:
        points = np.repeat(x[:, None], len(choices), axis=1)
        points[self._number] = choices
        values, sizes = self._tape.points(points)
        feasible = np.isfinite(values[0])
        for row, body, size in zip(self.rows, values[1:], sizes[1:], strict=True):
            if row.when is None or x[row.when] == 1:
                feasible &= np.maximum(row.lower - body, body - row.upper) <= FEASIBILITY * size
        return np.where(feasible, values[0], np.inf)

    def best(self, x: Array, least: float, most: float) -> tuple[Array, float]:
        """`x` with the best choice in the range, the smallest where several tie, and its value."""
        choices = np.arange(least, most + 1)
        values = self.values(x, choices)
        place = np.argmax(values <= values.min() + TIE * abs(values.min()))
        response = x.copy()
        response[self._number] = choices[place]
        return response, float(values[place])

    def beyond(self, x: Array, value: float, cap: float, furthest: float) -> tuple[bool, bool]:
        """Whether a choice above `cap` beats `value`, and whether the cap itself ties with it."""
        if furthest <= cap:
            return False, False
        values = self.values(x, np.r_[cap, np.geomspace(cap + 1, furthest, 200).round()])
        tie = TIE * abs(value)
        return bool(values[1:].min() < value - tie), bool(values[0] <= value + tie)
