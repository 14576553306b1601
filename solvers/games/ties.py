"""Among the policies that cost the chooser the same, find the best one for the other firm.

Allowing the chooser a tolerance would not do: at a smooth optimum, a loss of 1e-8 buys a shift of
1e-4. So the variables in which its cost is curved are held, and move only if it proves to be flat.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from jels.solvers.ipopt.nlp import NlpSolver, Solution
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import TIE, out_of_time
from jels.solvers.problem.graph import Expr, Node, connected, uses, values_at
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, optimise

_PERTURBATION = 1e-6  # the other firm's weight, in the test for a flat direction
_REAL_GAIN = 1e-5  # of the other firm's cost: ten times what it gains at a curved optimum
_MOST_PERTURBATIONS = 3  # the weight depends on the point, so a finer move follows a long one


class TieBreaker:
    """`problem` minimises the chooser's cost. It may move `choices`, but not `own_integers`."""

    def __init__(
        self, problem: Problem, other: Expr, choices: int, own_integers: int, deadline: float
    ) -> None:
        self._problem, self._other, self._deadline = problem, other, deadline
        continuous = problem.continuous()
        curved = self._curved(continuous) & choices
        held = curved | own_integers
        self._held = np.array([bool(held & v.node.uses) for v in problem.variables])
        free = (v.node.uses & ~held for v in problem.variables)
        groups = connected([*free, *(row.uses & ~held for row in problem.rows)])
        self._has_choice = any(group & choices and group & uses(other) for group in groups)
        self._may_be_flat = bool(curved)
        self.may_tie = False  # whether any outcome so far may have left the chooser a choice
        self.capped_out = False  # whether the other firm would have liked more shipments

    def settle(self, outcome: Outcome, cap: int, lower: Array, upper: Array) -> None:
        """Replace the outcome's solution, within the ranges, where the other firm gains by it."""
        if not outcome.solution or (
            outcome.status == "no_finite_optimum" and not outcome.capped_out
        ):
            return  # the chooser is not indifferent: it would go further
        if out_of_time(self._deadline, has_policy=False):
            return outcome.doubt([TIME_IS_UP])
        for _ in range(_MOST_PERTURBATIONS * self._may_be_flat):
            last, outcome.solution = outcome.solution, self._along_flats(outcome.solution)
            if outcome.solution is last:
                break
        if not self._has_choice:
            return
        self.may_tie = True
        x, value = outcome.solution.x, outcome.solution.value
        level = value + 1e-13 * abs(value)
        lower, upper = (np.r_[np.where(self._held, x, end), level] for end in (lower, upper))
        preferred = optimise(self._search, cap, ranges=(lower, upper), start=np.r_[x, level])
        outcome.doubt(preferred.doubts)
        self.capped_out = preferred.capped_out
        if not preferred.solution:
            return
        point = preferred.solution.x[:-1]
        (_, before), (cost, after) = self._costs(x), self._costs(point)
        if after < before and cost <= value + TIE * abs(value):
            outcome.solution = replace(outcome.solution, x=point, value=cost)
        if preferred.status == "no_finite_optimum" and not preferred.capped_out:
            outcome.status = preferred.status
            outcome.note(preferred.warnings)

    def _along_flats(self, solution: Solution) -> Solution:
        """Perturb the cost by the other firm's. A curved cost loses half of what that gains."""
        cost, other = self._costs(solution.x)
        weight = _PERTURBATION * solution.size / (abs(other) or 1.0)
        ranges = (np.r_[end, weight] for end in (solution.x, solution.lower, solution.upper))
        perturbed = self._perturbed.solve_case(*ranges, patient=False)[1]
        if not perturbed:
            return solution
        x = perturbed.x[:-1]
        new_cost, new_other = self._costs(x)
        gain = other - new_other
        if gain > _REAL_GAIN * abs(other) and new_cost - cost <= 0.02 * weight * gain:
            self.may_tie = True
            return replace(solution, x=x, value=new_cost)
        return solution

    def _costs(self, x: Array) -> list[float]:
        return values_at([self._problem.objective, self._other], x)

    def _curved(self, continuous: int) -> int:
        """Those in which the cost is curved, itself or through a row on one of its linear ones."""
        cost = self._problem.objective
        curved = cost.nonlinear & continuous if isinstance(cost, Node) else 0
        linear, before = uses(cost) & continuous & ~curved, 0
        while linear != before:
            before = linear
            for row in self._problem.rows:
                if isinstance(row.body, Node) and row.body.uses & linear:
                    curved |= row.body.nonlinear & continuous
                    linear |= row.body.uses & continuous & ~curved
        return curved

    @cached_property
    def _search(self) -> BranchAndBound:
        """For the other firm's cost, with the chooser's held to a level: the last variable."""
        problem = self._problem.variant(objective=self._other)
        level = problem.add_parameter("level")
        problem.add_row("", problem.graph.add([(self._problem.objective, 1), (level, -1)]), upper=0)
        return BranchAndBound(problem, self._deadline)

    @cached_property
    def _perturbed(self) -> NlpSolver:
        """For the chooser's cost plus the other firm's times a weight: the last variable."""
        problem = self._problem.variant()
        weight = problem.add_parameter("weight")
        share = problem.graph.multiply([(weight, 1), (self._other, 1)])
        problem.objective = problem.graph.add([(problem.objective, 1), (share, 1)])
        return NlpSolver(problem, deadline=self._deadline)
