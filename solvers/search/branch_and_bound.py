"""Spatial branch and bound: branch on boxes, bound them, prune, and solve locally in the rest.

A round works on all the open boxes at once, as arrays. Ipopt starts from the promising ones, so one
case may get several starts. No box is dropped without a bound, so the lowest of those bounds holds
for every point in the ranges.
"""

import math
from functools import cached_property

import numpy as np

from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import GAP
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.search import enumeration, heuristics
from jels.solvers.search.boxes import Boxes, Domain
from jels.solvers.search.branching import shells
from jels.solvers.search.incumbent import SearchState
from jels.solvers.search.relaxation import Relaxation

MOST_VARIABLES = 16
"""Beyond this, boxes are too many to help."""

_NOT_COUNTED = ("parameter", "indicator", "copy")
_BOXES_AT_ONCE = 4096  # more fall out of the processor's cache, and keep the clock waiting
_LARGE = 1000  # a relaxation's size, above which its boxes are taken fewer at once
_HUGE = 5000  # and above which they are fewer in all
_MOST_BOXES = 60_000
_MOST_WORK = 600_000  # boxes bounded, in all the rounds
_CROWD = 4000
_MOST_ROUNDS = 100
_MOST_STARTS = 6

# By a box's `error`: its estimate is trusted, it gets a local solve, and it is not worth cutting.
_TRUSTED, _CONVERGED, _EXHAUSTED = 5e-2, 1e-5, 1e-10


