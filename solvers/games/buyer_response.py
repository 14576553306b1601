"""The following buyer's best answers to the vendor's choices, and what each costs the vendor."""

import math
from dataclasses import replace

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.games.game import Game
from jels.solvers.games.ties import TieBreaker
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import TIE
from jels.solvers.problem.graph import connected, uses, values_at
from jels.solvers.problem.minlp import Array, Case
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.incumbent import CaseRecord
from jels.solvers.search.optimum import Outcome, optimise

Choice = tuple[float, ...]
"""A value for each of the variables that the vendor commits to."""

_TIE_WEIGHT = 1e-7  # the buyer's weight among choices that cost the vendor the same
_UNSURE = Note("response-unsure", "the buyer's answer to some of the vendor's choices is not sure")


class BuyerResponses:
    """`chosen` are the vendor's decisions that the buyer answers to.

    The vendor's other variables mean nothing to the buyer, so they are set with each answer, as
    is anything else that the buyer is indifferent to.
    """

    def __init__(self, game: Game, idle: int | None) -> None:
        problem, owners = game.problem, game.owners
        self._game, self.idle = game, idle
        own = problem.variant(objective=game.follower_cost)
        self.search = BranchAndBound(own, game.search.deadline)
        shared = (row.uses for row in problem.rows if row.uses & owners.following)
        felt = uses(game.follower_cost) | sum(connected(shared))
        groups = connected(row.uses & owners.leading for row in problem.rows)
        felt |= sum(group for group in groups if group & felt)
        felt |= 0 if game.shipments is None else 1 << game.shipments
        committed = felt & owners.leading & ~owners.auxiliary
        self.chosen = np.flatnonzero(game.flags(committed))
        self._own = game.flags(owners.own_integers)[self.chosen]
        held = committed | owners.own_integers & owners.following
        self._ties = TieBreaker(own, problem.objective, ~committed, held, self.search.deadline)
        self.outcomes: dict[Choice, Outcome] = {}
        self.costs: dict[Choice, float] = {}
        self.doubts: list[str] = []

    @property
    def has_ties(self) -> bool:
        """Whether the buyer may leave something to the vendor's liking."""
        return self._ties.may_tie

    def cost(self, choice: Choice) -> float:
        """What the choice costs the vendor, once the buyer has answered."""
        if choice not in self.outcomes:
            arrays, cap = self._game.problem.arrays, self._game.cap
            lower, upper = arrays.lower.copy(), arrays.upper.copy()
            lower[self.chosen] = upper[self.chosen] = choice
            near = min(self.known(), key=lambda x: self._distance(x, choice), default=None)
            start = None if near is None else np.clip(near, lower, upper)
            outcome = optimise(self.search, cap, idle=self.idle, ranges=(lower, upper), start=start)
            self._ties.settle(outcome, cap, lower, upper)
            self._keep(choice, outcome)
        return self.costs[choice]

    def repeat(self, choice: Choice) -> None:
        """Take the first answer for `choice` too, where no choice can change it."""
        first = next(iter(self.outcomes.values()))
        assert first.solution
        x = first.solution.x.copy()
        x[self.chosen] = choice
        solution = replace(first.solution, x=x)
        self._keep(choice, replace(first, solution=solution, warnings=list(first.warnings)))

    def score(self, choice: Choice) -> float:
        """The cost, with a trace of the buyer's to settle ties."""
        cost, solution = self.cost(choice), self.outcomes[choice].solution
        first = next((o.solution for o in self.outcomes.values() if o.solution), None)
        if not (solution and first):
            return cost
        size = abs(values_at([self._game.problem.objective], first.x)[0])
        return cost + _TIE_WEIGHT * size * solution.value / (abs(first.value) or 1.0)

    def best(self) -> tuple[Choice | None, float]:
        """The best choice so far, and its cost. Selling nothing is no choice, and costs nothing."""
        value = min(self.costs.values(), default=math.inf)
        nothing = 0.0 if self.idle is not None else math.inf
        if not value < nothing:
            return None, nothing
        tied = [choice for choice, cost in self.costs.items() if cost <= value + TIE * abs(value)]
        return min(tied, key=lambda c: (np.array(c)[self._own].tolist(), self.score(c), c)), value

    def known(self) -> list[Array]:
        return [outcome.solution.x for outcome in self.outcomes.values() if outcome.solution]

    def cases(self) -> dict[Case, CaseRecord]:
        cases: dict[Case, CaseRecord] = {}
        for choice, outcome in self.outcomes.items():
            if outcome.solution:
                case = self._game.problem.case_of(outcome.solution.x)
                entry = cases.setdefault(case, CaseRecord("solved"))
                entry.value = min(entry.value, self.costs[choice])
                entry.starts += sum(own.starts for own in outcome.cases.values())
        return cases

    def doubt(self, reason: str) -> None:
        if reason not in self.doubts:
            self.doubts.append(reason)

    def _keep(self, choice: Choice, outcome: Outcome) -> None:
        self.outcomes[choice], self.costs[choice] = outcome, math.inf
        if outcome.solution:
            cost = values_at([self._game.problem.objective], outcome.solution.x)[0]
            self.costs[choice] = cost if math.isfinite(cost) else math.inf
        if TIME_IS_UP in outcome.doubts:
            self.doubt(TIME_IS_UP)
        elif outcome.doubts or outcome.status == "feasible":
            self.doubt(_UNSURE)

    def _distance(self, x: Array, choice: Choice) -> float:
        theirs = x[self.chosen]
        return float((np.abs(theirs - choice) / (np.abs(theirs) + np.abs(choice) + 1e-300)).sum())
