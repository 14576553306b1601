"""The enumeration: split the ranges into boxes, drop what a bound rules out, and solve the rest.

Ipopt starts from each box that stays promising, so one case may get several starts. No box is
dropped without a bound, so the lowest of those bounds holds for every point in the ranges.
"""

import math
from functools import cached_property

import numpy as np

from jels.solvers.ipopt.local_solver import Cases
from jels.solvers.options import GAP
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.search import enumeration, heuristics
from jels.solvers.search.boxes import Boxes, Space, shells
from jels.solvers.search.incumbent import Ledger
from jels.solvers.search.relaxation import Sieve

MOST_VARIABLES = 16
"""Beyond this, boxes are too many to help."""

_BOXES_A_ROUND = 1600  # at most; numpy's cost is in the calls until about here
_MOST_HALVINGS = 9  # of one box in one round
_BOXES_AT_ONCE = 4096  # more fall out of the processor's cache, and keep the clock waiting
_MOST_BOXES = 60_000
_MOST_WORK = 600_000
_CROWD = 4000
_MOST_ROUNDS = 100
_MOST_STARTS = 6
_SHARP, _RIPE, _SPENT = 5e-2, 1e-5, 1e-10  # degrees of a box's blur


def splits_for(count: int) -> int:
    """How often to halve each of `count` boxes, so that a round's work is worth its overhead."""
    return min(max(1, int(math.log2(_BOXES_A_ROUND / count))), _MOST_HALVINGS)