class BranchAndBound:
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
        self.domain, self.nlp = Domain(problem), NlpSolver(problem, deadline=deadline)
        hard = uses(problem.objective, *(row.body for row in self.domain.hard_rows))
        skipped = sum(1 << i for role in _NOT_COUNTED for i in problem.numbers(role))
        self.small = (hard & ~skipped).bit_count() <= MOST_VARIABLES
        self._integer = problem.arrays.integer

    @property
    def deadline(self) -> float:
        return self.nlp.deadline

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.problem, self.domain)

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
    ) -> SearchState:
        """Find the best point in the ranges that is clearly below `cutoff`, or just any such.

        With a `margin`, a point that close to the best will do. `bound` is one that is known
        already. Unless `thorough`, what bounds leave open is not handed to local solves.
        """
        state = SearchState(self.nlp, lower, upper, cutoff, any_will_do, margin, self.gap)
        if start is None and len(lower) and state.out_of_time:
            state.open_bound, state.doubts = bound, [TIME_IS_UP]
            return state
        lower, upper = self.domain.roots(lower, upper)
        if not lower.size and lower.shape[0]:
            return state
        if start is not None or not lower.size:
            state.solve(state.lower if start is None else start, patient=False)
        if lower.size:
            state.open_bound = bound
            left: Boxes | None = self._roots(lower, upper)
            if left and self.small and not (state.done or state.within(min(self.gap, GAP))):
                left = self._explore(state, left)
            if not left:
                state.open_bound = -math.inf if state.done else math.inf
            elif state.noisy:
                state.doubts.append(enumeration.TOO_MANY)
            elif not state.done:
                enumeration.finish(state, left, thorough)
        state.close()
        return state

    def _explore(self, state: SearchState, boxes: Boxes) -> Boxes | None:
        """Branch, bound and prune until no box is left, or return those that are too many."""
        effort, work, enumerated = 10.0 if self.persistent else 1.0, 0, False
        centred = None  # the incumbent, once boxes have been laid around it
        if self.relaxation.size > _HUGE:  # as with deeply nested kinks: boxes may reach no policy
            effort *= _HUGE / self.relaxation.size
            if not state.found:
                state.solve(self.problem.arrays.start, patient=False)
        for turn in range(_MOST_ROUNDS):
            children = None if state.incumbent is centred else self._branch_at_best(state, boxes)
            centred = state.incumbent if children else centred
            children = children or self._branch(boxes, 4 if state.any_will_do and not turn else 1)
            work += children[0].shape[1]
            if (bounded := self._bound(state, *children)) is None:
                return boxes
            if not (left := Boxes.joined(bounded)) or state.done:
                return None
            boxes = self._solve_most_promising(state, self._prune(state, left), turn)
            if len(boxes) > _CROWD and state.noisy:
                break
            boxes = self._solve_converged(state, boxes)
            if len(boxes) > _CROWD and state.cutoff == math.inf:
                heuristics.try_highs(state, boxes)
                if state.bound == math.inf:
                    return None
            if len(boxes) > _CROWD and not enumerated:  # they may only lack a good incumbent
                enumerated = enumeration.solve_cases(state, boxes, len(boxes) // 400)
                boxes = self._prune(state, boxes)
            if not boxes or state.done:
                return None
            state.open_bound = max(state.open_bound, boxes.bound.min())
            spent = len(boxes) > effort * _MOST_BOXES or work > effort * _MOST_WORK
            if spent or (len(boxes) > _CROWD and state.within(state.gap)):
                break
        return boxes

    def _bound(self, state: SearchState, lower: Array, upper: Array) -> list[Boxes] | None:
        """What the relaxation leaves of the boxes. None if the time runs out first."""
        bounded, count = [], math.ceil(_BOXES_AT_ONCE * _LARGE / max(self.relaxation.size, _LARGE))
        for first in range(0, lower.shape[1], count):
            if state.out_of_time:
                return None
            some = slice(first, first + count)
            bounded.append(self.relaxation.bound(lower[:, some], upper[:, some], state))
        return list(filter(None, bounded))

    def _branch(self, boxes: Boxes, share: int) -> tuple[Array, Array]:
        return self.domain.branching.branch(boxes.lower, boxes.upper, boxes.score, share)

    def _branch_at_best(self, state: SearchState, boxes: Boxes) -> tuple[Array, Array] | None:
        """The next boxes, with the incumbent's case cut ever finer toward the incumbent.

        In one or two dimensions, this does in one round what halving would do in four.
        """
        assert state.incumbent
        x = state.incumbent.x
        mine = self._in_one_case(boxes) & boxes.holding(x[self._integer], self._integer)
        if not mine.any() or not state.slack:
            return None
        own = boxes.only(mine)
        lower, upper = own.lower.min(axis=1), own.upper.max(axis=1)
        shortfall = (state.cutoff - own.bound.min()) / state.slack
        close = (upper - lower <= 4 * np.abs(x)).all() and 16 < shortfall < 1e7
        if not (close and 1 <= (lower < upper).sum() <= 2):
            return None
        parts = [shells(lower, upper, np.clip(x, lower, upper), int(math.log2(shortfall) / 2))]
        parts += [self._branch(boxes.only(~mine), 2)] if not mine.all() else []
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def _solve_most_promising(self, state: SearchState, boxes: Boxes, turn: int) -> Boxes:
        """Start Ipopt from the box with the best estimate, if that may give a new incumbent."""
        if not boxes:
            return boxes
        first = boxes.estimate.argmin()
        blind = state.cutoff == math.inf and turn in (1, 2, 4, 7, 12, 20)
        better = boxes.estimate[first] < state.solved_value - state.tie
        single = self._in_one_case(boxes)
        worth = boxes.error[first] < _TRUSTED and (single[first] or not boxes.feasible[first])
        if (blind or (better and worth)) and state.starts(boxes.centre[:, first]) < _MOST_STARTS:
            state.solve(self._start(boxes, first), patient=False)
            boxes = self._prune(state, boxes)
        return boxes

    def _solve_converged(self, state: SearchState, boxes: Boxes) -> Boxes:
        """Start Ipopt in each case whose boxes are so small that branching gains no more."""
        converged = self._in_one_case(boxes) & (boxes.error < _CONVERGED)
        while converged.any() and not (state.done or state.out_of_time):
            i = np.flatnonzero(converged)[boxes.estimate[converged].argmin()]
            start = self._start(boxes, i)
            same = boxes.holding(start[self._integer], self._integer) & converged
            known, starts = state.value_of(start), state.starts(start)
            scores = np.delete(boxes.score, self.domain.conditions, axis=0).sum(axis=0)
            fresh = not starts or (known == math.inf and starts == 1)
            hopeful = fresh or boxes.error[i] < _EXHAUSTED or boxes.estimate[i] < known - state.tie
            if hopeful and starts < _MOST_STARTS:
                state.solve(start)
            converged &= ~same
            dropped = same & (scores < _EXHAUSTED)
            state.give_up(start, boxes.bound[dropped])
            kept = ~dropped & ~state.prune(boxes)
            boxes, converged = boxes.only(kept), converged[kept]
        return boxes

    def _start(self, boxes: Boxes, i: int) -> Array:
        return np.clip(boxes.centre[:, i], boxes.lower[:, i], boxes.upper[:, i])

    def _in_one_case(self, boxes: Boxes) -> Array:
        return (boxes.lower[self._integer] == boxes.upper[self._integer]).all(axis=0)

    def _prune(self, state: SearchState, boxes: Boxes) -> Boxes:
        return boxes.only(~state.prune(boxes))

    def _roots(self, lower: Array, upper: Array) -> Boxes:
        unknown = np.full(lower.shape[1], np.inf)
        centre, score = self.domain.branching.centres(lower, upper), np.full(lower.shape, np.inf)
        return Boxes(lower, upper, centre, -unknown, unknown, unknown < 0, unknown, score)
