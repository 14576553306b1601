"""What to do with boxes that bounds cannot thin out, as in a model with many variables."""

import heapq
import itertools
import math
import time

import numpy as np

from jels.solvers.ipopt.boxes import Boxes
from jels.solvers.ipopt.ledger import Case, Ledger
from jels.solvers.ipopt.problem import Array

_MOST_CASES = 1200
_FEW_CASES = 60  # these get several starts each
_MOST_NODES = 3000
_TIME_IS_UP = "the time limit ended the search"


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


def finish(ledger: Ledger, boxes: Boxes) -> None:
    """Solve every case that is left, or if they are too many, branch on relaxations."""
    integer = ledger.cases.problem.arrays.integer
    if time.monotonic() > ledger.deadline and ledger.found:
        ledger.doubts.append(_TIME_IS_UP)
        return
    cases = cases_in(boxes, integer, _FEW_CASES)
    if cases is None:
        _branch(ledger, boxes.lower.min(axis=1), boxes.upper.max(axis=1), boxes)
        boxes = boxes.only(boxes.bound < ledger.ceiling - ledger.tie)
        cases = cases_in(boxes, integer, _MOST_CASES) if boxes else []
    if ledger.done:
        return
    if cases is None:
        ledger.doubts.append(
            _TIME_IS_UP
            if time.monotonic() > ledger.deadline
            else "the cases were too many to list, so they were ruled out by local solves of "
            "relaxations, which holds only if those are convex; --method scip can prove it"
        )
        return
    for case in cases:
        if time.monotonic() > ledger.deadline and ledger.found:
            ledger.doubts.append(_TIME_IS_UP)
            return
        if not ledger.done:
            _solve_case(ledger, boxes, np.array(case), several=len(cases) <= _FEW_CASES)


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
    ledger.give_up(start, boxes.bound)


def _branch(ledger: Ledger, lower: Array, upper: Array, boxes: Boxes) -> None:
    """Branch and bound on local solves of the relaxation: good points, but no proof."""
    arrays = ledger.cases.problem.arrays
    integer = arrays.integer
    lower, upper = np.where(integer, lower, ledger.lower), np.where(integer, upper, ledger.upper)
    start = ledger.best.x if ledger.best else arrays.start
    if not ledger.best and np.isfinite(boxes.promise.min()):
        start = boxes.centre[:, boxes.promise.argmin()]
    order = itertools.count()
    nodes = [(-math.inf, 0, lower, upper, start)]
    diving = None
    for _ in range(_MOST_NODES):
        out_of_time = time.monotonic() > ledger.deadline and ledger.found
        if not (nodes or diving) or ledger.done or out_of_time:
            return
        (bound, _, lower, upper, start), diving = diving or heapq.heappop(nodes), None
        if bound >= ledger.ceiling - ledger.tie:
            continue
        found = ledger.cases.solve(start, lower, upper)[1]
        if not found or found.value >= ledger.ceiling - ledger.tie:
            continue
        x, whole = found.x, np.where(integer, np.round(found.x), found.x)
        # A switch that is not yet held has its rows off, so even a whole value means nothing.
        distance = np.abs(x - whole)
        switches = np.unique(arrays.when[arrays.when >= 0])
        distance[switches] = (lower[switches] < upper[switches]) * (1 + x[switches])
        i = distance.argmax()
        if distance[i] < 1e-6:
            ledger.solve(whole)
            continue
        cut = min(math.floor(x[i]), upper[i] - 1)
        below, above = upper.copy(), lower.copy()
        below[i], above[i] = cut, cut + 1
        children = [
            (found.value, next(order), lower, below, x),
            (found.value, next(order), above, upper, x),
        ]
        diving = children.pop(bool(whole[i] > cut))
        heapq.heappush(nodes, children[0])
