"""The vendor leads: it picks `shipments`, knowing the buyer's best answer with all the rest.

The buyer's problem is solved for one number of shipments at a time. The other numbers are ruled
out by the bound in `rivals`.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from jels.solvers.ipopt.boxes import Boxes
from jels.solvers.ipopt.cases import Cases
from jels.solvers.ipopt.graph import Expr, uses
from jels.solvers.ipopt.ledger import Entry
from jels.solvers.ipopt.optimum import Outcome, can_idle, capped, optimise, report_cap, unprofitable
from jels.solvers.ipopt.prices import binding
from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.rivals import Rivals
from jels.solvers.ipopt.search import Search, splits_for
from jels.solvers.ipopt.shipments import Shipments
from jels.solvers.options import TIE

_MOST_BOXES = 6000
_PROBES_BEYOND = 6
_STEP = 1e-5  # of a row's size, for a shadow price by differences


def vendor_led(
    search: Search, buyer: Expr, number: int | None, cap: int, idle: int | None
) -> Outcome:
    problem = search.problem
    lower, furthest = problem.arrays.lower, problem.arrays.upper
    upper = capped(search, cap, lower, furthest)
    follower = Search(problem.variant(objective=buyer), search.deadline)
    if number is None:  # the vendor has no choice
        outcome = optimise(follower, cap, idle=idle)
        outcome.prices = _prices(search, follower.problem, outcome) if outcome.solution else None
        return outcome
    may_idle = idle is not None and can_idle(search, idle, lower, upper)
    game = _Game(problem, follower, number, idle if may_idle else None)
    game.explore(lower[number], upper[number])
    best, value = game.best()
    entries = game.entries()
    if best is None:
        if may_idle:
            return unprofitable(None, entries, game.doubts)
        return optimise(search, cap)  # infeasible, with the usual look beyond the cap

    outcome = game.answers[best]
    if upper[number] < furthest[number]:
        game.explore(upper[number] + 1, furthest[number], probes=_PROBES_BEYOND)
        if game.best()[1] < value - TIE * abs(value):
            at_cap = game.answer(upper[number]) <= value + TIE * abs(value)
            outcome = game.answers[upper[number]] if at_cap else outcome
            report_cap(outcome, cap, at_cap)
    outcome.entries = entries
    outcome.doubt([doubt for doubt in game.doubts if not any(doubt in w for w in outcome.warnings)])
    outcome.prices = _prices(search, follower.problem, outcome)
    return outcome


class _Game:
    def __init__(self, problem: Problem, follower: Search, number: int, idle: int | None) -> None:
        self._problem, self._follower, self._number, self._idle = problem, follower, number, idle
        self.answers: dict[float, Outcome] = {}
        self.doubts: list[str] = []
        self._values: dict[float, float] = {}
        self._leader = Shipments(problem, problem.objective, number)
        buyer = follower.problem.objective
        self._coupled = uses(buyer, *(row.body for row in self._leader.rows)) >> number & 1
        self._rivals = Rivals(problem, buyer, number, may_idle=idle is not None)

    @property
    def ceiling(self) -> float:
        return self.best()[1]

    @property
    def tie(self) -> float:
        return TIE * abs(self.ceiling) if self.ceiling < math.inf else 0.0

    def note_centre(self, value: float, centre: Array) -> None:
        """A feasible centre proves nothing here: the buyer may well answer otherwise."""

    def best(self) -> tuple[float | None, float]:
        value = min(self._values.values(), default=math.inf)
        if not value < (math.inf if self._idle is None else 0.0):
            return None, math.inf if self._idle is None else 0.0
        return min(m for m, v in self._values.items() if v <= value + TIE * abs(value)), value

    def entries(self) -> dict[tuple[float, ...], Entry]:
        integer = self._problem.arrays.integer
        return {
            tuple(answer.solution.x[integer].tolist()): Entry(
                "solved", self._values[m], sum(entry.starts for entry in answer.entries.values())
            )
            for m, answer in self.answers.items()
            if answer.solution
        }

    def answer(self, m: float) -> float:
        """What `m` shipments are worth to the vendor, once the buyer has answered."""
        if m not in self.answers:
            known = self._known()
            near = min(known, key=lambda x: abs(math.log(x[self._number] / m)), default=None)
            if near is not None and not self._coupled:
                first = next(iter(self.answers.values()))
                assert first.solution
                solution = replace(first.solution, x=np.where(self._is_shipments, m, near))
                outcome = replace(first, solution=solution, warnings=list(first.warnings))
            else:
                arrays = self._problem.arrays
                ranges: Any = tuple(
                    np.where(self._is_shipments, m, e) for e in (arrays.lower, arrays.upper)
                )
                outcome = optimise(
                    self._follower, int(m), idle=self._idle, ranges=ranges, start=near
                )
            self.answers[m], self._values[m] = outcome, math.inf
            if outcome.solution:
                self._values[m] = float(self._leader.values(outcome.solution.x, np.array([m]))[0])
            if outcome.status == "feasible":
                self._doubt("the buyer's answer to some numbers of shipments is not sure")
        return self._values[m]

    def explore(self, least: float, most: float, probes: float = math.inf) -> None:
        """Answer each number in the range that may be best. With `probes`, stop at a better one."""
        before, asked = self.best()[1], len(self.answers)
        if not self.answers:
            self.answer(least)
        if not self._coupled:
            for x in self._known()[:1]:
                choices = (
                    np.arange(least, most + 1)
                    if probes == math.inf
                    else np.geomspace(least, most).round()
                )
                values = self._leader.values(x, choices)
                self.answer(choices[np.argmax(values <= values.min() + TIE * abs(values.min()))])
            return
        space = self._rivals.space
        lower, upper = self._rivals.roots(least, most)
        effect = np.full(lower.shape, np.inf)
        turn = 0
        while lower.size:
            turn += 1
            if lower.shape[1] <= _MOST_BOXES:
                lower, upper = space.split(lower, upper, effect, splits_for(lower.shape[1]))
            value, tie = self.ceiling, self.tie
            if probes < math.inf and (value < before - tie or len(self.answers) - asked >= probes):
                return
            if known := self._known():
                self._rivals.assign(np.array(known).T, lower, upper)
            boxes = self._rivals.sieve.assess(lower, upper, self)
            boxes = boxes and self._unanswered(boxes, value - tie)
            if not boxes:
                return
            if time.monotonic() > self._follower.deadline and value < math.inf:
                return self._doubt("the time limit ended the search")
            for m in self._worth_answering(boxes, value - tie, turn):
                self.answer(m)
            boxes = self._unanswered(boxes, value - tie)
            lower, upper, effect = boxes.lower, boxes.upper, boxes.effect

    @property
    def _is_shipments(self) -> Array:
        return np.arange(len(self._problem.variables)) == self._number

    def _doubt(self, reason: str) -> None:
        self.doubts += [reason] * (reason not in self.doubts)

    def _known(self) -> list[Array]:
        return [answer.solution.x for answer in self.answers.values() if answer.solution]

    def _unanswered(self, boxes: Boxes, worth: float) -> Boxes:
        """The boxes that may beat `worth`, without the numbers at their ends that are answered."""
        least, most = boxes.lower[self._number], boxes.upper[self._number]
        answered = sorted(self.answers)
        for m in answered:
            least[least == m] += 1
        for m in reversed(answered):
            most[most == m] -= 1
        best = self.best()[0]
        may_tie = (least < best) if best else False
        return boxes.only((least <= most) & ((boxes.bound < worth) | may_tie))

    def _worth_answering(self, boxes: Boxes, worth: float, turn: int) -> list[float]:
        """The number that the known answers suggest, or else the one with the lowest bound."""
        least, most = boxes.lower[self._number], boxes.upper[self._number]
        middles = np.sqrt(least * most).round()
        choices = np.setdiff1d(np.r_[least, middles, most], list(self.answers))
        if (known := self._known()) and turn > 1:
            guesses = np.fmin(self._rivals.guess(np.array(known).T, choices), np.inf)
            if guesses.min() < worth:
                return [float(choices[guesses.argmin()])]
        if turn < 3 or (turn % 3 and len(boxes) < _MOST_BOXES / 2):
            return []
        i = boxes.bound.argmin()
        return [float(least[i] if middles[i] in self.answers else middles[i])]


def _prices(search: Search, followed: Problem, outcome: Outcome) -> dict[str, float]:
    """The vendor's objective moves with the buyer's answer, so its prices come from differences."""
    assert outcome.solution
    x, arrays = outcome.solution.x, followed.arrays
    at_lower, at_upper = binding(search.cases, x)
    values, sizes = search.cases.measure(x)

    def slope(j: int, step: float) -> float:
        rows, row = list(followed.rows), followed.rows[j]
        rows[j] = replace(row, lower=row.lower + step, upper=row.upper + step)
        _, moved = Cases(followed.variant(rows=rows)).solve_case(x, arrays.lower, arrays.upper)
        return float(search.cases.measure(moved.x)[0][0] - values[0]) / step if moved else math.nan

    prices = {}
    for j in np.flatnonzero(at_lower | at_upper).tolist():
        if name := followed.rows[j].name:
            step = _STEP * float(sizes[j + 1] or 1) * (1 if at_upper[j] else -1)  # looser: feasible
            prices[name] = 2 * slope(j, step) - slope(j, 2 * step)  # the curvature cancels
    return prices
