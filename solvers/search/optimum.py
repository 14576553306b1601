"""From a search to a status: the cap on shipments, the search limits, and selling nothing."""

import math
from dataclasses import dataclass, field

import numpy as np

from jels.solvers.ipopt.local_solver import Solution
from jels.solvers.options import GAP, TIE
from jels.solvers.problem.minlp import Array
from jels.solvers.search.branch_and_bound import Search
from jels.solvers.search.incumbent import Case, Entry, Ledger
from jels.solvers.search.search_limits import run_off


@dataclass
class Outcome:
    status: str
    solution: Solution | None = None
    warnings: list[str] = field(default_factory=list)
    entries: dict[Case, Entry] = field(default_factory=dict)
    prices: dict[str, float] | None = None  # of the named rows, for the minimised objective
    capped_out: bool = False  # whether the cap on shipments keeps a better point out
    bound: float = -math.inf  # no point within the cap is below it; infinite if none is feasible
    doubts: list[str] = field(default_factory=list)  # why a better point may exist

    def doubt(self, reasons: list[str]) -> None:
        """Lower the status, and say why."""
        if reasons and self.status == "locally_optimal":
            self.status = "feasible"
        self.doubts = list(dict.fromkeys(self.doubts + reasons))


def capped(search: Search, cap: int, lower: Array, upper: Array) -> Array:
    """`upper` with the cap on shipments. A constraint that demands more raises the cap."""
    shipments = search.problem.numbers("shipments")
    demanded = lower[shipments]
    if any(row.uses >> i & 1 for row in search.problem.rows for i in shipments):
        demanded = search.space.roots(lower, upper)[0][shipments].min(axis=1, initial=math.inf)
    upper = upper.copy()
    upper[shipments] = np.minimum(upper[shipments], np.maximum(cap, demanded))
    return upper


def optimise(
    search: Search,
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
    ledger = search.run(lower, upper, cutoff=cutoff, start=start, bound=bound, thorough=thorough)
    if idle is not None and not ledger.best:
        if can_idle(search, idle, lower, upper):
            beyond = _better_beyond(search, ledger, furthest)
            return unprofitable(
                cap if beyond else None, ledger.entries, ledger.doubts, ledger.bound
            )
        ledger = search.run(lower, upper)
    outcome = Outcome("locally_optimal", ledger.best, entries=ledger.entries, bound=ledger.bound)
    beyond = _better_beyond(search, ledger, furthest)
    outcome.doubt(ledger.doubts)
    if not ledger.best:
        outcome.status, outcome.capped_out = "infeasible", bool(beyond)
        return outcome

    if beyond:
        _move_to_cap(ledger, outcome, furthest)
        assert outcome.solution
        at_cap = (outcome.solution.x == upper) & (upper < furthest)
        report_cap(outcome, cap, at_cap.any())
    elif beyond is None and ledger.within(GAP):
        outcome.warnings.append(
            f"Whether more than max_shipments = {cap} would be better has not been settled."
        )
    assert outcome.solution
    outcome.solution, reached = run_off(search.cases, outcome.solution, lower, upper)
    for i, side in reached:
        if (i, side) == (idle, 1):
            return unprofitable(None, ledger.entries, ledger.doubts, ledger.bound)
        report_limit(outcome, search.problem.variables[i].name, side)
    return outcome


def report_limit(outcome: Outcome, name: str, side: int) -> None:
    """Say that a variable would go beyond its search limit."""
    outcome.status = "no_finite_optimum"
    outcome.warnings.append(
        f"The objective is still improving as {name} {('falls', 'rises')[side]} to its search "
        "limit; this is the policy there. Check for a cost of zero."
    )


def report_cap(outcome: Outcome, cap: int, at_cap: bool) -> None:
    """Say that more shipments than the cap would be better."""
    if at_cap:
        outcome.status = "no_finite_optimum"
        warning = (
            f"The objective is still improving at max_shipments = {cap}; this is the policy there."
        )
    else:
        outcome.status = "feasible" if outcome.status == "locally_optimal" else outcome.status
        warning = (
            f"This is the best policy within max_shipments = {cap}, "
            "but a better one lies beyond it."
        )
    outcome.warnings.append(warning)
    outcome.capped_out = True


def unprofitable(
    cap: int | None, entries: dict[Case, Entry], doubts: list[str], bound: float = -math.inf
) -> Outcome:
    warning = "No policy earns a profit; it is best to sell nothing."
    if cap:
        warning = f"No policy within max_shipments = {cap} earns a profit, but one beyond it does."
    outcome = Outcome("unprofitable", warnings=[warning], entries=entries, bound=bound)
    outcome.doubt(doubts)
    return outcome


def can_idle(search: Search, idle: int, lower: Array, upper: Array) -> bool:
    """Whether the constraints allow selling nothing."""
    if not search.problem.variables[idle].open[1]:
        return False
    lower = lower.copy()
    lower[idle] = upper[idle]
    return search.run(lower, upper, any_will_do=True).found


def _better_beyond(search: Search, ledger: Ledger, furthest: Array) -> bool | None:
    """Whether a point beyond the cap beats all of the ledger's; None if that stays open.

    Where boxes are of no help, it looks only beside a number that is at the cap.
    """
    best, settled = ledger.best, True
    for i in np.flatnonzero(ledger.upper < furthest):
        lower = ledger.lower.copy()
        lower[i] = ledger.upper[i] + 1
        start = best.x if best and best.x[i] == ledger.upper[i] else None
        if not search.small and start is None:
            continue
        beyond = search.run(
            lower,
            furthest,
            cutoff=ledger.solved_value,
            any_will_do=True,
            start=start,
            thorough=False,
        )
        if beyond.found:
            return True
        settled &= beyond.within(0.0)
    return False if settled else None


def _move_to_cap(ledger: Ledger, outcome: Outcome, furthest: Array) -> None:
    """Prefer the policy at the cap to one that only ties with it."""
    for i in np.flatnonzero(ledger.upper < furthest):
        best = outcome.solution
        assert best
        if best.x[i] < ledger.upper[i]:
            trial = best.x.copy()
            trial[i] = ledger.upper[i]
            found = ledger.solve(trial, patient=False)
            if found and found.value <= best.value + TIE * abs(best.value):
                outcome.solution = found
