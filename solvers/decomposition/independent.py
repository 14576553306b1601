"""Solve a problem part by part, where it falls into parts, and put their answers together."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from jels.solvers.decomposition.parts import Part, assembled, independent_parts, linked_parts
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import GAP, out_of_time
from jels.solvers.problem.graph import values_at
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.scaling import gap_unit
from jels.solvers.result import worst_status
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, optimise

_LEAST_SHARE = 0.25  # seconds for a part: in less, each would stop at a poor first policy


def solve_whole(
    search: BranchAndBound, cap: int, idle: int | None = None, start: Array = None
) -> Outcome:
    """The best point of the search's problem. The arguments are those of `optimise`."""
    if parts := independent_parts(search.problem):
        parts.sort(key=lambda part: (idle in part.numbers, len(part.numbers)))
        return _PartByPart(search, parts, cap, idle, start).run()
    return _solve_connected(search, cap, idle, start)


@dataclass
class _PartByPart:
    search: BranchAndBound
    parts: list[Part]
    cap: int
    idle: int | None
    start: Array
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def run(self) -> Outcome:
        search, outcomes = self.search, self.outcomes
        if failed := self._solve(list(range(len(self.parts))), search.gap):
            return failed
        cut_short = [k for k, outcome in outcomes.items() if TIME_IS_UP in outcome.doubts]
        if time.monotonic() < search.deadline and (failed := self._solve(cut_short, search.gap)):
            return failed
        if empty := [outcome for outcome in outcomes.values() if not outcome.solution]:
            return replace(empty[0], cases={})
        whole = _joined(search, self.parts, outcomes)
        assert whole.solution
        values = [abs(outcome.solution.value) for outcome in outcomes.values() if outcome.solution]
        kept = gap_unit(search.problem, whole.solution.x) / (math.fsum(values) or 1.0)
        if kept < 0.5 and not out_of_time(search.deadline, has_policy=True):  # the parts cancel
            closed = [k for k, o in outcomes.items() if gap_of(self.parts[k].problem, o) <= GAP]
            if not self._solve(closed, kept * min(search.gap, GAP)):
                whole = _joined(search, self.parts, outcomes)
        return whole

    def _solve(self, places: list[int], gap: float) -> Outcome | None:
        """Solve these parts, each in its share of the time. One without a point ends it."""
        deadline = self.search.deadline
        for done, k in enumerate(places):
            now = time.monotonic()
            share = max((deadline - now) / (len(places) - done), _LEAST_SHARE)
            outcome = self.outcomes[k] = self._solve_part(k, min(now + share, deadline), gap)
            retry = TIME_IS_UP in outcome.doubts and time.monotonic() < deadline
            if not (outcome.solution or retry):
                return replace(outcome, cases={})
        return None

    def _solve_part(self, k: int, deadline: float, gap: float) -> Outcome:
        part, problem, idle = self.parts[k], self.parts[k].problem, None
        if self.idle is not None and self.idle in part.numbers:  # a profit must cover the others
            problem, idle = _shifted(problem, self.outcomes, k), part.numbers.index(self.idle)
        start = None if self.start is None else self.start[part.numbers]
        if k in self.outcomes and (known := self.outcomes[k].solution):
            start = known.x
        search = BranchAndBound(problem, deadline, gap, self.search.persistent)
        outcome = _solve_connected(search, self.cap, idle, start)
        if outcome.solution and idle is not None:
            _shift_back(outcome, part)
        return outcome


def gap_of(problem: Problem, outcome: Outcome) -> float:
    """By what share the outcome's point may be worse than the best; infinite without a bound."""
    if not outcome.solution:
        return math.inf
    return max(outcome.solution.value - outcome.bound, 0.0) / gap_unit(problem, outcome.solution.x)


def _solve_connected(search: BranchAndBound, cap: int, idle: int | None, start: Array) -> Outcome:
    parts, links = linked_parts(search.problem) if idle is None else ([], [])
    if not parts:
        return optimise(search, cap, idle=idle, start=start)
    from jels.solvers.decomposition.linked import solve_linked

    return solve_linked(search, parts, links, cap, start)


def _shifted(problem: Problem, outcomes: dict[int, Outcome], own: int) -> Problem:
    others = math.fsum(o.solution.value for k, o in outcomes.items() if k != own and o.solution)
    return problem.variant(objective=problem.graph.add([(problem.objective, 1)], others))


def _shift_back(outcome: Outcome, part: Part) -> None:
    assert outcome.solution
    shift = outcome.solution.value - values_at([part.problem.objective], outcome.solution.x)[0]
    outcome.solution.value -= shift
    outcome.bound -= shift
    for entry in outcome.cases.values():
        entry.value -= shift


def _joined(search: BranchAndBound, parts: list[Part], outcomes: dict[int, Outcome]) -> Outcome:
    ordered = [outcomes[k] for k in range(len(parts))]
    solutions = [outcome.solution for outcome in ordered if outcome.solution]
    x, lower, upper = (
        assembled(parts, [getattr(solution, name) for solution in solutions])
        for name in ("x", "lower", "upper")
    )
    value, size = (math.fsum(getattr(s, name) for s in solutions) for name in ("value", "size"))
    whole = Outcome(
        worst_status(ordered),
        replace(solutions[0], x=x, value=value, size=size, lower=lower, upper=upper, duals={}),
        warnings=list(dict.fromkeys(text for outcome in ordered for text in outcome.warnings)),
        capped_out=any(outcome.capped_out for outcome in ordered),
        bound=math.fsum(outcome.bound for outcome in ordered),
    )
    whole.doubt([doubt for outcome in ordered for doubt in outcome.doubts])

    # Each part's cases are listed with the other parts at their best.
    integer = search.problem.arrays.integer
    for part, outcome, solution in zip(parts, ordered, solutions, strict=True):
        for case, entry in outcome.cases.items():
            point = x.copy()
            point[np.array(part.numbers)[integer[part.numbers]]] = case
            listed = replace(entry, value=entry.value + value - solution.value, starts=0)
            whole.cases.setdefault(search.problem.case_of(point), listed).starts += entry.starts
    return whole
