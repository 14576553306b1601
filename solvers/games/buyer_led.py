"""The buyer leads: it decides first, knowing the vendor's best response.

The buyer's best plan for both firms (the high-point relaxation) is tried first. If the vendor's
response costs the buyer anything, the buyer plans again under conditions that every best response
meets, with a further cut for each one that surprises it. A plan that the vendor follows is optimal.
"""

from dataclasses import replace

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.games.follower_conditions import FollowerConditions
from jels.solvers.games.game import Game
from jels.solvers.games.ties import TieBreaker
from jels.solvers.games.vendor_response import SearchedResponse, ShipmentsResponse
from jels.solvers.ipopt.jumps import settled
from jels.solvers.ipopt.shadow_prices import named_prices
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import TIE, out_of_time
from jels.solvers.problem.graph import terms_of, uses, values_at
from jels.solvers.problem.minlp import Array
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, capped, optimise, report_cap

_MOST_ROUNDS = 20
_FEW_SHIPMENTS = 4
_UNSETTLED = Note(
    "response-unsure", "the vendor's answer kept differing from the one that the buyer planned on"
)


def buyer_led(game: Game) -> Outcome:
    if not game.owners.following:  # the vendor has no choice
        return _plan(game, game.search, game.problem.arrays.lower, game.problem.arrays.upper)
    return _CuttingPlanes(game).run()


def _plan(game: Game, search: BranchAndBound, lower: Array, upper: Array) -> Outcome:
    """The best point of the buyer's `search`, and of those that tie, the best for the vendor."""
    outcome = optimise(search, game.cap, idle=game.idle, ranges=(lower, upper))
    _ties(game, search).settle(outcome, game.cap, lower, upper)
    return outcome


def _first_plan(game: Game, upper: Array) -> Outcome:
    """As `_plan`. Helpers of the vendor's costs would only give the buyer's search many ties."""
    helpers, lower = game.owners.helpers, game.problem.arrays.lower
    own = helpers.without_unused(game.problem)
    if len(own.rows) == len(game.problem.rows):
        return _plan(game, game.search, lower, upper)
    search = BranchAndBound(own, game.search.deadline)
    ranges = own.arrays.lower, np.minimum(own.arrays.upper, upper)
    outcome = optimise(search, game.cap, idle=game.idle, ranges=ranges)
    if outcome.solution:
        outcome.solution.x = settled(search.nlp, outcome.solution.x)
        helpers.fill_in(outcome.solution.x[:, None])
    _ties(game, game.search).settle(outcome, game.cap, lower, upper)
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
        helpers = game.owners.helpers
        self._simple = number is not None and following == helpers.moving_with(1 << number)
        self._has_helpers = bool(following & helpers.bits)
        kind = ShipmentsResponse if self._simple else SearchedResponse
        self._responses = kind(game, self._vendor, self._upper)
        self._deviations: list[Array] = []
        self._last: tuple[FollowerConditions, BranchAndBound] | None = None

    def run(self) -> Outcome:
        game, number = self._game, self._game.shipments
        best, is_a_start = self._start()
        if not best.solution:
            return best
        plan, unsure = best.solution.x, 0
        x, value, as_planned = self._respond(best)
        as_planned &= not is_a_start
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
            best.doubt([TIME_IS_UP if late else _UNSETTLED])
        self._review(best)
        return best

    def _start(self) -> tuple[Outcome, bool]:
        """The first plan, and whether it is only a start: the best with a few shipments.

        Where the buyer's cost steps with the lot, or the lot must be a multiple, its plans for
        many shipments nearly all tie.
        """
        game, number, few = self._game, self._game.shipments, self._upper.copy()
        behind = game.owners.helpers.behind(0 if number is None else 1 << number)
        if any(h.rounding == "whole" or h.bits & uses(game.problem.objective) for h in behind):
            few[number] = min(few[number], game.problem.arrays.lower[number] + _FEW_SHIPMENTS)
            if found := game.search.run(game.problem.arrays.lower, few).incumbent:
                return Outcome("locally_optimal", found), True
        return _first_plan(game, self._upper), False

    def _respond(self, outcome: Outcome) -> tuple[Array, float, bool]:
        """Put the vendor's answer in. Returns it, its cost, and whether the buyer's plan holds."""
        planned, problem, number = outcome.solution, self._game.problem, self._game.shipments
        assert planned
        x, value = self._responses.to(
            settled(self._game.search.nlp, planned.x[: len(problem.variables)])
        )
        got = values_at([problem.objective], x)[0]
        outcome.solution = replace(planned, x=x, value=got)
        plain = self._simple and not self._has_helpers  # then its neighbours are compared exactly
        if not plain or (self._last and abs(x[number] - planned.x[number]) > 1):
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
            conditions.add_deviation(deviation, shipments_alone=self._simple and self._has_helpers)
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
                game.owners.helpers.fill_in(outcome.solution.x[:, None], 1 << number)
            report_cap(outcome, game.cap, at_cap)
