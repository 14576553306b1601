"""Name a smallest set of constraints that are proved not to hold together.

A search covers its limits only. So the set is a conflict only if it cannot hold beyond them either.
"""

import math
import time
from dataclasses import replace
from functools import cache
from itertools import combinations

from jels.formulations.language.note import Note
from jels.solvers.decomposition.parts import independent_parts, linked_parts
from jels.solvers.notes import MAY_BE_FEASIBLE
from jels.solvers.options import FEASIBILITY, out_of_time
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Problem, Variable
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.result import Result
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.heuristics import ruled_out
from jels.solvers.search.optimum import capped

_MOST_SUBSETS = 150
_FAR = 1e100  # in place of a search limit
_HIGHS_SECONDS = 2.0
_BEYOND_LIMITS = Note(
    MAY_BE_FEASIBLE.code,
    "No policy was found within the limits of the search, but one may exist beyond them. "
    "Give your variables bounds, or raise max_shipments. What could not be met: {}.",
)
_BEYOND_CAP = Note(MAY_BE_FEASIBLE.code, "With a higher max_shipments there is a policy.")


def name_conflict(result: Result, parsed: ParsedModel, capped_out: bool, deadline: float) -> None:
    """Say why no policy within the search's limits is feasible, which a bound has proved."""
    cap, problem = parsed.options.max_shipments, parsed.problem
    conflict, all_needed = smallest_conflict(problem, cap, deadline)
    texts = parsed.built[1].layout.constraints if parsed.built else {}
    names = [f"{name} ({texts[name]})" if texts.get(name) else name for name in conflict]
    if capped_out:
        conflict.append("max_shipments")
        names.append(f"max_shipments ({cap}; a higher one would do)")
        result.warnings.append(_BEYOND_CAP)
    if len(names) > 1:
        fewer = "" if all_needed else " Fewer of them may be enough for that."
        sentence = f"These cannot hold together: {'; '.join(names)}.{fewer}"
    elif names:
        sentence = f"This cannot hold within the variables' own bounds: {names[0]}."
    else:
        sentence = "The objective is not defined anywhere within the variables' bounds."
    if capped_out or _never_holds(problem, conflict, deadline):
        result.conflict = conflict
        result.warnings.insert(0, Note("conflict", sentence))
    else:
        result.warnings.insert(0, _BEYOND_LIMITS.format("; ".join(names)))


def _never_holds(problem: Problem, names: list[str], deadline: float) -> bool:
    """Whether bounds rule these constraints out beyond the limits of the search too."""
    rows = [row for row in problem.rows if not row.name or row.name in names]
    wide = problem.variant(rows=rows, objective=0.0 if names else problem.objective)
    wide.variables = [_widened(v) if v.node.uses & wide.used() else v for v in wide.variables]
    if wide.variables == problem.variables or _contradict(wide):
        return True
    if any(_FAR**0.5 < abs(end) < math.inf for row in rows for end in (row.lower, row.upper)):
        return False
    if _feasible(wide, int(_FAR), deadline) is False:
        return True
    return ruled_out(wide, min(deadline, time.monotonic() + _HIGHS_SECONDS))


def _contradict(problem: Problem) -> bool:
    """Whether two rows keep one amount apart from itself, which boxes are slow to see."""
    most: dict[Expr, float] = {}
    rows = [row for row in problem.rows if row.when is None]
    for row in rows:
        most[row.body] = min(most.get(row.body, math.inf), row.upper)
    return any(row.lower - most[row.body] > FEASIBILITY * abs(row.lower) for row in rows)


def _widened(variable: Variable) -> Variable:
    lower, upper = variable.lower, variable.upper
    if variable.open[0]:
        lower = min(lower, 1 / _FAR if lower > 0 else -_FAR)
    return replace(variable, lower=lower, upper=max(upper, _FAR) if variable.open[1] else upper)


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
    if _contradict(problem):
        return False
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
