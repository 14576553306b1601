"""Tell whether a solution only stopped because a variable reached its search limit."""

import math

import numpy as np

from jels.solvers.ipopt.nlp import NlpSolver, Solution
from jels.solvers.problem.minlp import Array

_NO_WORSE = 1e-10  # of the objective's size: the accuracy of a local solve
_NOISE = 1e-13
_RUNGS = np.linspace(0, 1, 19)  # from a variable's usual size to its limit, in logarithms


def at_search_limits(
    nlp: NlpSolver, best: Solution, lower: Array, upper: Array
) -> tuple[Solution, list[tuple[int, int]]]:
    """The variables, with their side, that are best at a search limit, and the solution there.

    A variable that makes no difference is given a plain value instead.
    """
    reached = []
    for i, variable in enumerate(nlp.problem.variables):
        if variable.role or lower[i] == upper[i]:
            continue
        if not variable.open[0] and not variable.integer:
            plain = _moved(nlp, best, i, max(variable.lower, best.lower[i]))
            if plain and plain.value == best.value and plain.violation <= best.violation:
                best = plain
        for side in (side for side in (0, 1) if variable.open[side]):
            best, at_limit = _try_limit(nlp, best, i, side, lower, upper)
            reached += [(i, side)] * at_limit
    return best, reached


def _try_limit(
    nlp: NlpSolver, best: Solution, i: int, side: int, lower: Array, upper: Array
) -> tuple[Solution, bool]:
    variable = nlp.problem.variables[i]
    limit = (variable.lower, variable.upper)[side]
    usual = math.copysign(1 if variable.integer else variable.typical, limit)
    ladder = usual * (limit / usual) ** _RUNGS
    ladder = ladder.round() if variable.integer else ladder
    halfway = ladder[len(ladder) // 2]
    far_out = best.x[i] > halfway if side else best.x[i] < halfway

    there = _resolved(nlp, best, i, limit, lower, upper) if far_out else None
    there = there or _moved(nlp, best, i, limit)
    if not there or there.value > best.value + _NO_WORSE * best.size:
        return best, False
    steps = [step for value in ladder[:-1] if (step := _moved(nlp, there, i, value))]
    level = there.value + _NOISE * there.size
    if steps and steps[0].value <= level:
        return steps[0] if far_out else best, False
    if not steps and (moderate := _resolved(nlp, there, i, halfway, lower, upper)):
        return (moderate, False) if moderate.value <= level else (there, True)
    plain = _resolved(nlp, there, i, ladder[0], lower, upper) if far_out else None
    if plain and plain.value <= there.value + _NO_WORSE * plain.size:  # flat, as others follow
        return plain, False
    return there, True


def _moved(nlp: NlpSolver, solution: Solution, i: int, value: float) -> Solution | None:
    """The solution with one variable changed, if that is feasible."""
    x = solution.x.copy()
    x[i] = value
    return nlp.check(x, solution.lower, solution.upper)


def _resolved(
    nlp: NlpSolver, solution: Solution, i: int, value: float, lower: Array, upper: Array
) -> Solution | None:
    """The best point of the case with one variable held at `value`."""
    start, least, most = solution.x.copy(), lower.copy(), upper.copy()
    start[i] = least[i] = most[i] = value
    found = nlp.solve_case(start, least, most, patient=False)[1]
    if found and not nlp.problem.variables[i].integer:  # its case leaves it free
        found.lower[i], found.upper[i] = lower[i], upper[i]
    return found
