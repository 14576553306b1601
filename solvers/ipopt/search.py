"""The enumeration: split the ranges into boxes, drop what a bound rules out, and solve the rest.

Ipopt starts from each box that stays promising, so one case may get several starts. The boxes
right around a local optimum are dropped without proof; that is what `locally_optimal` concedes.
"""

import math
import time
from functools import cached_property

import numpy as np

from jels.solvers.ipopt import fallback
from jels.solvers.ipopt.boxes import Boxes, Space
from jels.solvers.ipopt.cases import Cases, Solution
from jels.solvers.ipopt.graph import uses
from jels.solvers.ipopt.ledger import Ledger
from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.sieve import Sieve

NEIGHBOURHOOD = 0.15
"""A local optimum stands for the points of its case within this share of each of its values."""

_BOXES_A_ROUND = 600  # numpy's cost is in the calls until about here
_MOST_BOXES = 30_000
_MOST_WORK = 400_000
_MOST_ROUNDS = 100
_MOST_VARIABLES = 16  # beyond this, boxes are too many to help
_MOST_STARTS = 6
_SHARP, _RIPE, _SPENT = 2e-2, 1e-5, 1e-10  # degrees of a box's blur


def splits_for(count: int) -> int:
    """How often to halve each of `count` boxes, so that a round's work is worth its overhead."""
    return max(1, int(math.log2(_BOXES_A_ROUND / count)))


