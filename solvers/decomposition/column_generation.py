"""Price the limits, let the items answer, pick and polish, until plan and bound meet."""

import math
from dataclasses import dataclass

import numpy as np

from jels.solvers.decomposition.master import mix
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.pricing import Floor, Proposal
from jels.solvers.decomposition.state import Picks, Standing
from jels.solvers.problem.minlp import Array

_MOST_ROUNDS = 30
_MOST_WITHOUT_PLAN = 12
_MARGIN = 0.2  # of the wanted gap: what the items' searches together may leave open
_TRUST = 3.0  # the master's prices may rise by this factor in a round


@dataclass(frozen=True)
class Round:
    """The items' answers to one set of prices. `bound` is the Lagrangian bound."""

    prices: Array
    floors: list[Floor]
    picks: Picks
    bound: float


class Rounds:
    def __init__(self, standing: Standing, start: Picks) -> None:
        self._standing, self._picks = standing, start
        self.best: Round | None = None
        self.impossible: Array = None  # prices which prove that the limits cannot all be met

    def run(self) -> None:
        standing, goal = self._standing, self._standing.target.goal
        prices = self._relax()
        penalties = self._sizes() @ np.abs(goal) / self._sizes()
        if prices is None:
            prices = self._pressure(penalties)
        gap = math.inf
        for number in range(1, _MOST_ROUNDS + 1):
            answers = self._ask(prices, f"Round {number}")
            if not answers or standing.closed:
                return
            penalties = np.maximum(penalties, _TRUST * np.abs(prices))
            mixed = mix(standing, self._sizes(), penalties)
            if not mixed or standing.must_stop:
                return
            self._picks = mixed.picks
            standing.offer(mixed.picks, None)
            polished = self._polish(mixed.picks)
            if standing.closed:
                return
            if not standing.picks and mixed.value == math.inf:
                if number > 1 and self._cannot_meet(mixed.prices):
                    return
                penalties *= 10
            if not standing.picks and number >= _MOST_WITHOUT_PLAN:
                return
            before, gap = gap, standing.value - standing.bound
            gaining = gap < 0.6 * before
            if standing.picks and not gaining and mixed.value - standing.bound <= gap / 2:
                return  # other prices can do little: the rest of the gap is in the integers
            prices = polished if gaining and polished is not None else mixed.prices

    def _sizes(self) -> Array:
        """The size of a whole plan's objective and uses, none of them zero."""
        picks = self._standing.picks or self._picks
        sizes = np.maximum(sum(np.abs(pick.values) for pick in picks), self._standing.target.sizes)
        if not sizes.all():  # nothing is sold, say
            known = [np.abs(p.values) for b in self._standing.bidders for p in b.proposals]
            sizes = np.where(sizes > 0, sizes, np.mean(known, axis=0) * len(picks))
        return np.where(sizes > 0, sizes, 1.0)

    def _pressure(self, penalties: Array) -> Array:
        """A first guess at prices, for the limits that are broken."""
        target, used = self._standing.target, sum(pick.values for pick in self._picks)
        return penalties * ((used > target.upper) * 1.0 - (used < target.lower)) / _TRUST

    def _relax(self) -> Array:
        """Prices from letting the integers be fractions, and a first plan from rounding them."""
        standing = self._standing
        standing.clock.tick("First plan", 0)
        relaxed = polish(
            standing.bidders, self._picks, standing.target, standing.deadline, relaxed=True
        )
        if not relaxed:
            return None
        rounded = [
            bidder.at(np.where(bidder.problem.arrays.integer, pick.x.round(), pick.x))
            if pick.case is not None
            else pick
            for bidder, pick in zip(standing.bidders, relaxed.picks, strict=True)
        ]
        self._polish(rounded)
        return relaxed.prices

    def _polish(self, picks: Picks) -> Array:
        standing = self._standing
        polished = polish(standing.bidders, picks, standing.target, standing.deadline)
        if polished:
            standing.offer(polished.picks, polished.prices)
        return polished.prices if polished else None

    def _ask(self, prices: Array, stage: str) -> Round | None:
        standing = self._standing
        answers = self.bids(standing.target.goal + prices, stage, _MARGIN * standing.wanted_gap)
        if not answers:
            return None
        picks, floors = answers
        standing.offer(picks, None)
        allowance = standing.target.allowance(prices)
        answered = Round(prices, floors, picks, math.fsum(f.found for f in floors) - allowance)
        standing.proved = max(standing.proved, math.fsum(f.proved for f in floors) - allowance)
        standing.bound = max(standing.bound, answered.bound)
        if not self.best or answered.bound > self.best.bound:
            self.best = answered
        return answered

    def bids(self, weights: Array, stage: str, share: float) -> tuple[Picks, list[Floor]] | None:
        """Each item's best policy, to within `share` of its size. None if time ran out."""
        standing = self._standing
        usual = standing.picks or self._picks
        scale = standing.target.goal if weights[0] else weights
        sizes = np.array([np.abs(pick.values) @ np.abs(scale) for pick in usual])
        sizes += 1e-2 * self._sizes() @ np.abs(scale) / len(usual)
        if standing.picks and weights[0]:  # profits and losses may cancel in the total
            sizes *= max(abs(standing.value) / sizes.sum(), 1e-2)
        picks: list[Proposal] = []
        floors = []
        for bidder, size, pick in zip(standing.bidders, sizes, usual, strict=True):
            standing.clock.tick(stage, len(picks))
            best, floor = bidder.bid(weights, share * size, standing.deadline)
            if standing.must_stop:
                return None
            picks.append(best or pick)
            floors.append(floor)
        return picks, floors

    def _cannot_meet(self, prices: Array) -> bool:
        """Whether even the least use, weighted by `prices`, is more than the limits allow."""
        answers = self.bids(prices, "Checking the limits", 1e-6)
        allowed = self._standing.target.allowance(prices)
        if answers and math.fsum(floor.found for floor in answers[1]) > allowed:
            self.impossible = prices
        return self.impossible is not None
