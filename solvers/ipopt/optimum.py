"""From a search to a status: the cap on shipments, the search limits, and selling nothing."""

import math
from dataclasses import dataclass, field

import numpy as np

from jels.solvers.ipopt.cases import Solution
from jels.solvers.ipopt.ledger import Case, Entry, Ledger
from jels.solvers.ipopt.problem import Array
from jels.solvers.ipopt.search import Search
from jels.solvers.options import TIE

_NO_WORSE = 1e-10  # of the objective's size: the accuracy of a local solve


@dataclass
class Outcome:
    status: str
    solution: Solution | None = None
    warnings: list[str] = field(default_factory=list)
    entries: dict[Case, Entry] = field(default_factory=dict)
    prices: dict[str, float] | None = None  # of the named rows, for the minimised objective
    capped_out: bool = False  # whether the cap on shipments keeps a better point out

    def doubt(self, reasons: list[str]) -> None:
        """Lower the status, and say why."""
        if reasons and self.status == "locally_optimal":
            self.status = "feasible"
        self.warnings += [f"A better policy may exist: {reason}." for reason in reasons]


def capped(search: Search, cap: int, lower: Array, upper: Array) -> Array:
    """`upper` with the cap on shipments. A constraint that demands more raises the cap."""
    shipments = search.problem.numbers("shipments")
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
) -> Outcome:
    """The best point within the cap. `idle` is the variable whose upper limit sells nothing."""
    arrays = search.problem.arrays
    lower, furthest = ranges or (arrays.lower, arrays.upper)
    upper = capped(search, cap, lower, furthest)
    ledger = search.run(lower, upper, cutoff=math.inf if idle is None else 0.0, start=start)
    if idle is not None and not ledger.best:
        if can_idle(search, idle, lower, upper):
            beyond = _better_beyond(search, lower, upper, furthest, 0.0)
            return unprofitable(cap if beyond else None, ledger.entries, ledger.doubts)
        ledger = search.run(lower, upper)
    if not ledger.best:
        outcome = Outcome("infeasible", entries=ledger.entries)
        outcome.capped_out = _better_beyond(search, lower, upper, furthest, math.inf)
        outcome.warnings = [f"A feasible policy may exist: {doubt}." for doubt in ledger.doubts]
        return outcome

    outcome = Outcome("locally_optimal", ledger.best, entries=ledger.entries)
    if _better_beyond(search, lower, upper, furthest, ledger.best.value):
        _move_to_cap(ledger, outcome, furthest)
        assert outcome.solution
        at_cap = (outcome.solution.x == upper) & (upper < furthest)
        report_cap(outcome, cap, at_cap.any())
    for i, side in _run_off(search, outcome, lower, upper):
        if (i, side) == (idle, 1):
            return unprofitable(None, ledger.entries, ledger.doubts)
        name, way = search.problem.variables[i].name, ("falls", "rises")[side]
        outcome.status = "no_finite_optimum"
        outcome.warnings.append(
            f"The objective is still improving as {name} {way} to its search limit; "
            "this is the policy there. Check for a cost of zero."
        )
    outcome.doubt(ledger.doubts)
    return outcome


def report_cap(outcome: Outcome, cap: int, at_cap: bool) -> None:
    """Say that more shipments than the cap would be better."""
    if at_cap:
        outcome.status = "no_finite_optimum"
        warning = (
            f"The objective is still improving at max_shipments = {cap}; this is the policy there."
        )
    else:
        outcome.status = "feasible" if outcome.status == "locally_optimal" else outcome.status
        warning = f"This is the best policy within max_shipments = {cap}, but a better one lies beyond it."
    outcome.warnings.append(warning)
    outcome.capped_out = True


def unprofitable(cap: int | None, entries: dict[Case, Entry], doubts: list[str]) -> Outcome:
    warning = "No policy earns a profit; it is best to sell nothing."
    if cap:
        warning = f"No policy within max_shipments = {cap} earns a profit, but one beyond it does."
    outcome = Outcome("unprofitable", warnings=[warning], entries=entries)
    outcome.doubt(doubts)
    return outcome


def can_idle(search: Search, idle: int, lower: Array, upper: Array) -> bool:
    """Whether the constraints allow selling nothing."""
    if not search.problem.variables[idle].open[1]:
        return False
    lower = lower.copy()
    lower[idle] = upper[idle]
    return search.run(lower, upper, any_will_do=True).found


def _better_beyond(
    search: Search, lower: Array, upper: Array, furthest: Array, value: float
) -> bool:
    for i in np.flatnonzero(upper < furthest):
        beyond = lower.copy()
        beyond[i] = upper[i] + 1
        if search.run(beyond, furthest, cutoff=value, any_will_do=True).found:
            return True
    return False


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


def _run_off(search: Search, outcome: Outcome, lower: Array, upper: Array) -> list[tuple[int, int]]:
    """The variables, with their side, that are best at a search limit. They are moved there."""
    found = []
    for i, variable in enumerate(search.problem.variables):
        for side, limit in enumerate((variable.lower, variable.upper)):
            best = outcome.solution
            if not best or not variable.open[side] or variable.role or lower[i] == upper[i]:
                continue
            origin = 1 if variable.integer else variable.typical
            halfway = math.copysign(math.sqrt(abs(limit * origin)), limit)
            halfway = round(halfway) if variable.integer else halfway
            if (best.x[i] <= halfway) if side else (best.x[i] >= halfway):
                continue
            good_enough = best.value + _NO_WORSE * best.size
            at_limit = _held(search, best, i, limit, lower, upper)
            if not at_limit or at_limit.value > good_enough:
                continue
            moderate = _held(search, best, i, halfway, lower, upper)
            if moderate and moderate.value <= at_limit.value + 1e-3 * _NO_WORSE * best.size:
                outcome.solution = moderate  # the variable makes no difference out there
            else:
                outcome.solution = at_limit
                found.append((i, side))
    return found


def _held(
    search: Search, best: Solution, i: int, value: float, lower: Array, upper: Array
) -> Solution | None:
    start, lower, upper = best.x.copy(), lower.copy(), upper.copy()
    start[i] = lower[i] = upper[i] = value
    return search.cases.solve_case(start, lower, upper, patient=False)[1]
