"""Close the duality gap that is left when the items are few, by a Benders decomposition.

A better plan can only use cases whose reduced cost, at the best prices, is within the gap. These
are the candidates. Each set of prices then bounds every choice among them from below (a cut),
HiGHS finds the choice with the lowest bound, and Ipopt polishes it, which gives the next prices.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.solvers.decomposition.column_generation import Pricing
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.pricing import Column, PricingProblem
from jels.solvers.decomposition.state import MasterState
from jels.solvers.highs import Rows, membership, minimise
from jels.solvers.problem.minlp import Array
from jels.solvers.search.boxes import Boxes, Domain
from jels.solvers.search.enumeration import cases_in
from jels.solvers.search.relaxation import Relaxation

_MOST_CASES = 1500
_MOST_SOLVES = 12_000
_MOST_CHOICES = 150
_MOST_BOXES = 5000
_LISTING_ROUNDS = 14
_AIM = 0.2  # of the wanted gap


def close_gap(state: MasterState, best: Pricing) -> None:
    slack = _AIM * state.tolerance
    reach = state.value - slack - best.bound
    weights = state.linking.objective + best.prices
    listed: list[list[Any]] = []
    for done, (pricer, least) in enumerate(zip(state.pricers, best.least, strict=True)):
        state.clock.tick("Listing cases", done)
        room = min(_MOST_CASES - sum(map(len, listed)), 8 * _MOST_CASES // len(best.least))
        candidates = _candidates(pricer, weights, least + reach, room)
        if candidates is None or state.must_stop:
            return
        listed.append(candidates)
    if all(listed):
        _BendersMaster(state, listed, best, slack).run()
    else:
        state.bound = max(state.bound, best.bound + reach)


class _BendersMaster:
    """Variables: 0 or 1 for each candidate, and then the bound above that of the best pricing."""

    def __init__(
        self, state: MasterState, listed: list[list[Column]], best: Pricing, slack: float
    ) -> None:
        self._state, self._best, self._slack = state, best, slack
        self._candidates = [candidate for candidates in listed for candidate in candidates]
        self._owners = np.repeat(np.arange(len(listed)), list(map(len, listed)))
        self._firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        self._unit, self._solves = slack / 4, 0
        self._rows: list[Rows] = [(membership(self._owners, len(self._candidates) + 1), 1.0, 1.0)]
        self._cut(best.prices, np.array([candidate.values for candidate in self._candidates]))

    def run(self) -> None:
        state, count = self._state, len(self._candidates)
        cutoff, refused = state.value - self._slack, 0  # the unlisted cases lie above it
        if state.prices is not None:
            self._cut(state.prices)
        for _ in range(_MOST_CHOICES):
            costs = np.r_[np.zeros(count), 1.0]
            ranges = (0.0, np.r_[np.ones(count), math.inf])
            choice = minimise(
                costs, self._rows, whole=count, ranges=ranges, deadline=state.deadline
            )
            bound = min(self._best.bound + choice.bound * self._unit, cutoff, state.value)
            state.bound = max(state.bound, bound)
            state.clock.tick("Choosing cases", 0)
            spent = self._solves > _MOST_SOLVES or state.must_stop
            if choice.x is None or state.bound >= state.value - 1.5 * self._slack or spent:
                return
            chosen = choice.x > 0.5
            chosen[count] = False
            self._rows.append((chosen[None] * 1.0, 0.0, chosen.sum() - 1.0))
            plan = [self._candidates[j] for j in np.flatnonzero(chosen)]
            polished = polish(state, plan, state.deadline)
            if polished and polished.prices is not None:
                state.offer(polished.plan, polished.prices)
                self._cut(polished.prices)
            elif polished:  # Ipopt did not converge, so this choice is not ruled out
                state.offer(polished.plan, None)
                cutoff = state.bound
            elif (refused := refused + 1) == 1:
                self._feasibility_cuts()
            elif refused < 5:
                self._cut(self._best.prices * 2**refused)

    def _reoptimised(self, weights: Array) -> Array:
        """Each candidate's values at its best for these weights; NaN where Ipopt fails."""
        values = np.full((len(self._candidates), len(weights)), np.nan)
        for j, (candidate, owner) in enumerate(zip(self._candidates, self._owners, strict=True)):
            if self._state.must_stop:
                break
            if local := self._state.pricers[int(owner)].solve_locally(candidate, weights):
                values[j] = local.values
        self._solves += len(values)
        return values

    def _excess(self, priced: Array, allowed: float) -> tuple[Array, float] | None:
        """What each candidate adds to its item's least, and what is left to add.

        One that Ipopt failed on must not be ruled out, so it gets all the room there is.
        """
        least = np.fmin.reduceat(priced, self._firsts)
        if not np.isfinite(least).all():
            return None
        added = priced - least[self._owners]
        room = allowed - least.sum()
        return np.where(np.isnan(added), min(room, 0) - np.nansum(added), added), room

    def _cut(self, prices: Array, values: Array = None) -> None:
        """The bound is at least the chosen candidates' priced values, less the limits' worth."""
        linking = self._state.linking
        values = self._reoptimised(linking.objective + prices) if values is None else values
        allowed = linking.dual_value(prices) + self._best.bound
        if excess := self._excess(values @ (linking.objective + prices), allowed):
            added, room = excess
            self._rows.append((np.r_[added / self._unit, -1.0][None], -math.inf, room / self._unit))

    def _feasibility_cuts(self) -> None:
        """Rule out the choices that cannot meet some limit, however the items are run."""
        linking = self._state.linking
        for _, prices in linking.sides():
            least_uses = self._reoptimised(prices) @ prices
            if excess := self._excess(least_uses, linking.dual_value(prices)):
                added, room = excess
                scale = max(abs(room), 1e-9 * added.max()) or 1.0
                row = np.r_[np.clip(added / scale, -1e6, 2.0), 0.0]
                self._rows.append((row[None], -math.inf, room / scale + 1e-9))


