"""One item or part, which proposes its best policy for any prices on the limits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jels.solvers.ipopt.local_solver import Cases
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape
from jels.solvers.search.branch_and_bound import Search
from jels.solvers.search.incumbent import Case
from jels.solvers.search.optimum import Outcome, capped, optimise


@dataclass(frozen=True, eq=False)
class Proposal:
    """A policy that meets the item's own constraints. Selling nothing has no `x` and no `case`."""

    x: Array
    case: Case | None
    values: Array


@dataclass(frozen=True)
class Floor:
    """The least priced value: as `proved` by intervals, and as `found` by local solves."""

    proved: float
    found: float


class Bidder:
    """`functions` are the objective and the uses. The upper limit of `idle` sells nothing."""

    def __init__(
        self, problem: Problem, functions: list[Expr], cap: int, idle: int | None = None
    ) -> None:
        self.problem, self.functions, self._cap, self._idle = problem, functions, cap, idle
        self._tape = Tape(len(problem.variables), functions)
        search = Search(problem)
        self.lower = self.problem.arrays.lower
        self.upper = capped(search, self._cap, self.lower, self.problem.arrays.upper)
        self.proposals: list[Proposal] = []
        self.nothing: Proposal | None = None  # selling nothing, where that is allowed

    def at(self, x: Array) -> Proposal:
        case = tuple(x[self.problem.arrays.integer].tolist())
        return Proposal(x, case, self._tape.points(x[:, None])[0][:, 0])

    def or_nothing(self, proposal: Proposal) -> Proposal:
        """Selling nothing, in place of a policy that only approaches it at a loss."""
        if self.nothing and self._idle is not None and proposal.values[0] >= 0:
            idle = self.problem.variables[self._idle]
            if proposal.x[self._idle] >= math.sqrt(idle.typical * idle.upper):
                return self.nothing
        return proposal

    def keep(self, proposal: Proposal) -> Proposal:
        if np.isfinite(proposal.values).all() and proposal not in self.proposals:
            self.proposals.append(proposal)
        return proposal

    def priced(self, weights: Array) -> Problem:
        objective = self.problem.graph.add(zip(self.functions, weights.tolist(), strict=True))
        return self.problem.variant(objective=objective)

    def bid(self, weights: Array, margin: float, deadline: float) -> tuple[Proposal | None, Floor]:
        """The best policy at these weights, to within `margin`, and what no policy is below."""
        selling = [proposal for proposal in self.proposals if proposal.case is not None]
        known = min(selling, key=lambda proposal: proposal.values @ weights, default=None)
        ledger = Search(self.priced(weights), deadline).run(
            self.lower,
            self.upper,
            cutoff=0.0 if self.nothing else math.inf,
            start=known.x if known else None,
            margin=margin,
        )
        best = self.at(ledger.best.x) if ledger.best else self.nothing
        found = ledger.bound if ledger.doubts else ledger.ceiling
        return best, Floor(ledger.bound, found)

    def answer(self, start: Proposal, weights: Array) -> Proposal | None:
        """The local optimum at these weights that lies downhill from `start`, in its case."""
        if start.case is None:
            return start
        ranges = (np.r_[end, weights] for end in (start.x, self.lower, self.upper))
        verdict, found = self._any_weights.solve_case(*ranges)
        return self.at(found.x[: len(start.x)]) if found and verdict == "solved" else None

    def runs_off(self, x: Array, weights: Array) -> Outcome | None:
        """Why `x` is no optimum at these weights, if it only stopped at a cap or a search limit."""
        arrays = self.problem.arrays
        far_down = arrays.open[0] & (x <= 1e3 * self.lower) & (self.lower > 0)
        far_up = arrays.open[1] & (
            x >= np.where(arrays.logarithmic & ~arrays.integer, 1e-3, 1) * self.upper
        )
        if not (far_down | far_up).any():
            return None
        outcome = optimise(Search(self.priced(weights)), self._cap, start=x)
        return outcome if outcome.status == "no_finite_optimum" else None

    @cached_property
    def _any_weights(self) -> Cases:
        """Compiled once, with the weights as further variables."""
        problem, terms = self.problem.variant(), []
        for function in self.functions:
            weight = problem.add_variable("weight", -1e100, 1e100, typical=1e-30, role="given")
            terms.append((problem.graph.multiply([(weight, 1), (function, 1)]), 1.0))
        problem.objective = problem.graph.add(terms)
        return Cases(problem)
