"""Close the gap that prices leave when the items are few, by choosing among their cases.

A better plan can only use cases that come within the gap of their item's best, at the best prices.
These are listed. Each set of prices then bounds every choice of cases from below (a Benders cut),
HiGHS finds the choice with the lowest bound, and Ipopt polishes it, which gives the next prices.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.solvers.decomposition.column_generation import Round
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.pricing import Bidder, Proposal
from jels.solvers.decomposition.state import Standing
from jels.solvers.highs import Rows, membership, minimise
from jels.solvers.problem.minlp import Array
from jels.solvers.search.boxes import Boxes, Space
from jels.solvers.search.branch_and_bound import splits_for
from jels.solvers.search.enumeration import cases_in
from jels.solvers.search.relaxation import Sieve

_MOST_CASES = 1500
_MOST_SOLVES = 12_000
_MOST_CHOICES = 150
_MOST_BOXES = 5000
_LISTING_ROUNDS = 14
_AIM = 0.2  # of the wanted gap


def close_gap(standing: Standing, best: Round) -> None:
    slack = _AIM * standing.tolerance
    reach = standing.value - slack - best.bound
    weights = standing.target.goal + best.prices
    listed: list[list[Any]] = []
    for done, (bidder, floor) in enumerate(zip(standing.bidders, best.floors, strict=True)):
        standing.clock.tick("Listing cases", done)
        room = min(_MOST_CASES - sum(map(len, listed)), 8 * _MOST_CASES // len(best.floors))
        options = _options(bidder, weights, floor.found + reach, room)
        if options is None or standing.must_stop:
            return
        listed.append(options)
    if all(listed):
        _Choice(standing, listed, best, slack).run()
    else:
        standing.bound = max(standing.bound, best.bound + reach)


class _Choice:
    """Variables: 0 or 1 for each option, and then the bound above that of the best round."""

    def __init__(
        self, standing: Standing, listed: list[list[Proposal]], best: Round, slack: float
    ) -> None:
        self._standing, self._best, self._slack = standing, best, slack
        self._options = [option for options in listed for option in options]
        self._owners = np.repeat(np.arange(len(listed)), list(map(len, listed)))
        self._firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        self._unit, self._solves = slack / 4, 0
        self._rows: list[Rows] = [(membership(self._owners, len(self._options) + 1), 1.0, 1.0)]
        self._cut(best.prices, np.array([option.values for option in self._options]))

    def run(self) -> None:
        standing, count = self._standing, len(self._options)
        ceiling, refused = standing.value - self._slack, 0  # the unlisted cases lie above it
        if standing.prices is not None:
            self._cut(standing.prices, self._answers(standing.target.goal + standing.prices))
        for _ in range(_MOST_CHOICES):
            costs = np.r_[np.zeros(count), 1.0]
            choice = minimise(costs, self._rows, whole=count, deadline=standing.deadline)
            bound = min(self._best.bound + choice.bound * self._unit, ceiling, standing.value)
            standing.bound = max(standing.bound, bound)
            standing.clock.tick("Choosing cases", 0)
            spent = self._solves > _MOST_SOLVES or standing.must_stop
            if choice.x is None or standing.bound >= standing.value - 1.5 * self._slack or spent:
                return
            chosen = choice.x > 0.5
            chosen[count] = False
            self._rows.append((chosen[None] * 1.0, 0.0, chosen.sum() - 1.0))
            picks = [self._options[j] for j in np.flatnonzero(chosen)]
            polished = polish(standing.bidders, picks, standing.target, standing.deadline)
            if polished and polished.prices is not None:
                standing.offer(polished.picks, polished.prices)
                self._cut(polished.prices, self._answers(standing.target.goal + polished.prices))
            elif polished:  # Ipopt did not converge, so this choice is not ruled out
                standing.offer(polished.picks, None)
                ceiling = standing.bound
            elif (refused := refused + 1) == 1:
                self._demand_feasibility()
            elif refused < 5:
                prices = self._best.prices * 2**refused
                self._cut(prices, self._answers(standing.target.goal + prices))

    def _answers(self, weights: Array) -> Array:
        """Each option's values at its best for these weights; NaN where Ipopt fails."""
        values = np.full((len(self._options), len(weights)), np.nan)
        for j, (option, owner) in enumerate(zip(self._options, self._owners, strict=True)):
            if self._standing.must_stop:
                break
            if answer := self._standing.bidders[int(owner)].answer(option, weights):
                values[j] = answer.values
        self._solves += len(values)
        return values

    def _excess(self, priced: Array, allowed: float) -> tuple[Array, float] | None:
        """What each option adds to its item's least, and what is left to add.

        An option that Ipopt failed on must not be ruled out, so it gets all the room there is.
        """
        least = np.fmin.reduceat(priced, self._firsts)
        if not np.isfinite(least).all():
            return None
        added = priced - least[self._owners]
        room = allowed - least.sum()
        return np.where(np.isnan(added), min(room, 0) - np.nansum(added), added), room

    def _cut(self, prices: Array, values: Array) -> None:
        target = self._standing.target
        allowed = target.allowance(prices) + self._best.bound
        if excess := self._excess(values @ (target.goal + prices), allowed):
            added, room = excess
            self._rows.append((np.r_[added / self._unit, -1.0][None], -math.inf, room / self._unit))

    def _demand_feasibility(self) -> None:
        """Rule out the choices that cannot meet some limit, however the items are run."""
        target = self._standing.target
        for k in target.limited:
            for sign in (1.0, -1.0):
                weights = target.admissible(sign * np.eye(len(target.goal))[k])
                if not weights.any():
                    continue
                excess = self._excess(self._answers(weights) @ weights, target.allowance(weights))
                if excess:
                    added, room = excess
                    scale = max(abs(room), 1e-9 * added.max()) or 1.0
                    row = np.r_[np.clip(added / scale, -1e6, 2.0), 0.0]
                    self._rows.append((row[None], -math.inf, room / scale + 1e-9))


