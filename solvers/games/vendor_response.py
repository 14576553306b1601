"""The following vendor's best answer to what the buyer has decided."""

from dataclasses import replace

import numpy as np

from jels.solvers.games.game import Game
from jels.solvers.games.shipments import Shipments
from jels.solvers.games.ties import TieBreaker
from jels.solvers.options import TIE
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Array
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, optimise


class ShipmentsResponse:
    """The vendor sets `shipments` alone, so every number up to the cap in `upper` is priced."""

    def __init__(self, game: Game, cost: Expr, upper: Array) -> None:
        number, arrays = game.shipments, game.problem.arrays
        assert number is not None
        self._shipments = Shipments(game, cost)
        self._least, self._most = arrays.lower[number], upper[number]
        self._furthest = arrays.upper[number]

    def to(self, plan: Array) -> tuple[Array, float]:
        """The plan with the vendor's answer in it, and what that costs the vendor."""
        return self._shipments.best(plan, self._least, self._most)

    def review(self, outcome: Outcome) -> tuple[bool, bool]:
        """Whether the vendor would go beyond the cap, and whether it is at the cap."""
        assert outcome.solution
        return self._shipments.beyond(*self.to(outcome.solution.x), self._most, self._furthest)


class SearchedResponse:
    """The vendor sets more than that, so each answer takes a search."""

    def __init__(self, game: Game, cost: Expr, upper: Array) -> None:
        problem, owners, deadline = game.problem, game.owners, game.search.deadline
        rows = [row for row in problem.rows if row.uses & owners.following]
        moving = problem.continuous() & owners.following
        # Or the buyer could bar an answer, by putting it within the margin beside a jump.
        own = problem.variant(objective=cost, rows=rows).with_narrow_margins(unless_in=moving)
        self._search, self._cap, self._upper = BranchAndBound(own, deadline), game.cap, upper
        self._held, self._own_integers = game.flags(owners.leading), game.flags(owners.own_integers)
        held = owners.leading | owners.own_integers
        self._ties = TieBreaker(own, problem.objective, owners.following, held, deadline)

    def to(self, plan: Array) -> tuple[Array, float]:
        """The plan with the vendor's answer in it, and what that costs the vendor."""
        solution = self._respond(plan, self._upper).solution
        return (solution.x, solution.value) if solution else (plan, np.inf)

    def review(self, outcome: Outcome) -> tuple[bool, bool]:
        """Add the doubts and limits of the vendor's own search, the cap among them."""
        assert outcome.solution
        response = self._respond(outcome.solution.x, self._search.problem.arrays.upper)
        outcome.doubt(response.doubts)
        if response.solution and response.status in ("no_finite_optimum", "feasible"):
            outcome.status = (
                response.status if outcome.status != "no_finite_optimum" else outcome.status
            )
            outcome.note(response.warnings)
            outcome.capped_out |= response.capped_out
            if response.capped_out:
                outcome.solution.x = response.solution.x
        return False, False

    def _respond(self, plan: Array, upper: Array) -> Outcome:
        lower = np.where(self._held, plan, self._search.problem.arrays.lower)
        upper = np.where(self._held, plan, upper)
        outcome = optimise(self._search, self._cap, ranges=(lower, upper), start=plan)
        best = outcome.solution
        if best and (best.x == plan)[self._own_integers].all():
            planned = self._search.nlp.solve_case(plan, lower, upper, patient=False)[1]
            if planned and planned.value <= best.value + TIE * abs(best.value):
                outcome.solution = replace(planned)  # a tie, which goes the buyer's way
        self._ties.settle(outcome, self._cap, lower, upper)
        return outcome
