"""The pricing problem: the best policy of one item or part, at given prices on the limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import out_of_time
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Array, Case, Problem
from jels.solvers.problem.tape import Tape
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, capped, optimise

_UNCHECKED = Note(TIME_IS_UP.code, "It is at a search limit, and no time was left to look beyond.")


@dataclass(frozen=True, eq=False)
class Column:
    """A policy that meets the item's own constraints. Selling nothing has no `x` and no `case`."""

    x: Array
    case: Case | None
    values: Array


class PricingProblem:
    """`functions` are the objective and the uses. The upper limit of `idle` sells nothing."""

    def __init__(
        self, problem: Problem, functions: list[Expr], cap: int, idle: int | None = None
    ) -> None:
        self.problem, self.functions, self._cap, self._idle = problem, functions, cap, idle
        self._tape = Tape(len(problem.variables), functions)
        self.lower = problem.arrays.lower
        self.upper = capped(BranchAndBound(problem), cap, self.lower, problem.arrays.upper)
        self.columns: list[Column] = []
        self.nothing: Column | None = None  # selling nothing, where that is allowed

    def at(self, x: Array) -> Column:
        return Column(x, self.problem.case_of(x), self._tape.points(x[:, None])[0][:, 0])

    def or_nothing(self, column: Column) -> Column:
        """Selling nothing, in place of a policy that only approaches it at a loss."""
        if self.nothing and self._idle is not None and column.values[0] >= 0:
            idle = self.problem.variables[self._idle]
            if column.x[self._idle] >= math.sqrt(idle.typical * idle.upper):
                return self.nothing
        return column

    def keep(self, column: Column) -> Column:
        if np.isfinite(column.values).all() and column not in self.columns:
            self.columns.append(column)
        return column

    def priced(self, weights: Array) -> Problem:
        objective = self.problem.graph.add(zip(self.functions, weights.tolist(), strict=True))
        return self.problem.variant(objective=objective)

    def solve(self, weights: Array, margin: float, deadline: float) -> tuple[Any, float, float]:
        """The best column at these weights, if any, to within `margin`, and two lower bounds.

        The first is found by local solves, and the second is proved by intervals.
        """
        return self._solve(self.priced(weights), weights, margin, deadline)

    def _solve(
        self, priced: Problem, weights: Array, margin: float, deadline: float
    ) -> tuple[Any, float, float]:
        selling = [column for column in self.columns if column.case is not None]
        known = min(selling, key=lambda column: column.values @ weights, default=None)
        state = BranchAndBound(priced, deadline).run(
            self.lower,
            self.upper,
            cutoff=0.0 if self.nothing else math.inf,
            start=known.x if known else None,
            margin=margin,
        )
        best = self.at(state.incumbent.x) if state.incumbent else self.nothing
        return best, state.bound if state.doubts else state.cutoff, state.bound

    def solve_locally(self, start: Column, weights: Array) -> Column | None:
        """The local optimum at these weights that lies downhill from `start`, in its case."""
        if start.case is None:
            return start
        ranges = (np.r_[end, weights] for end in (start.x, self.lower, self.upper))
        verdict, found = self._any_weights.solve_case(*ranges)
        return self.at(found.x[: len(start.x)]) if found and verdict == "solved" else None

    def unbounded_at(self, x: Array, weights: Array, deadline: float) -> Outcome | None:
        """Why `x` may be no optimum at these weights, if it stands at a cap or a search limit."""
        arrays = self.problem.arrays
        far_down = arrays.open[0] & (x <= 1e3 * self.lower) & (self.lower > 0)
        near = np.where(arrays.logarithmic & ~arrays.integer, 1e-3, 1)
        far_up = arrays.open[1] & (x >= near * self.upper)
        if not (far_down | far_up).any():
            return None
        if not out_of_time(deadline, has_policy=True):
            outcome = optimise(BranchAndBound(self.priced(weights), deadline), self._cap, start=x)
            if outcome.status == "no_finite_optimum":
                return outcome
        late = out_of_time(deadline, has_policy=True)
        return Outcome("feasible", warnings=[_UNCHECKED]) if late else None

    @cached_property
    def _any_weights(self) -> NlpSolver:
        """Compiled once, with the weights as further variables."""
        problem, terms = self.problem.variant(), []
        for function in self.functions:
            weight = problem.add_parameter("weight")
            terms.append((problem.graph.multiply([(weight, 1), (function, 1)]), 1.0))
        problem.objective = problem.graph.add(terms)
        return NlpSolver(problem)
