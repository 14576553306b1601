"""The vendor's one decision: what each number of shipments is worth, with all else held."""

import numpy as np

from jels.solvers.games.game import Game
from jels.solvers.options import FEASIBILITY, TIE
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.tape import Tape

_MULTIPLE = 1e-11  # among many numbers, some would come near a multiple by chance


class Shipments:
    """Prices `objective` along `shipments`. An infeasible choice is worth infinity."""

    def __init__(self, game: Game, objective: Expr) -> None:
        assert game.shipments is not None
        problem, self._number, self._helpers = game.problem, game.shipments, game.owners.helpers
        behind = self._helpers.behind(1 << self._number)
        moving = self._helpers.moving_with(1 << self._number)
        self._multiples = sum(helper.bits for helper in behind if helper.rounding == "whole")
        self.rows = [row for row in problem.rows if row.uses & moving and not row.margin]
        self._tape = Tape(len(problem.variables), [objective, *(row.body for row in self.rows)])

    def points(self, x: Array, choices: Array) -> Array:
        points = np.repeat(x[:, None], len(choices), axis=1)
        points[self._number] = choices
        self._helpers.fill_in(points, 1 << self._number)
        return points

    def values(self, x: Array, choices: Array) -> Array:
        points = self.points(x, choices)
        values, sizes = self._tape.points(points)
        feasible = np.isfinite(values[0])
        for row, body, size in zip(self.rows, values[1:], sizes[1:], strict=True):
            tolerance = _MULTIPLE if row.uses & self._multiples else FEASIBILITY
            holds = np.maximum(row.lower - body, body - row.upper) <= tolerance * size
            feasible &= holds if row.when is None else holds | (points[row.when] != 1)
        return np.where(feasible, values[0], np.inf)

    def best(self, x: Array, least: float, most: float) -> tuple[Array, float]:
        """`x` with the best choice in the range, the smallest where several tie, and its value."""
        choices = np.arange(least, most + 1)
        values = self.values(x, choices)
        place = np.argmax(values <= values.min() + TIE * abs(values.min()))
        return self.points(x, choices[place, None])[:, 0], float(values[place])

    def beyond(self, x: Array, value: float, cap: float, furthest: float) -> tuple[bool, bool]:
        """Whether a choice above `cap` beats `value`, and whether the cap itself ties with it."""
        if furthest <= cap:
            return False, False
        values = self.values(x, np.r_[cap, np.geomspace(cap + 1, furthest, 200).round()])
        tie = TIE * abs(value)
        return bool(values[1:].min() < value - tie), bool(values[0] <= value + tie)
