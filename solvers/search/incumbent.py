"""The record of one search: the cases tried, the best point, and how sure that is."""

import math
from dataclasses import dataclass

import numpy as np

from jels.solvers.ipopt.local_solver import Cases, Solution
from jels.solvers.options import GAP, TIE, out_of_time
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.scaling import gap_unit
from jels.solvers.search.boxes import Boxes

Case = tuple[float, ...]
"""The values of the integers, in the order that settles ties."""

_MOST_TIES = 8


@dataclass
class Entry:
    verdict: str = "infeasible"
    value: float = math.inf
    starts: int = 0
    unexplored: float = math.inf  # the lowest bound among its boxes that were left to Ipopt


class Ledger:
    def __init__(
        self,
        cases: Cases,
        lower: Array,
        upper: Array,
        cutoff: float,
        any_will_do: bool = False,
        margin: float = 0.0,
        gap: float = GAP,
    ) -> None:
        self.cases, self.lower, self.upper, self.gap = cases, lower, upper, gap
        self.entries: dict[Case, Entry] = {}
        self.best: Solution | None = None
        self.doubts: list[str] = []  # why the best may not be the best
        self.margin = margin  # a gain that is not worth looking for
        self.asked_highs = False
        self.unit = 0.0  # what a gap is a share of, once there is a best point
        self.open_bound = math.inf  # of the boxes that are still to be searched
        self._dropped_bound = math.inf  # of the boxes that were dropped below the ceiling
        self._cutoff, self.any_will_do = cutoff, any_will_do
        self._integer = cases.problem.arrays.integer
        self._centre: tuple[float, Array] = (math.inf, None)  # the best feasible centre of a box
        self._ties: list[tuple[Array, Array, Array]] = []
        self._floor = 0.0

    @property
    def solved_value(self) -> float:
        return min(self._cutoff, self.best.value if self.best else math.inf)

    @property
    def ceiling(self) -> float:
        """Nothing above this is of any use."""
        return min(self.solved_value, self._centre[0]) - self.margin

    @property
    def bound(self) -> float:
        """A value that no point in the ranges is below; infinite if none is feasible."""
        return float(min(self.ceiling, self._dropped_bound, self.open_bound))

    @property
    def slack(self) -> float:
        """How far the bound may stay below the best point."""
        return min(self.gap, GAP) * self.unit / 2

    def within(self, gap: float) -> bool:
        """Whether the bound has come within `gap` of the best point, or has ruled out any."""
        return self.bound >= self.ceiling - max(gap * self.unit, self.tie)

    @property
    def late(self) -> bool:
        """Whether the time limit has passed. A search without a point still has its grace."""
        return out_of_time(self.cases.deadline, has_policy=True)

    @property
    def out_of_time(self) -> bool:
        return out_of_time(self.cases.deadline, has_policy=self.found)

    @property
    def tie(self) -> float:
        """Objectives closer than this are equal."""
        return max(TIE * abs(self.ceiling), self._floor) if self.ceiling < math.inf else 0.0

    @property
    def done(self) -> bool:
        return self.any_will_do and self.found

    @property
    def found(self) -> bool:
        """Whether any point beats the cutoff."""
        return bool(self.best) or self._centre[1] is not None

    def case_of(self, x: Array) -> Case:
        return tuple(x[self._integer].tolist())

    def starts(self, x: Array) -> int:
        return self.entries.get(self.case_of(x), Entry()).starts

    def value_of(self, x: Array) -> float:
        return self.entries.get(self.case_of(x), Entry()).value

    def solve(self, start: Array, *, patient: bool = True) -> Solution | None:
        """Solve the case of `start`, from there, and keep the books."""
        start = np.clip(start, self.lower, self.upper)
        verdict, found = self.cases.solve_case(start, self.lower, self.upper, patient=patient)
        entry = self.entries.setdefault(self.case_of(start), Entry())
        entry.starts += 1
        if not found:
            entry.verdict = verdict if entry.value == math.inf else entry.verdict
            return None
        self._floor = self._floor or 1e-15 * found.size
        if found.value < entry.value - (0 if verdict == "solved" else self.tie):
            entry.verdict, entry.value = verdict, found.value
        if self._beats(found):
            self.best, self.unit = found, gap_unit(self.cases.problem, found.x)
        return found

    def note_centre(self, value: float, centre: Array) -> None:
        """A feasible centre lowers the ceiling at once, without a call to Ipopt."""
        if value < self.ceiling - self.tie:
            self._centre = (value, centre.copy())

    def prune(self, boxes: Boxes) -> Array:
        """Which boxes need no more search. Their bounds stay on record.

        A box goes if it cannot beat a tie, or in a case that Ipopt has solved, the slack.
        """
        ceiling, slack = self.ceiling, self.slack
        pruned = boxes.bound >= ceiling - (min(self.tie, slack) if self.best else self.tie)
        if not self.margin:
            self._note_ties(boxes, pruned)
        near = np.flatnonzero(~pruned & (boxes.bound >= ceiling - slack))
        if near.size:
            least, most = (end[self._integer][:, near] for end in (boxes.lower, boxes.upper))
            for case, entry in self.entries.items():
                if entry.value < math.inf:
                    held = np.array(case)[:, None]
                    pruned[near] |= ((least == held) & (most == held)).all(axis=0)
        self._dropped_bound = boxes.bound.min(initial=self._dropped_bound, where=pruned)
        return pruned

    def _note_ties(self, boxes: Boxes, dropped: Array) -> None:
        """Remember dropped boxes that may tie with the best, for their smaller integers."""
        close = dropped & (boxes.bound <= self.ceiling + self.tie)
        if close.any():
            starts = np.where(self._integer[:, None], boxes.lower[:, close], boxes.centre[:, close])
            self._ties.append((boxes.bound[close], starts[self._integer], starts))

    def give_up(self, start: Array, bounds: Array) -> None:
        """Drop boxes that splitting cannot settle. The bound is then no better than theirs."""
        self.note_unexplored(start, bounds)
        self._dropped_bound = bounds.min(initial=self._dropped_bound)

    def note_unexplored(self, start: Array, bounds: Array) -> None:
        entry = self.entries.setdefault(self.case_of(start), Entry())
        entry.unexplored = min(entry.unexplored, bounds.min(initial=math.inf))

    def close(self) -> None:
        """Polish a centre that is still the best point, settle ties, and note the failures."""
        value, centre = self._centre
        if self.any_will_do:
            return
        if centre is not None and value < self.solved_value - 0.1 * self.tie:
            self.solve(centre)
        if self.best and not self.margin:
            self._prefer_small_integers()
        worst = self.solved_value + self.tie
        failed = [
            entry
            for entry in self.entries.values()
            if entry.verdict == "failed" and min(entry.unexplored, entry.value) < worst
        ]
        if failed:
            self.doubts.append(f"Ipopt failed on {len(failed)} of the cases, even when retried")
        if self.within(GAP):  # whatever went wrong on the way, the bound settles it
            self.doubts.clear()

    def _beats(self, found: Solution) -> bool:
        if not self.best:
            return found.value < self._cutoff - (self.tie if self._cutoff < math.inf else 0.0)
        case, best_case = self.case_of(found.x), self.case_of(self.best.x)
        lowest = min(entry.value for entry in self.entries.values())
        if case != best_case and max(found.value, self.best.value) <= lowest + self.tie:
            return case < best_case
        return found.value < self.best.value

    def _prefer_small_integers(self) -> None:
        starts: dict[Case, Array] = {}
        for bounds, integers, points in self._ties:
            for i in np.flatnonzero(bounds <= self.ceiling + self.tie):
                starts.setdefault(tuple(integers[:, i].tolist()), points[:, i])
        assert self.best
        smaller = sorted(case for case in starts if case < self.case_of(self.best.x))
        if not smaller or self.out_of_time:
            return
        for case in smaller[:_MOST_TIES]:
            if case < self.case_of(self.best.x) and case not in self.entries:
                self.solve(starts[case], patient=False)
        for i in np.flatnonzero(self._integer):  # walk down a flat stretch, in growing steps
            step = 1
            while step and self.best.x[i] > self.lower[i]:
                before, trial = self.best, self.best.x.copy()
                trial[i] = max(trial[i] - step, self.lower[i])
                if self.case_of(trial) not in self.entries:
                    self.solve(trial, patient=False)
                step = step * 2 if self.best is not before else step // 2
