"""A bound on what the vendor can get from a number of shipments, before the buyer has answered.

Whatever the buyer answers is at least as good for it as any feasible rival policy. Rivals come
from the answers known already, and from interpolating between those.
"""

import math

import numpy as np

from jels.solvers.ipopt.boxes import Space
from jels.solvers.ipopt.graph import Expr
from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.sieve import Sieve
from jels.solvers.ipopt.tape import Tape

_HOLDS = 1e-10  # of a row's size: the accuracy of a known answer


class Rivals:
    """The vendor's problem with a rival's values as further variables, set box by box."""

    def __init__(self, problem: Problem, buyer: Expr, number: int, may_idle: bool) -> None:
        self._problem, self._number = problem, number
        bodies = [row.body for row in problem.rows]
        self._tape = Tape(len(problem.variables), [buyer, problem.objective, *bodies])
        bounding, graph = problem.variant(), problem.graph
        stand_ins = {
            v.node: bounding.add_variable(v.name, v.lower, v.upper, role="given")
            for i, v in enumerate(problem.variables)
            if i != number
        }
        usable = int(bounding.add_variable("usable", 0, 1, role="given").constant)
        regret = graph.add([(buyer, 1), (graph.substitute(buyer, stand_ins), -1)])
        bounding.add_row("", regret, -math.inf, 0, when=usable)
        if may_idle:  # the buyer would rather sell nothing than make a loss
            bounding.add_row("", buyer, -math.inf, 0)
        self._arrays, self.space = bounding.arrays, Space(bounding)
        self.sieve = Sieve(bounding, self.space, faces=False)

    def roots(self, least: float, most: float) -> tuple[Array, Array]:
        count = len(self._problem.variables)
        lower, upper = self._arrays.lower.copy(), self._arrays.upper.copy()
        lower[self._number], upper[self._number], upper[count:] = least, most, lower[count:]
        return self.space.roots(lower, upper)

    def guess(self, known: Array, choices: Array) -> Array:
        """What each of `choices` would be worth to the vendor, going by the `known` answers."""
        return self._tape.points(self._between(known, choices)[0])[0][1]

    def assign(self, known: Array, lower: Array, upper: Array) -> None:
        """Give each box the rival that is best for the buyer and feasible throughout it."""
        number, arrays = self._number, self._problem.arrays
        spans, place = np.unique([lower[number], upper[number]], axis=1, return_inverse=True)
        rivals = self._between(known, np.sqrt(spans.prod(axis=0)))
        least = np.concatenate(list(rivals), axis=1)
        most = least.copy()
        least[number], most[number] = np.tile(spans, len(rivals))
        ranges, sizes = self._tape.ranges(least, most), self._tape.points(most)[1]
        excess = np.maximum(
            arrays.row_lower[:, None] - ranges[2:, 0], ranges[2:, 1] - arrays.row_upper[:, None]
        )
        feasible = ((excess <= _HOLDS * sizes[2:]) | ~arrays.rows_on(least)).all(axis=0)
        merit = np.where(feasible, np.fmin(ranges[0].sum(axis=0), np.inf), np.inf)
        merit = merit.reshape(len(rivals), -1)
        chosen = rivals[merit.argmin(axis=0), :, np.arange(spans.shape[1])].T
        values = np.vstack([np.delete(chosen, number, axis=0), merit.min(axis=0) < np.inf])
        lower[len(chosen) :] = upper[len(chosen) :] = values[:, place.ravel()]

    def _between(self, known: Array, choices: Array) -> Array:
        """(kind, variable, choice): two interpolations, and the answers on either side."""
        arrays = self._problem.arrays
        known = known[:, known[self._number].argsort()]
        logs = np.log(known[self._number])
        after = np.clip(np.searchsorted(logs, np.log(choices)), 1, len(logs) - 1)
        before = np.maximum(after - 1, 0)
        share = np.nan_to_num(
            (np.log(choices) - logs[before]) / (logs[after] - logs[before]), posinf=0, neginf=0
        )
        left, right = known[:, before], known[:, after]
        straight = left + share * (right - left)
        curved = np.where(left * right > 0, left * (right / left) ** share, straight)
        nearest = np.where(share < 0.5, left, right)
        lines = [np.where(arrays.integer[:, None], nearest, line) for line in (curved, straight)]
        rivals = np.clip([*lines, left, right], arrays.lower[:, None], arrays.upper[:, None])
        rivals[:, self._number] = choices
        return rivals
