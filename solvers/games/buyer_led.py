"""The buyer leads: it decides first, knowing the vendor's best response.

The buyer's best plan for both firms (the high-point relaxation) is tried first. If the vendor's
response costs the buyer anything, the buyer plans again under conditions that every best response
meets, with a further cut for each one that surprises it. A plan that the vendor follows is optimal.
"""

from dataclasses import replace

import numpy as np

from jels.solvers.games.follower_conditions import FollowerConditions
from jels.solvers.games.game import Game
from jels.solvers.games.ties import TieBreaker
from jels.solvers.games.vendor_response import SearchedResponse, ShipmentsResponse
from jels.solvers.ipopt.shadow_prices import named_prices
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import TIE, out_of_time
from jels.solvers.problem.graph import terms_of, uses, values_at
from jels.solvers.problem.minlp import Array
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, capped, optimise, report_cap

_MOST_ROUNDS = 20


def buyer_led(game: Game) -> Outcome:
    if not game.owners.following:  # the vendor has no choice
        return _plan(game, game.search, game.problem.arrays.lower, game.problem.arrays.upper)
    return _CuttingPlanes(game).run()


def _plan(game: Game, search: BranchAndBound, lower: Array, upper: Array) -> Outcome:
    """The best point of the buyer's `search`, and of those that tie, the best for the vendor."""
    outcome = optimise(search, game.cap, idle=game.idle, ranges=(lower, upper))
    _ties(game, search).settle(outcome, game.cap, lower, upper)
    return outcome


def _ties(game: Game, search: BranchAndBound) -> TieBreaker:
    leading, own = game.owners.leading, game.owners.leading & game.owners.own_integers
    return TieBreaker(search.problem, game.follower_cost, leading, own, search.deadline)


class _CuttingPlanes:
    def __init__(self, game: Game) -> None:
        problem, following, number = game.problem, game.owners.following, game.shipments
        self._game, self._vendor = game, game.follower_cost
        self._moves_buyer = bool(uses(problem.objective) & following)
        if self._moves_buyer:
            # The vendor's ties now matter, so terms that it cannot change must not widen them.
            terms = terms_of(self._vendor)[0]
            self._vendor = problem.graph.add((t, w) for t, w in terms if uses(t) & following)
        self._upper = problem.arrays.upper
        if number is not None:
            self._upper = capped(game.search, game.cap, problem.arrays.lower, self._upper)
        self._simple = number is not None and following == 1 << number
        kind = ShipmentsResponse if self._simple else SearchedResponse
        self._responses = kind(game, self._vendor, self._upper)
        self._deviations: list[Array] = []
        self._last: tuple[FollowerConditions, BranchAndBound] | None = None

    def run(self) -> Outcome:
        game, number = self._game, self._game.shipments
        best = _plan(game, game.search, game.problem.arrays.lower, self._upper)
        if not best.solution:
            return best
        plan, unsure = best.solution.x, 0
        x, value, as_planned = self._respond(best)
        if number is not None and self._moves_buyer:  # at the cap, it must look beyond as well
            as_planned &= x[number] < self._upper[number]
        for _ in range(_MOST_ROUNDS):
            if as_planned or out_of_time(game.search.deadline, has_policy=True):
                break
            outcome = self._plan_again(x, value)
            if outcome.status == "unprofitable":
                return outcome
            if not outcome.solution:
                break
            stuck = np.allclose(outcome.solution.x[: len(x)], plan, rtol=1e-12, atol=0)
            plan = outcome.solution.x[: len(x)]
            x, value, as_planned = self._respond(outcome)
            assert best.solution
            best = outcome if as_planned or outcome.solution.value < best.solution.value else best
            unsure += bool(outcome.doubts)  # more conditions would only make the search harder
            if unsure > 1 or (stuck and self._last and self._last[0].fits(x, value)):
                break
        if not as_planned:
            late = out_of_time(game.search.deadline, has_policy=True)
            differs = "the vendor's answer kept differing from the one that the buyer planned on"
            best.doubt([TIME_IS_UP if late else differs])
        self._review(best)
        return best

    def _respond(self, outcome: Outcome) -> tuple[Array, float, bool]:
        """Put the vendor's answer in. Returns it, its cost, and whether the buyer's plan holds."""
        planned, problem, number = outcome.solution, self._game.problem, self._game.shipments
        assert planned
        x, value = self._responses.to(planned.x[: len(problem.variables)])
        got = values_at([problem.objective], x)[0]
        outcome.solution = replace(planned, x=x, value=got)
        if not self._simple or (self._last and abs(x[number] - planned.x[number]) > 1):
            self._deviations.append(x)
        tolerance = TIE if self._simple else 10 * TIE  # a continuous answer is a little inexact
        sound = not self._last or self._last[0].fits(x, value)
        return x, value, sound and got <= planned.value + tolerance * abs(planned.value)

    def _plan_again(self, x: Array, value: float) -> Outcome:
        game, number, arrays = self._game, self._game.shipments, self._game.problem.arrays
        conditions = FollowerConditions(game, self._vendor, x, value)
        if number is not None:
            conditions.add_neighbours(
                arrays.lower[number], self._upper[number], arrays.upper[number]
            )
        conditions.add_stationarity()
        for deviation in self._deviations:
            conditions.add_deviation(deviation)
        search = BranchAndBound(conditions.problem, game.search.deadline)
        lower, upper = search.problem.arrays.lower.copy(), search.problem.arrays.upper.copy()
        lower[conditions.margin], upper[: len(x)] = upper[conditions.margin], self._upper
        outcome, self._last = _plan(game, search, lower, upper), (conditions, search)
        if outcome.solution:
            outcome.prices = named_prices(search.nlp, outcome.solution.x)
        return outcome

    def _review(self, outcome: Outcome) -> None:
        """Say if either firm would gain from more shipments than the cap."""
        game, number = self._game, self._game.shipments
        better, at_cap = self._responses.review(outcome)
        if number is None or outcome.capped_out:
            return
        assert outcome.solution
        most, arrays = self._upper[number], game.problem.arrays
        if not better and most < arrays.upper[number]:
            at_cap = outcome.solution.x[number] == most
            if self._last:
                conditions, search = self._last
                better = conditions.better_beyond(search, most, outcome.solution.value)
            elif at_cap:  # an indifferent buyer would follow the vendor further
                ties = _ties(game, game.search)
                ties.settle(replace(outcome, warnings=[]), game.cap, arrays.lower, arrays.upper)
                better = ties.capped_out
        if better:
            if at_cap:
                outcome.solution.x[number] = most
            report_cap(outcome, game.cap, at_cap)
