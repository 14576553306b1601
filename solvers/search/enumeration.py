"""Enumerate the cases in boxes that bounds cannot prune, as in a model with many variables."""

import itertools
import math

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.problem.minlp import Array, Case
from jels.solvers.search import heuristics
from jels.solvers.search.boxes import Boxes
from jels.solvers.search.incumbent import SearchState

_MOST_CASES = 1200
_FEW_CASES = 60  # these get several starts each
TOO_MANY = Note("too-many-cases", "the cases were too many to bound, or to solve one by one")


def cases_in(boxes: Boxes, integer: Array, most: int) -> list[Case] | None:
    """The cases that the boxes hold, in order, or None if they are more than `most`."""
    spans = np.concatenate([boxes.lower[integer], boxes.upper[integer]])
    cases: set[Case] = set()
    for span in np.unique(spans, axis=1).T if spans.size else [spans[:, 0]]:
        ranges = [range(int(a), int(b) + 1) for a, b in zip(*np.split(span, 2), strict=True)]
        if math.prod(map(len, ranges)) > most:
            return None
        cases.update(tuple(map(float, case)) for case in itertools.product(*ranges))
        if len(cases) > most:
            return None
    return sorted(cases)


def finish(state: SearchState, boxes: Boxes, thorough: bool) -> None:
    """Try HiGHS, and then solve every case that is left. Where those are many, Bonmin helps."""

    def settled() -> bool:
        return state.done or state.within(state.gap)

    if not (settled() or state.out_of_time):
        heuristics.try_highs(state, boxes)
    listed = settled() or not thorough or solve_cases(state, boxes, _FEW_CASES)
    if not (listed or state.late):
        heuristics.try_bonmin(state, boxes)
        boxes = boxes.only(boxes.bound < state.cutoff - state.tie)
        listed = settled() or not boxes or solve_cases(state, boxes, _MOST_CASES)
    if not settled() and (state.out_of_time or (state.late and not listed)):
        state.doubts.append(TIME_IS_UP)
    elif not listed:
        state.doubts.append(TOO_MANY)


def solve_cases(state: SearchState, boxes: Boxes, most: int) -> bool:
    """Solve each case in the boxes, unless they are more than `most`."""
    cases = cases_in(boxes, state.nlp.problem.arrays.integer, most)
    for case in cases or ():
        if not (state.done or state.out_of_time):
            _solve_case(state, boxes, np.array(case), several=len(cases or ()) <= _FEW_CASES)
    return cases is not None


def _solve_case(state: SearchState, boxes: Boxes, case: Array, *, several: bool) -> None:
    arrays = state.nlp.problem.arrays
    promising = boxes.bound < state.cutoff - state.tie
    boxes = boxes.only(promising & boxes.holding(case, arrays.integer))
    if not boxes:
        return
    least, most = boxes.lower.min(axis=1), boxes.upper.max(axis=1)
    starts = [boxes.centre[:, boxes.estimate.argmin()]]
    if several:
        usual = np.clip(arrays.start, least, most)
        corners = [
            np.where(arrays.open[side], usual, end) for side, end in enumerate((least, most))
        ]
        starts += [usual, boxes.centre[:, boxes.bound.argmin()], *corners]
    for start in np.unique(starts, axis=0):
        start[arrays.integer] = case
        state.solve(start, patient=not state.starts(start))
    state.note_unexplored(start, boxes.bound)
