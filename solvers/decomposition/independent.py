"""Solve a problem part by part, where it falls into parts, and put their answers together."""

import math
import time
from dataclasses import replace

import numpy as np

from jels.solvers.decomposition.parts import Part, assembled, independent_parts, linked_parts
from jels.solvers.options import GAP, out_of_time
from jels.solvers.problem.graph import values_at
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.scaling import gap_unit
from jels.solvers.search.branch_and_bound import Search
from jels.solvers.search.enumeration import TIME_IS_UP
from jels.solvers.search.incumbent import Case, Entry
from jels.solvers.search.optimum import Outcome, optimise

_WORST_FIRST = ("no_finite_optimum", "feasible", "locally_optimal")
_LEAST_SHARE = 0.25  # seconds for a part: in less, each would stop at a poor first policy


def solve_whole(search: Search, cap: int, idle: int | None = None, start: Array = None) -> Outcome:
    """The best point of the search's problem. The arguments are those of `optimise`."""
    parts = independent_parts(search.problem)
    if not parts:
        return _solve_connected(search, cap, idle, start)
    parts.sort(key=lambda part: (idle in part.numbers, len(part.numbers)))
    outcomes: dict[int, Outcome] = {}

    def solve(places: list[int], gap: float) -> Outcome | None:
        """Solve these parts, each in its share of the time. One without a point ends it."""
        for done, k in enumerate(places):
            part, now = parts[k], time.monotonic()
            share = max((search.deadline - now) / (len(places) - done), _LEAST_SHARE)
            problem, own_idle = part.problem, None
            if idle is not None and idle in part.numbers:  # a profit must cover the other parts too
                problem, own_idle = _shifted(problem, outcomes, k), part.numbers.index(idle)
            first = None if start is None else start[part.numbers]
            if k in outcomes and (known := outcomes[k].solution):
                first = known.x
            own = Search(problem, min(now + share, search.deadline), gap, search.persistent)
            outcome = outcomes[k] = _solve_connected(own, cap, own_idle, first)
            if outcome.solution and problem is not part.problem:
                _shift_back(outcome, part)
            retry = TIME_IS_UP in outcome.doubts and time.monotonic() < search.deadline
            if not (outcome.solution or retry):
                return replace(outcome, entries={})
        return None

    if failed := solve(list(range(len(parts))), search.gap):
        return failed
    cut_short = [k for k, outcome in outcomes.items() if TIME_IS_UP in outcome.doubts]
    if time.monotonic() < search.deadline and (failed := solve(cut_short, search.gap)):
        return failed
    if empty := [outcome for outcome in outcomes.values() if not outcome.solution]:
        return replace(empty[0], entries={})
    whole = _joined(search, parts, outcomes)
    assert whole.solution
    values = [abs(outcome.solution.value) for outcome in outcomes.values() if outcome.solution]
    kept = gap_unit(search.problem, whole.solution.x) / (math.fsum(values) or 1.0)
    if kept < 0.5 and not out_of_time(search.deadline, has_policy=True):  # the parts cancel
        closed = [k for k, o in outcomes.items() if gap_of(parts[k].problem, o) <= GAP]
        if not solve(closed, kept * min(search.gap, GAP)):
            whole = _joined(search, parts, outcomes)
    return whole


def gap_of(problem: Problem, outcome: Outcome) -> float:
    """By what share the outcome's point may be worse than the best; infinite without a bound."""
    if not outcome.solution:
        return math.inf
    return max(outcome.solution.value - outcome.bound, 0.0) / gap_unit(problem, outcome.solution.x)


def _solve_connected(search: Search, cap: int, idle: int | None, start: Array) -> Outcome:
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
    for entry in outcome.entries.values():
        entry.value -= shift


def _joined(search: Search, parts: list[Part], outcomes: dict[int, Outcome]) -> Outcome:
    ordered = [outcomes[k] for k in range(len(parts))]
    solutions = [outcome.solution for outcome in ordered if outcome.solution]
    x, lower, upper = (
        assembled(parts, [getattr(solution, name) for solution in solutions])
        for name in ("x", "lower", "upper")
    )
    value, size = (math.fsum(getattr(s, name) for s in solutions) for name in ("value", "size"))
    statuses = {outcome.status for outcome in ordered}
    whole = Outcome(
        next(status for status in _WORST_FIRST if status in statuses),
        replace(solutions[0], x=x, value=value, size=size, lower=lower, upper=upper, duals={}),
        warnings=list(dict.fromkeys(text for outcome in ordered for text in outcome.warnings)),
        capped_out=any(outcome.capped_out for outcome in ordered),
        bound=math.fsum(outcome.bound for outcome in ordered),
    )
    whole.doubt([doubt for outcome in ordered for doubt in outcome.doubts])

    # Each part's cases are listed with the other parts at their best.
    integer, entries = search.problem.arrays.integer, dict[Case, Entry]()
    for part, outcome, solution in zip(parts, ordered, solutions, strict=True):
        for case, entry in outcome.entries.items():
            point = x.copy()
            point[np.array(part.numbers)[integer[part.numbers]]] = case
            listed = replace(entry, value=entry.value + value - solution.value, starts=0)
            entries.setdefault(tuple(point[integer].tolist()), listed).starts += entry.starts
    whole.entries = entries
    return whole
