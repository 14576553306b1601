"""Branch and bound for many problems at once, with the boxes of all in one array.

A single search spends its time on calls to numpy, and so cuts many boxes a round. Here those calls
are shared, and each problem gets by on few boxes. It settles only the plain problems: those with
a strict optimum and a gap that closes soon. No problem's course depends on the others.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, pairwise
from typing import Any

import numpy as np

from jels.solvers.ipopt.newton import NewtonSolver
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.stacking import Shape, shape_of, stacked
from jels.solvers.search.boxes import Boxes, Domain
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.incumbent import SearchState
from jels.solvers.search.relaxation import Relaxation

_BOXES_AT_ONCE = 4096
_FIRST_HALVINGS, _HALVINGS = 5, 2
_MOST_ROUNDS = 60
_MOST_WORK = 20_000  # boxes bounded for one problem
_MOST_STARTS = 4
_MOST_ROWS = 64
_BLIND = 2  # the round from which a problem without a cutoff gets a local solve from any box
_TRUSTED = 2e-2  # the `error` below which a box's estimate is worth a local solve


def can_be_pooled(search: BranchAndBound) -> bool:
    """Whether the problem is small, has no jumps, and has an objective to bound."""
    problem = search.problem
    small = search.small and len(problem.rows) <= _MOST_ROWS
    return small and not problem.arrays.margin.any() and bool(uses(problem.objective))


def search_together(
    searches: Mapping[int, BranchAndBound], cutoffs: Mapping[int, float], cap: int
) -> Iterator[tuple[int, SearchState]]:
    """The searches that end with every box ruled out, over the whole of their variables' ranges.

    One is given up if its best point seems to have more shipments than `cap`.
    """
    groups: dict[Shape, list[Any]] = defaultdict(list)
    for k, search in searches.items():
        problem, arrays, domain = search.problem, search.problem.arrays, search.domain
        roots = domain.roots(arrays.lower, arrays.upper)
        if roots[0].size and domain.decided(*roots).all():
            nlp = NewtonSolver(problem)
            nlp.bridge = search.nlp.bridge
            state = SearchState(nlp, arrays.lower, arrays.upper, cutoffs[k])
            shape, numbers = shape_of(problem, domain.hard_rows)
            groups[shape].append((k, numbers, state, roots))
    for shape, members in groups.items():
        keys, lists, states, boxes = zip(*members, strict=True)
        settled = _Pool(stacked(shape, lists), states, cap).run(boxes)
        yield from compress(zip(keys, states, strict=True), settled)


class _Pool:
    """The searches of one stacked problem. To the relaxation it is the incumbent."""

    def __init__(self, problem: Problem, states: Sequence[SearchState], cap: int) -> None:
        self._states, self._domain = states, Domain(problem)
        self._cap, self._shipments = cap, problem.numbers("shipments")
        self._relaxation = Relaxation(problem, self._domain)
        self._integers = np.flatnonzero(problem.arrays.integer)
        self._counts = np.setdiff1d(self._integers, problem.numbers("indicator"))
        self._cutoff, self._tie, self._slack, self._solved = np.zeros((4, len(states)))
        self._work = np.zeros(len(states))
        for k in range(len(states)):
            self._read(k)

    def run(self, roots: Sequence[tuple[Array, Array]]) -> list[bool]:
        """Search from each one's root boxes. Tells whose boxes were all ruled out."""
        owners = np.repeat(np.arange(len(roots)), [root[0].shape[1] for root in roots])
        lower, upper = (np.vstack([np.hstack(ends), owners]) for ends in zip(*roots, strict=True))
        score, near = np.full(lower.shape, 1e30), []  # at first the widths decide where to cut
        for turn in range(_MOST_ROUNDS):
            halvings = _HALVINGS if turn else _FIRST_HALVINGS
            if not (boxes := Boxes.joined(list(self._children(lower, upper, score, halvings)))):
                break
            single = (boxes.lower[self._integers] == boxes.upper[self._integers]).all(axis=0)
            self._solve_most_promising(boxes, single, turn)
            owners = _owners(boxes.lower)
            close = single & (boxes.bound >= (self._cutoff - self._slack)[owners])
            near.append(boxes.only(close))
            self._work += np.bincount(owners[~close], minlength=len(roots)) << _HALVINGS
            boxes = boxes.only(~close & (self._work[owners] <= _MOST_WORK))
            lower, upper, score = boxes.lower, boxes.upper, boxes.score
        else:
            self._work[_owners(lower)] = math.inf
        settled = self._work <= _MOST_WORK
        if left := Boxes.joined(near):
            owners = _owners(left.lower)
            for k in np.flatnonzero(settled).tolist():
                settled[k] = self._close(self._states[k], left.only(owners == k))
        return settled.tolist()

    def cutoffs(self, lower: Array) -> tuple[Array, Array]:
        owners = _owners(lower)
        return self._cutoff[owners], self._tie[owners]

    def offer_centres(self, values: Array, centres: Array) -> None:
        cutoff, tie = self.cutoffs(centres)
        for k, i in _least(values, _owners(centres), values < cutoff - tie):
            self._states[k].offer_centres(values[i, None], centres[:-1, i, None])
            self._read(k)

    def _read(self, k: int) -> None:
        state = self._states[k]
        self._cutoff[k], self._tie[k] = state.cutoff, state.tie
        self._slack[k], self._solved[k] = state.slack, state.solved_value

    def _children(self, lower: Array, upper: Array, score: Array, halvings: int) -> Iterator[Boxes]:
        """Branch and bound, in slices that keep each problem's boxes together."""
        owners = _owners(lower)
        cuts = np.unique(np.searchsorted(owners, owners[:: _BOXES_AT_ONCE >> halvings]))
        for first, last in pairwise([*cuts, len(owners)]):
            least, most, scores = (array[:, first:last] for array in (lower, upper, score))
            least, most = self._domain.branching.split(least, most, scores, halvings)
            if left := self._relaxation.bound(least, most, self):
                yield left

    def _solve_most_promising(self, boxes: Boxes, single: Array, turn: int) -> None:
        """Solve locally from each problem's best estimate, if that may give a new incumbent."""
        owners = _owners(boxes.lower)
        better = boxes.estimate < (self._solved - self._tie)[owners]
        beyond = (boxes.lower[self._shipments] > self._cap).any(axis=0)
        blind = (self._cutoff[owners] == math.inf) & (turn >= _BLIND)
        worth = (single | ~boxes.feasible) & (blind | (boxes.error < _TRUSTED))
        for k, i in _least(boxes.estimate, owners, better & ~(blind & (beyond | ~single))):
            if beyond[i] and self._work[k] > _MOST_WORK / 10:
                self._work[k] = math.inf
            elif worth[i] and not beyond[i]:
                state, start = self._states[k], _start(boxes, i)
                new = boxes.feasible[i] or state.value_of(start) == math.inf
                if new and state.starts(start) < _MOST_STARTS:
                    state.solve(start)
                    self._read(k)

    def _close(self, state: SearchState, near: Boxes) -> bool:
        """Record the bound of the boxes left near the cutoff. False if they may hold a tie.

        Disjuncts may tie, as two segments do at their common end. Each such case is solved.
        """
        near = near.only(near.bound <= state.cutoff + state.tie)
        state.open_bound = near.bound.min(initial=math.inf)
        if not near:
            return True
        if (
            not state.incumbent
            or not near.holding(state.incumbent.x[self._counts], self._counts).all()
        ):
            return False
        starts = {state.case_of(near.lower[:-1, i]): i for i in np.argsort(-near.estimate)}
        return len(starts) <= _MOST_STARTS and all(
            state.value_of(start) < math.inf or state.solve(start)
            for start in (_start(near, i) for i in starts.values())
        )


def _owners(boxes: Array) -> Array:
    return boxes[-1].astype(np.intp)


def _start(boxes: Boxes, i: int) -> Array:
    return np.clip(boxes.centre[:-1, i], boxes.lower[:-1, i], boxes.upper[:-1, i])


def _least(values: Array, owners: Array, among: Array) -> Iterator[tuple[int, int]]:
    """Each owner of a box `among` these, and the place of its least value."""
    places = np.flatnonzero(among)
    places = places[np.lexsort((values[places], owners[places]))]
    found, firsts = np.unique(owners[places], return_index=True)
    return zip(found.tolist(), places[firsts].tolist(), strict=True)
