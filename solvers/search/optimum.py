"""From a search to a status: the cap on shipments, the search limits, and selling nothing."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers import notes
from jels.solvers.ipopt.nlp import Solution
from jels.solvers.options import GAP, TIE
from jels.solvers.problem.minlp import Array, Case
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.incumbent import CaseRecord, SearchState
from jels.solvers.search.search_limits import at_search_limits

_CAP_UNSETTLED = Note(
    "cap-unsettled", "Whether more than max_shipments = {} would be better has not been settled."
)


@dataclass
class Outcome:
    status: str
    solution: Solution | None = None
    warnings: list[str] = field(default_factory=list)
    cases: dict[Case, CaseRecord] = field(default_factory=dict)
    prices: dict[str, float] | None = None  # of the named rows, for the minimised objective
    capped_out: bool = False  # whether the cap on shipments keeps a better point out
    bound: float = -math.inf  # no point within the cap is below it; infinite if none is feasible
    doubts: list[str] = field(default_factory=list)  # why a better point may exist
    beyond_margins: float = 0.0  # what the point would gain if it could reach the jumps beside it
    noisy: bool = False  # whether rounding blurs its value too much for a proof

    def note(self, warnings: list[str]) -> None:
        self.warnings += [text for text in warnings if text not in self.warnings]

    def doubt(self, reasons: list[str]) -> None:
        """Lower the status, and say why."""
        if reasons and self.status == "locally_optimal":
            self.status = "feasible"
        self.doubts = list(dict.fromkeys(self.doubts + reasons))


def capped(search: BranchAndBound, cap: int, lower: Array, upper: Array) -> Array:
    """`upper` with the cap on shipments. A constraint that demands more raises the cap."""
    shipments = search.problem.numbers("shipments")
    demanded = lower[shipments]
    if any(row.uses >> i & 1 for row in search.problem.rows for i in shipments):
        demanded = search.domain.roots(lower, upper)[0][shipments].min(axis=1, initial=math.inf)
    upper = upper.copy()
    upper[shipments] = np.minimum(upper[shipments], np.maximum(cap, demanded))
    return upper


def optimise(
    search: BranchAndBound,
    cap: int,
    *,
    idle: int | None = None,
    ranges: tuple[Array, Array] | None = None,
    start: Array = None,
    bound: float = -math.inf,
    thorough: bool = True,
) -> Outcome:
    """The best point within the cap. `idle` is the variable whose upper limit sells nothing."""
    arrays = search.problem.arrays
    lower, furthest = ranges or (arrays.lower, arrays.upper)
    upper = capped(search, cap, lower, furthest)
    cutoff = math.inf if idle is None else 0.0
    state = search.run(lower, upper, cutoff=cutoff, start=start, bound=bound, thorough=thorough)
    if idle is not None and not state.incumbent:
        if can_idle(search, idle, lower, upper):
            beyond = _better_beyond(search, state, furthest)
            return unprofitable(cap if beyond else None, state.cases, state.doubts, state.bound)
        state = search.run(lower, upper)
    outcome = Outcome("locally_optimal", state.incumbent, cases=state.cases, bound=state.bound)
    beyond = None if state.noisy else _better_beyond(search, state, furthest)
    outcome.doubt(state.doubts)
    if not state.incumbent:
        outcome.status, outcome.capped_out = "infeasible", bool(beyond) and state.bound == math.inf
        return outcome
    if beyond:
        report_cap(outcome, cap, _move_to_cap(state, outcome, furthest))
    elif beyond is None and state.within(GAP) and not state.noisy:
        outcome.warnings.append(_CAP_UNSETTLED.format(cap))
    assert outcome.solution
    outcome.solution, reached = at_search_limits(search.nlp, outcome.solution, lower, upper)
    for i, side in reached:
        if (i, side) == (idle, 1):
            return unprofitable(None, state.cases, state.doubts, state.bound)
        report_limit(outcome, search.problem.variables[i].name, side)
    return outcome


def report_limit(outcome: Outcome, name: str, side: int) -> None:
    """Say that a variable would go beyond its search limit."""
    outcome.status = "no_finite_optimum"
    outcome.warnings.append(notes.AT_SEARCH_LIMIT.format(name, ("falls", "rises")[side]))


def report_cap(outcome: Outcome, cap: int, at_cap: bool) -> None:
    """Say that more shipments than the cap would be better."""
    if at_cap or outcome.status == "locally_optimal":
        outcome.status = "no_finite_optimum" if at_cap else "feasible"
    outcome.warnings.append((notes.AT_CAP if at_cap else notes.BETTER_BEYOND_CAP).format(cap))
    outcome.capped_out = True


def unprofitable(
    cap: int | None, cases: dict[Case, CaseRecord], doubts: list[str], bound: float = -math.inf
) -> Outcome:
    warning = notes.PROFIT_BEYOND_CAP.format(cap) if cap else notes.NO_PROFIT
    outcome = Outcome("unprofitable", warnings=[warning], cases=cases, bound=bound)
    outcome.doubt(doubts)
    return outcome


def can_idle(search: BranchAndBound, idle: int, lower: Array, upper: Array) -> bool:
    """Whether the constraints allow selling nothing."""
    if not search.problem.variables[idle].open[1]:
        return False
    lower = lower.copy()
    lower[idle] = upper[idle]
    return search.run(lower, upper, any_will_do=True).found


def _better_beyond(search: BranchAndBound, state: SearchState, furthest: Array) -> bool | None:
    """Whether a point beyond the cap beats the incumbent; None if that stays open.

    Where boxes are of no help, it looks only beside a number that is at the cap.
    """
    best, settled = state.incumbent, True
    probe = partial(search.run, cutoff=state.solved_value, any_will_do=True, thorough=False)
    for i in np.flatnonzero(state.upper < furthest):
        lower = state.lower.copy()
        lower[i] = state.upper[i] + 1
        start = best.x if best and best.x[i] == state.upper[i] else None
        if not search.small and start is None:
            continue
        beyond = probe(lower, furthest, start=start)
        if beyond.found:
            return True
        settled &= beyond.within(0.0)
    return False if settled else None


def _move_to_cap(state: SearchState, outcome: Outcome, furthest: Array) -> bool:
    """Prefer the policy at the cap to one that only ties with it. Returns whether it is there."""
    for i in np.flatnonzero(state.upper < furthest):
        best = outcome.solution
        assert best
        if best.x[i] < state.upper[i]:
            trial = best.x.copy()
            trial[i] = state.upper[i]
            found = state.solve(trial, patient=False)
            if found and found.value <= best.value + TIE * abs(best.value):
                outcome.solution = found
    assert outcome.solution
    return bool(((outcome.solution.x == state.upper) & (state.upper < furthest)).any())