@dataclass
class _Level:
    """A ceiling for the sieve that no point lowers."""

    ceiling: float
    tie: float = 0.0

    def note_centre(self, value: float, centre: Array) -> None:
        """Worse points than this one are wanted too."""


def _options(bidder: Bidder, weights: Array, ceiling: float, most: int) -> list[Proposal] | None:
    """The local optima below `ceiling` in each case, or None if the cases are too many."""
    options = [bidder.nothing] if bidder.nothing and ceiling >= 0 else []
    boxes = _boxes_below(bidder, weights, ceiling)
    integer = bidder.problem.arrays.integer
    cases = cases_in(boxes, integer, most) if boxes else []
    if cases is None or not boxes:
        return None if cases is None else options
    for case in cases:
        held = np.array(case)[:, None]
        mine = boxes.only(((boxes.lower[integer] <= held) & (held <= boxes.upper[integer])).all(0))
        starts = np.clip(mine.centre, mine.lower, mine.upper)
        starts[integer] = held
        first = mine.promise.argmin()
        spans = np.ptp(starts, axis=1, keepdims=True) + 0.1 * np.abs(starts[:, [first]]) + 1e-300
        distances = (np.abs(starts - starts[:, [first]]) / spans).max(axis=0)
        found: list[Proposal] = []
        for start in (first, distances.argmax()):
            answer = bidder.answer(bidder.at(starts[:, start]), weights)
            if answer and not any(np.allclose(answer.x, o.x, rtol=1e-3, atol=0) for o in found):
                found.append(answer)
        options += [option for option in found if option.values @ weights <= ceiling]
    return options


def _boxes_below(bidder: Bidder, weights: Array, ceiling: float) -> Boxes | None:
    problem = bidder.priced(weights)
    if bidder.nothing and ceiling > 0:  # of the policies that earn nothing, selling none is best
        earnings = bidder.priced(np.r_[weights[0], np.minimum(weights[1:], 0)]).objective
        problem.add_row("", earnings, -math.inf, -1e-3 * ceiling)
    space = Space(problem)
    sieve = Sieve(problem, space, faces=False)
    lower, upper = space.roots(bidder.lower, bidder.upper)
    effect, boxes = np.full(lower.shape, np.inf), None
    for _ in range(_LISTING_ROUNDS):
        lower, upper = space.split(lower, upper, effect, splits_for(lower.shape[1]))
        boxes = sieve.assess(lower, upper, _Level(ceiling))
        if not boxes or len(boxes) > _MOST_BOXES:
            break
        lower, upper, effect = boxes.lower, boxes.upper, boxes.effect
    return boxes