class Search:
    """A problem made ready once, to be searched over any ranges.

    It works for `gap` or for the usual one, whichever is less, but settles for `gap` once the boxes
    are many. A `persistent` search allows itself ten times as many.
    """

    def __init__(
        self,
        problem: Problem,
        deadline: float = math.inf,
        gap: float = GAP,
        persistent: bool = False,
    ) -> None:
        self.problem, self.gap, self.persistent = problem, gap, persistent
        self.space, self.cases = Space(problem), Cases(problem, deadline=deadline)
        hard = uses(problem.objective, *(row.body for row in self.space.hard_rows))
        skipped = sum(v.node.uses for v in problem.variables if v.role in ("given", "switch"))
        self.small = (hard & ~skipped).bit_count() <= MOST_VARIABLES
        self._integer = problem.arrays.integer

    @property
    def deadline(self) -> float:
        return self.cases.deadline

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
        bound: float = -math.inf,
        thorough: bool = True,
    ) -> Ledger:
        """Find the best point in the ranges that is clearly below `cutoff`, or just any such.

        With a `margin`, a point that close to the best will do. `bound` is one that is known
        already. Unless `thorough`, what bounds leave open is not handed to local solves.
        """
        ledger = Ledger(self.cases, lower, upper, cutoff, any_will_do, margin, self.gap)
        if start is None and len(lower) and ledger.out_of_time:
            ledger.open_bound, ledger.doubts = bound, [enumeration.TIME_IS_UP]
            return ledger
        lower, upper = self.space.roots(lower, upper)
        if not lower.size and lower.shape[0]:
            return ledger
        if start is not None or not lower.size:
            ledger.solve(ledger.lower if start is None else start, patient=False)
        if lower.size:
            ledger.open_bound = bound
            left: Boxes | None = self._unsifted(lower, upper)
            if left and self.small and not (ledger.done or ledger.within(min(self.gap, GAP))):
                left = self._sift(ledger, left)
            if not left:
                ledger.open_bound = -math.inf if ledger.done else math.inf
            elif not ledger.done:
                enumeration.finish(ledger, left, thorough)
        ledger.close()
        return ledger

    def _sift(self, ledger: Ledger, boxes: Boxes) -> Boxes | None:
        """Rule out and solve until no box is left, or return those that are too many."""
        effort, work, crowded = 10 if self.persistent else 1, 0, False
        centred = None  # the best point, once boxes have been laid around it
        for turn in range(_MOST_ROUNDS):
            parts = None if ledger.best is centred else self._around_best(ledger, boxes)
            centred = ledger.best if parts else centred
            parts = parts or self._split(boxes, 4 if ledger.any_will_do and not turn else 1)
            work += parts[0].shape[1]
            kept = []
            for first in range(0, parts[0].shape[1], _BOXES_AT_ONCE):
                if ledger.out_of_time:
                    return boxes
                lower, upper = (end[:, first : first + _BOXES_AT_ONCE] for end in parts)
                kept.append(self.sieve.assess(lower, upper, ledger))
            left = Boxes.joined(list(filter(None, kept)))
            if not left or ledger.done:
                return None
            boxes = self._solve_some(ledger, self._thin(ledger, left), turn)
            if len(boxes) > _CROWD and ledger.ceiling == math.inf:
                heuristics.ask_highs(ledger, boxes)
                if ledger.bound == math.inf:
                    return None
            if len(boxes) > _CROWD and not crowded:  # they may only lack a good point to beat
                crowded = enumeration.solve_cases(ledger, boxes, len(boxes) // 400)
                boxes = self._thin(ledger, boxes)
            if not boxes or ledger.done:
                return None
            ledger.open_bound = max(ledger.open_bound, boxes.bound.min())
            if len(boxes) > _CROWD and ledger.within(ledger.gap):
                break
            if len(boxes) > effort * _MOST_BOXES or work > effort * _MOST_WORK:
                break
        return boxes

    def _split(self, boxes: Boxes, share: int = 1) -> tuple[Array, Array]:
        """The boxes' parts, for one in `share` of a round's work."""
        times = splits_for(share * len(boxes))
        return self.space.split(boxes.lower, boxes.upper, boxes.effect, times)

    def _around_best(self, ledger: Ledger, boxes: Boxes) -> tuple[Array, Array] | None:
        """The next boxes, with the best point's case cut ever finer toward that point.

        In one or two dimensions, this does in one round what halving would do in four.
        """
        assert ledger.best
        x, held = ledger.best.x, ledger.best.x[self._integer, None]
        mine = self._single(boxes) & (boxes.lower[self._integer] == held).all(axis=0)
        if not mine.any() or not ledger.slack:
            return None
        own = boxes.only(mine)
        lower, upper = own.lower.min(axis=1), own.upper.max(axis=1)
        shortfall = (ledger.ceiling - own.bound.min()) / ledger.slack
        close = (upper - lower <= 4 * np.abs(x)).all() and 16 < shortfall < 1e7
        if not (close and 1 <= (lower < upper).sum() <= 2):
            return None
        parts = [shells(lower, upper, np.clip(x, lower, upper), int(math.log2(shortfall) / 2))]
        parts += [self._split(boxes.only(~mine), 2)] if not mine.all() else []
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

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
        while ripe.any() and not (ledger.done or ledger.out_of_time):
            i = np.flatnonzero(ripe)[boxes.promise[ripe].argmin()]
            start = self._start(boxes, i)
            same = (boxes.lower[self._integer] == start[self._integer, None]).all(axis=0) & ripe
            known, starts = ledger.value_of(start), ledger.starts(start)
            spent = np.delete(boxes.effect, self.space.conditions, axis=0).sum(axis=0) < _SPENT
            fresh = not starts or (known == math.inf and starts == 1)
            hopeful = fresh or boxes.blur[i] < _SPENT or boxes.promise[i] < known - ledger.tie
            if hopeful and starts < _MOST_STARTS:
                ledger.solve(start)
            ripe &= ~same
            dropped = same & spent
            ledger.give_up(start, boxes.bound[dropped])
            kept = ~dropped & ~ledger.prune(boxes)
            boxes, ripe = boxes.only(kept), ripe[kept]
        return boxes

    def _start(self, boxes: Boxes, i: int) -> Array:
        return np.clip(boxes.centre[:, i], boxes.lower[:, i], boxes.upper[:, i])

    def _single(self, boxes: Boxes) -> Array:
        return (boxes.lower[self._integer] == boxes.upper[self._integer]).all(axis=0)

    def _thin(self, ledger: Ledger, boxes: Boxes) -> Boxes:
        return boxes.only(~ledger.prune(boxes))

    def _unsifted(self, lower: Array, upper: Array) -> Boxes:
        unknown = np.full(lower.shape[1], np.inf)
        centre, effect = self.space.centres(lower, upper), np.full(lower.shape, np.inf)
        return Boxes(lower, upper, centre, -unknown, unknown, unknown < 0, unknown, effect)
