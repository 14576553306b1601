"""What to do with boxes that bounds cannot thin out, as in a model with many variables."""

import itertools
import math

import numpy as np

from jels.solvers.problem.minlp import Array
from jels.solvers.search import heuristics
from jels.solvers.search.boxes import Boxes
from jels.solvers.search.incumbent import Case, Ledger

TIME_IS_UP = "the time limit ended the search"

_MOST_CASES = 1200
_FEW_CASES = 60  # these get several starts each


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


def finish(ledger: Ledger, boxes: Boxes, thorough: bool) -> None:
    """Try HiGHS, and then solve every case that is left. Where those are many, Bonmin helps."""

    def settled() -> bool:
        return ledger.done or ledger.within(ledger.gap)

    if not (settled() or ledger.out_of_time):
        heuristics.ask_highs(ledger, boxes)
    listed = settled() or not thorough or solve_cases(ledger, boxes, _FEW_CASES)
    if not (listed or ledger.late):
        heuristics.ask_bonmin(ledger, boxes)
        boxes = boxes.only(boxes.bound < ledger.ceiling - ledger.tie)
        listed = settled() or not boxes or solve_cases(ledger, boxes, _MOST_CASES)
    if not settled() and (ledger.out_of_time or (ledger.late and not listed)):
        ledger.doubts.append(TIME_IS_UP)
    elif not listed:
        ledger.doubts.append("the cases were too many to bound, or to solve one by one")


def solve_cases(ledger: Ledger, boxes: Boxes, most: int) -> bool:
    """Solve each case in the boxes, unless they are more than `most`."""
    cases = cases_in(boxes, ledger.cases.problem.arrays.integer, most)
    for case in cases or ():
        if not (ledger.done or ledger.out_of_time):
            _solve_case(ledger, boxes, np.array(case), several=len(cases or ()) <= _FEW_CASES)
    return cases is not None


def _solve_case(ledger: Ledger, boxes: Boxes, case: Array, *, several: bool) -> None:
    arrays = ledger.cases.problem.arrays
    held = case[:, None]
    mine = (boxes.lower[arrays.integer] <= held) & (held <= boxes.upper[arrays.integer])
    boxes = boxes.only(mine.all(axis=0) & (boxes.bound < ledger.ceiling - ledger.tie))
    if not boxes:
        return
    least, most = boxes.lower.min(axis=1), boxes.upper.max(axis=1)
    starts = [boxes.centre[:, boxes.promise.argmin()]]
    if several:
        usual = np.clip(arrays.start, least, most)
        corners = [
            np.where(arrays.open[side], usual, end) for side, end in enumerate((least, most))
        ]
        starts += [usual, boxes.centre[:, boxes.bound.argmin()], *corners]
    for start in np.unique(starts, axis=0):
        start[arrays.integer] = case
        ledger.solve(start, patient=not ledger.starts(start))
    ledger.note_unexplored(start, boxes.bound)
