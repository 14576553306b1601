"""Name a smallest set of constraints that cannot hold together."""

import math
import time
from functools import cache
from itertools import combinations

from jels.solvers.ipopt.optimum import capped
from jels.solvers.ipopt.problem import Problem
from jels.solvers.ipopt.search import Search

_MOST_SUBSETS = 150


def smallest_conflict(problem: Problem, cap: int, deadline: float) -> list[str]:
    """The variables' own bounds always apply. Every name returned is needed for the conflict.

    No smaller set exists, unless the smaller sets were too many to try.
    """

    @cache
    def in_conflict(names: frozenset[str]) -> bool:
        if time.monotonic() > deadline:
            return False
        rows = [row for row in problem.rows if not row.name or row.name in names]
        search = Search(problem.variant(objective=0.0, rows=rows), deadline)
        lower, upper = problem.arrays.lower, problem.arrays.upper
        ledger = search.run(lower, capped(search, cap, lower, upper), any_will_do=True)
        return not ledger.found and not ledger.doubts

    everything = list(dict.fromkeys(row.name for row in problem.rows if row.name))
    needed = list(everything)
    for name in everything:  # the model's own come first, so a user's are blamed where either is
        if in_conflict(frozenset(needed) - {name}):
            needed.remove(name)
    for size in range(1, len(needed)):
        if math.comb(len(everything), size) > _MOST_SUBSETS:
            break
        for names in combinations(everything, size):
            if not set(names) < set(needed) and in_conflict(frozenset(names)):
                return list(names)
    return needed