class Search:
    """A problem made ready once, to be searched over any ranges."""

    def __init__(self, problem: Problem, deadline: float = math.inf) -> None:
        self.problem, self.deadline = problem, deadline
        self.space, self.cases = Space(problem), Cases(problem)
        hard = uses(problem.objective, *(row.body for row in self.space.hard_rows))
        skipped = sum(v.node.uses for v in problem.variables if v.role in ("given", "switch"))
        self.small = (hard & ~skipped).bit_count() <= _MOST_VARIABLES
        self._integer = problem.arrays.integer

    @cached_property
    def sieve(self) -> Sieve:
        return Sieve(self.problem, self.space)

    def run(
        self,
        lower: Array,
        upper: Array,
        *,
        cutoff: float = math.inf,
        any_will_do: bool = False,
        start: Array = None,
        margin: float = 0.0,
    ) -> Ledger:
        """Find the best point in the ranges that is clearly below `cutoff`, or just any such.

        With a `margin`, a point that close to the best will do, and no box goes without proof.
        """
        ledger = Ledger(self.cases, lower, upper, cutoff, self.deadline, any_will_do, margin)
        lower, upper = self.space.roots(lower, upper)
        if not lower.size and lower.shape[0]:
            return ledger
        if start is not None or not lower.size:
            ledger.solve(ledger.lower if start is None else start, patient=False)
        if lower.size:
            left = self._sift(ledger, lower, upper) if self.small else self._unsifted(lower, upper)
            if left and not ledger.done:
                ledger.unsifted = left.bound.min()
                fallback.finish(ledger, left)
        ledger.close()
        return ledger

    def _sift(self, ledger: Ledger, lower: Array, upper: Array) -> Boxes | None:
        """Rule out and solve until no box is left, or return those that are too many."""
        effect, work, boxes = np.full(lower.shape, np.inf), 0, None
        for turn in range(_MOST_ROUNDS):
            lower, upper = self.space.split(lower, upper, effect, splits_for(lower.shape[1]))
            work += lower.shape[1]
            boxes = self.sieve.assess(lower, upper, ledger)
            if not boxes or ledger.done:
                return None
            boxes = self._solve_some(ledger, self._thin(ledger, boxes), turn)
            if not boxes or ledger.done:
                return None
            if time.monotonic() > self.deadline and (turn > 4 or ledger.ceiling < math.inf):
                break
            crowded = len(boxes) > 4000 and fallback.cases_in(
                boxes, self._integer, len(boxes) // 400
            )
            if crowded or len(boxes) > _MOST_BOXES or work > _MOST_WORK:
                break
            lower, upper, effect = boxes.lower, boxes.upper, boxes.effect
        return boxes

    def _solve_some(self, ledger: Ledger, boxes: Boxes, turn: int) -> Boxes:
        """Start Ipopt from the most promising box, and from those that splitting cannot settle."""
        if not boxes:
            return boxes
        first = boxes.promise.argmin()
        blind = ledger.ceiling == math.inf and turn in (1, 2, 4, 7, 12, 20)
        better = boxes.promise[first] < ledger.solved_value - ledger.tie
        single = self._single(boxes)
        worth = boxes.blur[first] < _SHARP and (single[first] or not boxes.feasible[first])
        if (blind or (better and worth)) and ledger.starts(boxes.centre[:, first]) < _MOST_STARTS:
            ledger.solve(self._start(boxes, first), patient=False)
            boxes = self._thin(ledger, boxes)

        ripe = self._single(boxes) & (boxes.blur < _RIPE)
        while ripe.any() and not ledger.done and time.monotonic() < self.deadline:
            i = np.flatnonzero(ripe)[boxes.promise[ripe].argmin()]
            start = self._start(boxes, i)
            same = (boxes.lower[self._integer] == start[self._integer, None]).all(axis=0) & ripe
            known, starts = ledger.value_of(start), ledger.starts(start)
            spent = boxes.blur[i] < _SPENT
            fresh = not starts or (known == math.inf and starts == 1)
            if starts < _MOST_STARTS and (fresh or spent or boxes.promise[i] < known - ledger.tie):
                ledger.solve(start)
            ripe &= ~same
            dropped = same & ((boxes.blur < _SPENT) | (starts >= _MOST_STARTS))
            ledger.give_up(start, boxes.bound[dropped])
            kept = ~dropped & ~self._settled(ledger, boxes)
            boxes, ripe = boxes.only(kept), ripe[kept]
        return boxes

    def _start(self, boxes: Boxes, i: int) -> Array:
        return np.clip(boxes.centre[:, i], boxes.lower[:, i], boxes.upper[:, i])

    def _single(self, boxes: Boxes) -> Array:
        return (boxes.lower[self._integer] == boxes.upper[self._integer]).all(axis=0)

    def _thin(self, ledger: Ledger, boxes: Boxes) -> Boxes:
        return boxes.only(~self._settled(ledger, boxes))

    def _settled(self, ledger: Ledger, boxes: Boxes) -> Array:
        """The boxes that cannot do better, or that lie around a local optimum."""
        settled = boxes.bound >= ledger.ceiling - ledger.tie
        if ledger.margin:
            return settled
        ledger.note_ties(boxes, settled)
        flat = (boxes.effect < _SPENT) & ~self._integer[:, None]
        for solution in ledger.optima[-12:]:
            least, most = self._around(solution)
            inside = ((boxes.lower >= least) & (boxes.upper <= most) | flat).all(axis=0)
            settled |= inside & ~(boxes.promise < solution.value - ledger.tie)
        return settled

    def _around(self, solution: Solution) -> tuple[Array, Array]:
        arrays, x = self.problem.arrays, solution.x
        size = np.where(
            np.abs(x) > 1e-6 * arrays.typical * ~arrays.logarithmic, np.abs(x), arrays.typical
        )
        radius = np.minimum(NEIGHBOURHOOD * size, (solution.upper - solution.lower) / 4)
        radius = np.where(self._integer, 0.0, radius + 1e-9 * size)
        return (x - radius)[:, None], (x + radius)[:, None]

    def _unsifted(self, lower: Array, upper: Array) -> Boxes:
        unknown = np.full(lower.shape[1], np.inf)
        centre = self.space.centres(lower, upper)
        return Boxes(lower, upper, centre, -unknown, unknown, unknown < 0, unknown, lower * 0)
