"""Solve a problem with jumps, so that its bound holds within the margins beside them too.

A policy must stand a margin beyond the open side of a jump. The bound comes from the *closure*,
which has no margins, and mostly the closure's optimum is a policy as it stands. If it is on an open
side, then the best value is only approached, or lies in a stretch narrower than the margin. Or it
is no policy at all, as where x <= 200 meets x > 200, and only a margin can rule that out.
"""

import math
import time
from dataclasses import replace

from jels.solvers.decomposition.independent import solve_whole
from jels.solvers.games.run import solve_game
from jels.solvers.ipopt.jumps import clear_of_jumps, shut_in
from jels.solvers.ipopt.nlp import Solution
from jels.solvers.problem.minlp import NARROW, Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.scaling import gap_unit
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome

Solved = tuple[BranchAndBound, Outcome]

_SHARES = (NARROW, 1e-4, 1e-5)  # of the usual margin
MOST_LOST = 1e-4  # of the objective: a margin that costs more is too wide
_NARROW_SECONDS = 5.0  # with narrow margins, to rule everything out can be slow


def solve_between_jumps(parsed: ParsedModel, search: BranchAndBound, start: Array = None) -> Solved:
    """The outcome, and the search with its margins, whose problem becomes `parsed.problem`."""
    if not search.problem.arrays.strict.any():
        return search, _solve(parsed, search, start)
    solve = _solve_led if parsed.options.leader else _solve_from_closure
    found, outcome = solve(parsed, search, start)
    parsed.problem, found.nlp.deadline = found.problem, search.deadline
    return found, outcome


def _solve(parsed: ParsedModel, search: BranchAndBound, start: Array) -> Outcome:
    if parsed.options.leader:
        return solve_game(parsed, search, parsed.idle)
    return solve_whole(search, parsed.options.max_shipments, parsed.idle, start)


def _solve_led(parsed: ParsedModel, search: BranchAndBound, start: Array) -> Solved:
    """There is no bound to keep true, unless it says that nothing is feasible."""
    outcome = _solve(parsed, search, start)
    return _narrowed(parsed, search, outcome) if outcome.bound == math.inf else (search, outcome)


def _solve_from_closure(parsed: ParsedModel, search: BranchAndBound, start: Array) -> Solved:
    closure = _with_margins(search, 0.0)
    closed = _solve(parsed, closure, start)
    if not (best := closed.solution):
        return closure, closed
    checked = search.nlp.check(best.x, best.lower, best.upper)
    if checked and clear_of_jumps(search.nlp, checked):
        return search, closed
    enough = best.value + MOST_LOST * gap_unit(search.problem, best.x)
    inside = _beyond_jumps(search, best.x)
    outcome = _solve(parsed, search, inside.x if inside else None)
    outcome.bound = closed.bound
    found = search, outcome
    for share in _SHARES:
        if _value(found[1]) <= enough:
            return found
        closer = _with_margins(search, share)
        if (inside := _beyond_jumps(closer, best.x)) and inside.value < _value(found[1]):
            found = closer, replace(closed, solution=inside)
    if found[0] is search and shut_in(search.nlp, best.x):
        return _narrowed(parsed, search, outcome, closed.bound)
    return found


def _beyond_jumps(search: BranchAndBound, x: Array) -> Solution | None:
    """The best point near `x` in its case, with this search's margins."""
    arrays = search.problem.arrays
    found = search.nlp.solve_case(x, arrays.lower, arrays.upper, patient=False)[1]
    return found if found and clear_of_jumps(search.nlp, found) else None


def _narrowed(
    parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, bound: float = -math.inf
) -> Solved:
    """`outcome` or a clearly better one, with the bound of a search with narrow margins."""
    closer = _with_margins(search, NARROW)
    closer.nlp.deadline = min(search.deadline, time.monotonic() + _NARROW_SECONDS)
    parsed.problem = closer.problem
    narrow = _solve(parsed, closer, outcome.solution.x if outcome.solution else None)
    outcome.bound = narrow.bound = max(bound, narrow.bound)
    best = narrow.solution
    if best and clear_of_jumps(closer.nlp, best):
        enough = best.value + MOST_LOST * gap_unit(closer.problem, best.x)
        if _value(outcome) > enough:
            return closer, narrow
    return search if outcome.solution else closer, outcome


def _value(outcome: Outcome) -> float:
    return outcome.solution.value if outcome.solution else math.inf


def _with_margins(search: BranchAndBound, share: float) -> BranchAndBound:
    problem = search.problem.with_narrow_margins(share=share)
    closer = BranchAndBound(problem, search.deadline, search.gap, search.persistent)
    closer.nlp.bridge = search.nlp.bridge  # only the rows' bounds differ
    return closer
