"""The state of one search: its incumbent, its cutoff, its lower bound, and the cases tried."""

import math
from dataclasses import dataclass

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.ipopt.nlp import NlpSolver, Solution
from jels.solvers.options import GAP, TIE, out_of_time
from jels.solvers.problem.minlp import Array, Case
from jels.solvers.problem.scaling import gap_unit, is_noisy
from jels.solvers.search.boxes import Boxes

_MOST_TIES = 8
_FAILED = Note("ipopt-failed", "Ipopt failed on {} of the cases, even when retried")


@dataclass
class CaseRecord:
    verdict: str = "infeasible"
    value: float = math.inf
    starts: int = 0
    unexplored: float = math.inf  # the lowest bound among its boxes that were left to Ipopt


class SearchState:
    def __init__(
        self,
        nlp: NlpSolver,
        lower: Array,
        upper: Array,
        cutoff: float,
        any_will_do: bool = False,
        margin: float = 0.0,
        gap: float = GAP,
    ) -> None:
        self.nlp, self.lower, self.upper, self.gap = nlp, lower, upper, gap
        self.cases: dict[Case, CaseRecord] = {}
        self.incumbent: Solution | None = None
        self.doubts: list[str] = []  # why the incumbent may not be the best
        self.margin = margin  # a gain that is not worth looking for
        self.tried_highs = False
        self.unit = 0.0  # what a gap is a share of, once there is an incumbent
        self.open_bound = math.inf  # of the boxes that are still to be searched
        self._dropped_bound = math.inf  # of the boxes that were pruned below the cutoff
        self._initial_cutoff, self.any_will_do = cutoff, any_will_do
        self._integer = nlp.problem.arrays.integer
        self._centre: tuple[float, Array] = (math.inf, None)  # the best feasible centre of a box
        self._ties: list[tuple[Array, Array, Array]] = []
        self._least_tie = 0.0

    @property
    def solved_value(self) -> float:
        return min(self._initial_cutoff, self.incumbent.value if self.incumbent else math.inf)

    @property
    def cutoff(self) -> float:
        """A box whose bound is above this is pruned."""
        return min(self.solved_value, self._centre[0]) - self.margin

    @property
    def bound(self) -> float:
        """A value that no point in the ranges is below; infinite if none is feasible."""
        return float(min(self.cutoff, self._dropped_bound, self.open_bound))

    @property
    def slack(self) -> float:
        """How far the bound may stay below the incumbent."""
        return min(self.gap, GAP) * self.unit / 2

    def within(self, gap: float) -> bool:
        """Whether the bound has come within `gap` of the incumbent, or has ruled out any."""
        return self.bound >= self.cutoff - max(gap * self.unit, self.tie)

    @property
    def noisy(self) -> bool:
        """Whether rounding blurs the incumbent's value, so that no search could prove it."""
        return self.incumbent is not None and is_noisy(self.nlp.problem, self.incumbent.x)

    @property
    def late(self) -> bool:
        """Whether the time limit has passed. A search without a point still has its grace."""
        return out_of_time(self.nlp.deadline, has_policy=True)

    @property
    def out_of_time(self) -> bool:
        return out_of_time(self.nlp.deadline, has_policy=self.found)

    @property
    def tie(self) -> float:
        """Objectives closer than this are equal."""
        return max(TIE * abs(self.cutoff), self._least_tie) if self.cutoff < math.inf else 0.0

    @property
    def done(self) -> bool:
        return self.any_will_do and self.found

    @property
    def found(self) -> bool:
        """Whether any point beats the cutoff."""
        return bool(self.incumbent) or self._centre[1] is not None

    def case_of(self, x: Array) -> Case:
        return self.nlp.problem.case_of(x)

    def starts(self, x: Array) -> int:
        return self.cases.get(self.case_of(x), CaseRecord()).starts

    def value_of(self, x: Array) -> float:
        return self.cases.get(self.case_of(x), CaseRecord()).value

    def solve(self, start: Array, *, patient: bool = True) -> Solution | None:
        """Solve the case of `start`, from there, and keep the result if it is a new incumbent."""
        start = np.clip(start, self.lower, self.upper)
        verdict, found = self.nlp.solve_case(start, self.lower, self.upper, patient=patient)
        entry = self.cases.setdefault(self.case_of(start), CaseRecord())
        entry.starts += 1
        if not found:
            entry.verdict = verdict if entry.value == math.inf else entry.verdict
            return None
        self._least_tie = self._least_tie or 1e-15 * found.size
        if found.value < entry.value - (0 if verdict == "solved" else self.tie):
            entry.verdict, entry.value = verdict, found.value
        if self._beats(found):
            self.incumbent, self.unit = found, gap_unit(self.nlp.problem, found.x)
        return found

    def cutoffs(self, lower: Array) -> tuple[float, float]:
        return self.cutoff, self.tie

    def offer_centres(self, values: Array, centres: Array) -> None:
        """A feasible centre lowers the cutoff at once, without a call to Ipopt."""
        best = values.argmin()
        if values[best] < self.cutoff - self.tie:
            self._centre = (float(values[best]), centres[:, best].copy())

    def prune(self, boxes: Boxes) -> Array:
        """Which boxes need no more search. Their bounds stay on record.

        A box goes if it cannot beat a tie, or in a case that Ipopt has solved, the slack.
        """
        cutoff, slack = self.cutoff, self.slack
        pruned = boxes.bound >= cutoff - (min(self.tie, slack) if self.incumbent else self.tie)
        if not self.margin:
            self._note_ties(boxes, pruned)
        near = np.flatnonzero(~pruned & (boxes.bound >= cutoff - slack))
        if near.size:
            least, most = (end[self._integer][:, near] for end in (boxes.lower, boxes.upper))
            for case, entry in self.cases.items():
                if entry.value < math.inf:
                    held = np.array(case)[:, None]
                    pruned[near] |= ((least == held) & (most == held)).all(axis=0)
        self._dropped_bound = boxes.bound.min(initial=self._dropped_bound, where=pruned)
        return pruned

    def _note_ties(self, boxes: Boxes, dropped: Array) -> None:
        """Remember dropped boxes that may tie with the incumbent, for their smaller integers."""
        close = dropped & (boxes.bound <= self.cutoff + self.tie)
        if close.any():
            starts = np.where(self._integer[:, None], boxes.lower[:, close], boxes.centre[:, close])
            self._ties.append((boxes.bound[close], starts[self._integer], starts))

    def give_up(self, start: Array, bounds: Array) -> None:
        """Drop boxes that splitting cannot settle. The bound is then no better than theirs."""
        self.note_unexplored(start, bounds)
        self._dropped_bound = bounds.min(initial=self._dropped_bound)

    def note_unexplored(self, start: Array, bounds: Array) -> None:
        entry = self.cases.setdefault(self.case_of(start), CaseRecord())
        entry.unexplored = min(entry.unexplored, bounds.min(initial=math.inf))

    def close(self) -> None:
        """Polish a centre that is still the best point, settle ties, and note the failures."""
        value, centre = self._centre
        if self.any_will_do:
            return
        if centre is not None and value < self.solved_value - 0.1 * self.tie:
            self.solve(centre)
        if self.incumbent and not self.margin:
            self._prefer_small_integers()
        worst = self.solved_value + self.tie
        failures = (entry for entry in self.cases.values() if entry.verdict == "failed")
        failed = [entry for entry in failures if min(entry.unexplored, entry.value) < worst]
        if failed:
            self.doubts.append(_FAILED.format(len(failed)))
        if self.within(GAP):  # whatever went wrong on the way, the bound settles it
            self.doubts.clear()

    def _beats(self, found: Solution) -> bool:
        if not self.incumbent:
            tie = self.tie if self._initial_cutoff < math.inf else 0.0
            return found.value < self._initial_cutoff - tie
        case, best_case = self.case_of(found.x), self.case_of(self.incumbent.x)
        lowest = min(entry.value for entry in self.cases.values())
        if case != best_case and max(found.value, self.incumbent.value) <= lowest + self.tie:
            return case < best_case
        return found.value < self.incumbent.value

    def _prefer_small_integers(self) -> None:
        starts: dict[Case, Array] = {}
        for bounds, integers, points in self._ties:
            for i in np.flatnonzero(bounds <= self.cutoff + self.tie):
                starts.setdefault(tuple(integers[:, i].tolist()), points[:, i])
        assert self.incumbent
        smaller = sorted(case for case in starts if case < self.case_of(self.incumbent.x))
        if not smaller or self.out_of_time:
            return
        for case in smaller[:_MOST_TIES]:
            if case < self.case_of(self.incumbent.x) and case not in self.cases:
                self.solve(starts[case], patient=False)
        for i in np.flatnonzero(self._integer):  # walk down a flat stretch, in growing steps
            step = 1
            while step and self.incumbent.x[i] > self.lower[i]:
                before, trial = self.incumbent, self.incumbent.x.copy()
                trial[i] = max(trial[i] - step, self.lower[i])
                if self.case_of(trial) not in self.cases:
                    self.solve(trial, patient=False)
                step = step * 2 if self.incumbent is not before else step // 2