@dataclass
class _FixedCutoff:
    """A cutoff that no point lowers."""

    cutoff: float

    def cutoffs(self, lower: Array) -> tuple[float, float]:
        return self.cutoff, 0.0

    def offer_centres(self, values: Array, centres: Array) -> None:
        """Worse points than these are wanted too."""


def _candidates(
    pricer: PricingProblem, weights: Array, cutoff: float, most: int
) -> list[Column] | None:
    """The local optima below `cutoff` in each case, or None if the cases are too many."""
    candidates = [pricer.nothing] if pricer.nothing and cutoff >= 0 else []
    boxes = _boxes_below(pricer, weights, cutoff)
    integer = pricer.problem.arrays.integer
    cases = cases_in(boxes, integer, most) if boxes else []
    if cases is None or not boxes:
        return None if cases is None else candidates
    for case in cases:
        mine = boxes.only(boxes.holding(case, integer))
        starts = np.clip(mine.centre, mine.lower, mine.upper)
        starts[integer] = np.array(case)[:, None]
        first = mine.estimate.argmin()
        spans = np.ptp(starts, axis=1, keepdims=True) + 0.1 * np.abs(starts[:, [first]]) + 1e-300
        distances = (np.abs(starts - starts[:, [first]]) / spans).max(axis=0)
        found: list[Column] = []
        for start in (first, distances.argmax()):
            local = pricer.solve_locally(pricer.at(starts[:, start]), weights)
            if local and not any(np.allclose(local.x, o.x, rtol=1e-3, atol=0) for o in found):
                found.append(local)
        candidates += [candidate for candidate in found if candidate.values @ weights <= cutoff]
    return candidates


def _boxes_below(pricer: PricingProblem, weights: Array, cutoff: float) -> Boxes | None:
    problem = pricer.priced(weights)
    if pricer.nothing and cutoff > 0:  # of the policies that earn nothing, selling none is best
        earnings = pricer.priced(np.r_[weights[0], np.minimum(weights[1:], 0)]).objective
        problem.add_row("", earnings, -math.inf, -1e-3 * cutoff)
    domain = Domain(problem)
    relaxation = Relaxation(problem, domain, faces=False)
    lower, upper = domain.roots(pricer.lower, pricer.upper)
    score, boxes = np.full(lower.shape, np.inf), None
    for _ in range(_LISTING_ROUNDS):
        lower, upper = domain.branching.branch(lower, upper, score)
        boxes = relaxation.bound(lower, upper, _FixedCutoff(cutoff))
        if not boxes or len(boxes) > _MOST_BOXES:
            break
        lower, upper, score = boxes.lower, boxes.upper, boxes.score
    return boxes
