"""Name a smallest set of constraints that are proved not to hold together."""

import math
from functools import cache
from itertools import combinations

from jels.solvers.decomposition.parts import independent_parts, linked_parts
from jels.solvers.options import out_of_time
from jels.solvers.problem.minlp import Problem
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import capped

_MOST_SUBSETS = 150


def smallest_conflict(problem: Problem, cap: int, deadline: float) -> tuple[list[str], bool]:
    """The names, of a problem that is proved infeasible, and whether each is known to be needed.

    The variables' own bounds always apply. Smaller sets are tried too, unless they are too many.
    """
    problem = problem.variant(objective=0.0)
    parts = (part.problem for part in independent_parts(problem))
    problem = next((part for part in parts if _feasible(part, cap, deadline) is False), problem)

    @cache
    def feasible(names: frozenset[str]) -> bool | None:
        rows = [row for row in problem.rows if not row.name or row.name in names]
        return _feasible(problem.variant(rows=rows), cap, deadline)

    everything = list(dict.fromkeys(row.name for row in problem.rows if row.name))
    needed = list(everything)
    for name in everything:  # the model's own come first, so a user's are blamed where either is
        if feasible(frozenset(needed) - {name}) is False:
            needed.remove(name)
    for size in range(1, len(needed)):
        if math.comb(len(everything), size) > _MOST_SUBSETS:
            break
        subsets = (names for names in combinations(everything, size) if not {*names} < {*needed})
        if smaller := next((n for n in subsets if feasible(frozenset(n)) is False), None):
            needed = list(smaller)
            break
    return needed, all(feasible(frozenset(needed) - {name}) for name in needed)


def _feasible(problem: Problem, cap: int, deadline: float) -> bool | None:
    """True if a point is found, False if bounds rule out all, and otherwise None."""
    if out_of_time(deadline, has_policy=False):
        return None
    if parts := independent_parts(problem):
        verdict: bool | None = True
        for part in parts:
            if (own := _feasible(part.problem, cap, deadline)) is False:
                return False
            verdict = verdict and own
        return verdict
    search = BranchAndBound(problem, deadline)
    lower, upper = problem.arrays.lower, problem.arrays.upper
    state = search.run(lower, capped(search, cap, lower, upper), any_will_do=True, thorough=False)
    if state.found or state.bound == math.inf:
        return state.found
    parts, links = linked_parts(problem)
    if not parts:
        return None
    from jels.solvers.decomposition.linked import price_links

    master = price_links(search, parts, links, cap)
    return True if master.incumbent else False if master.proved == math.inf else None
