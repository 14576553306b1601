"""A lower bound on what the vendor's choices cost it, before the buyer has responded to them.

This is a bilevel problem's value-function relaxation. For any feasible policy d, a *deviation*,
the buyer's best response y to the choice x meets  buyer(x, y) <= buyer(x, d).  Deviations come from
the responses known already, and from interpolating between those.
"""

import math

import numpy as np

from jels.solvers.games.game import Game
from jels.solvers.problem.graph import Node, numbers_in, uses
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.tape import Tape
from jels.solvers.search.boxes import Domain, linear_part
from jels.solvers.search.relaxation import Relaxation

_HOLDS = 1e-10  # of a row's size: the accuracy of a known answer


class LeaderBound:
    """The vendor's problem with a deviation's values as further variables, set box by box.

    `chosen` are the numbers of the variables that the buyer answers to.
    """

    def __init__(self, game: Game, chosen: Array, may_idle: bool) -> None:
        problem, buyer, following = game.problem, game.follower_cost, game.owners.following
        self._chosen, self._following = chosen, game.flags(following)
        self._own = problem.variant(rows=[row for row in problem.rows if row.uses & following])
        self._tape = Tape(len(problem.variables), [buyer, *self._own.functions])
        self._relevant = game.flags(~following & self._own.variant(objective=buyer).used())
        self._relevant[chosen] = True
        self._relevant[[r.when for r in self._own.rows if r.when is not None]] = True
        self._relevant &= ~self._following
        self._repairs = {}  # row -> the variable that mends it: a plain term, or else a linear one
        for j, row in enumerate(self._own.rows):
            terms = [i for i, _ in linear_part(row)[0]][::-1]
            curved = row.body.nonlinear if isinstance(row.body, Node) else 0
            linear = (i for i in numbers_in(uses(row.body) & ~curved) if i not in terms)
            own = [i for i in (*terms, *linear) if following >> i & 1]
            if own and problem.variables[own[0]].role != "indicator":
                self._repairs[j] = own[0]

        bounding, graph = problem.variant(), problem.graph
        deviation = {
            v.node: bounding.add_variable(v.name, v.lower, v.upper, role="parameter")
            for v in problem.variables
            if v.node.uses & following
        }
        usable = int(bounding.add_variable("usable", 0, 1, role="parameter").constant)
        regret = graph.add([(buyer, 1), (graph.substitute(buyer, deviation), -1)])
        bounding.add_row("", regret, -math.inf, 0, when=usable)
        if may_idle:  # the buyer would rather sell nothing than make a loss
            bounding.add_row("", buyer, -math.inf, 0)
        self._arrays, self.domain = bounding.arrays, Domain(bounding)
        self.relaxation = Relaxation(bounding, self.domain, faces=False)

    def roots(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        rest = self._arrays.lower[len(lower) :]
        return self.domain.roots(np.r_[lower, rest], np.r_[upper, rest])

    def guess(self, known: Array, choices: Array) -> Array:
        """What each column of `choices` would cost the vendor, going by the `known` answers."""
        return self._tape.points(self._near(known, choices)[0])[0][1]

    def assign(self, known: Array, lower: Array, upper: Array) -> None:
        """Give each box the deviation that is best for the buyer and feasible throughout it."""
        count, relevant, arrays = len(known), self._relevant, self._own.arrays
        ends = np.r_[lower[:count][relevant], upper[:count][relevant]]
        _, first, place = np.unique(ends, axis=1, return_index=True, return_inverse=True)
        least, most = lower[:, first], upper[:, first]
        deviations = self._near(known, self.domain.branching.centres(least, most)[self._chosen])
        kinds, tried, ends = len(deviations), np.hstack(deviations), (least[:count], most[:count])
        least, most = (np.where(relevant[:, None], np.tile(e, kinds), tried) for e in ends)
        self._repair(least, most)
        ranges, sizes = self._tape.ranges(least, most), self._tape.points(most)[1]
        excess = np.maximum(
            arrays.row_lower[:, None] - ranges[2:, 0], ranges[2:, 1] - arrays.row_upper[:, None]
        )
        feasible = ((excess <= _HOLDS * sizes[2:]) | ~arrays.rows_on(most)).all(axis=0)
        merit = np.where(feasible, np.fmin(ranges[0].sum(axis=0), np.inf), np.inf)
        merit = merit.reshape(kinds, -1)
        best = least[self._following][:, merit.argmin(axis=0) * len(first) + np.arange(len(first))]
        values = np.vstack([best, merit.min(axis=0) < np.inf])
        lower[count:] = upper[count:] = values[:, place.ravel()]

    def _repair(self, least: Array, most: Array) -> None:
        """Move one variable of each broken row, in place, as far as that row needs."""
        arrays = self._own.arrays
        for j, i in self._repairs.items():
            ends = self._tape.ranges(least, most)[j + 2]
            above, below = ends[1] - arrays.row_upper[j], ends[0] - arrays.row_lower[j]
            if not ((above > 0) | (below < 0)).any():
                continue
            nudge = np.zeros_like(least)
            nudge[i] = 1e-3 * np.maximum(np.abs(least[i]), arrays.typical[i])
            slopes = (self._tape.ranges(least + nudge, most + nudge)[j + 2] - ends) / nudge[i]
            step = np.select([above > 0, below < 0], [-above / slopes[1], -below / slopes[0]])
            step = np.where(arrays.rows_on(most)[j] & np.isfinite(step), step, 0.0)
            if arrays.integer[i]:
                step = np.sign(step) * np.ceil(np.abs(step) - 1e-9)
            least[i] = most[i] = np.clip(least[i] + step, arrays.lower[i], arrays.upper[i])

    def _near(self, known: Array, choices: Array) -> Array:
        """(kind, variable, choice): two fits through the nearest answer, and the nearest three."""
        arrays, chosen = self._own.arrays, self._chosen
        at, wanted = (self.coordinates(x).T for x in (known[chosen], choices))
        distances = np.linalg.norm(at - wanted[:, None], axis=2)
        order = distances.argsort(axis=1)[:, : 3 * len(chosen)]
        weights = 1 / (np.take_along_axis(distances, order, axis=1)[..., None] + 1e-9) ** 2
        apart = weights * (at[order] - at[order[:, :1]])
        offsets = (wanted - at[order[:, 0]])[:, None]
        shares = (offsets @ np.linalg.pinv(apart))[:, 0] * weights[..., 0]
        others = known[:, order]  # (variable, choice, neighbour)
        nearest = others[..., :1]
        straight = nearest[..., 0] + ((others - nearest) * shares).sum(axis=2)
        curved = nearest[..., 0] * np.exp((np.log(others / nearest) * shares).sum(axis=2))
        fits = [np.where(np.isfinite(curved), curved, straight), straight]
        fits = [np.where(arrays.integer[:, None], nearest[..., 0], fit) for fit in fits]
        responses = [others[..., k] for k in range(min(3, others.shape[2]))]
        deviations = np.clip([*fits, *responses], arrays.lower[:, None], arrays.upper[:, None])
        deviations[:, chosen] = choices
        return deviations

    def coordinates(self, choices: Array) -> Array:
        """The columns of `choices` on scales where a step of 1 is a large one."""
        logarithmic, units = self._scales()
        return np.where(logarithmic, np.log(choices), choices / units)

    def choices_at(self, coordinates: Array) -> Array:
        logarithmic, units = self._scales()
        return np.where(logarithmic, np.exp(coordinates), coordinates * units)

    def _scales(self) -> tuple[Array, Array]:
        arrays = self._own.arrays
        units = np.where(arrays.open.any(axis=0), arrays.typical, arrays.upper - arrays.lower)
        return arrays.logarithmic[self._chosen, None], units[self._chosen, None]
