"""The method `ipopt`: any Pyomo model, in any regime."""

import math
from typing import Any

import numpy as np

from jels.formulations.language.note import Note, code_of
from jels.formulations.language.sheet import PARTIES
from jels.solvers.decomposition.independent import gap_of
from jels.solvers.general.between_jumps import MOST_LOST, solve_between_jumps
from jels.solvers.general.conflict import name_conflict
from jels.solvers.general.report import report
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.notes import CANCELLATION, MAY_BE_FEASIBLE, NO_PROFIT, NOT_PROVED, TIME_IS_UP
from jels.solvers.options import GAP, Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.scaling import Scaling, is_noisy, rounding_error
from jels.solvers.result import OPTIMAL, Result
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome

_NO_PROFIT_FOUND = Note(
    MAY_BE_FEASIBLE.code, "No policy that earns a profit was found, but one may exist."
)
NO_DIGITS = "rounding has spoilt the digits that a bound needs"


def solve_model(model: Any, options: Options) -> Result:
    """Solve `model`, and load the solution into it."""
    load_ipopt()
    deadline = options.deadline()
    return solve_parsed(ParsedModel(model, options), deadline)


def solve_parsed(parsed: ParsedModel, deadline: float) -> Result:
    gap = parsed.options.gap
    with np.errstate(all="ignore"):  # NaN and infinity are expected, and are read as "unknown"
        search = BranchAndBound(parsed.problem, deadline, gap or GAP, persistent=bool(gap))
        search, outcome = solve_between_jumps(parsed, search)
        return conclude_with_bound(parsed, search, outcome)


def conclude_with_bound(parsed: ParsedModel, search: BranchAndBound, outcome: Outcome) -> Result:
    """As `conclude`, with the bound or a note on what it lacks."""
    result = conclude(parsed, search, outcome, "ipopt")
    if lacking := _add_bound(result, parsed, outcome):
        result.warnings.append(NOT_PROVED.format(lacking))
    return result


def conclude(parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, method: str) -> Result:
    """The result of an outcome, with its doubts, and a diagnosis if nothing is feasible."""
    _check_rounding(parsed, outcome)
    if outcome.status == "unprofitable" and _may_earn(parsed, outcome):
        outcome.warnings = [_NO_PROFIT_FOUND if n == NO_PROFIT else n for n in outcome.warnings]
    result = report(parsed, search.nlp, outcome, method)
    if result.status != "infeasible":
        result.warnings += _worded("A better policy may exist: {}.", outcome.doubts)
    elif outcome.bound < math.inf:
        result.warnings += _worded("{}.", [MAY_BE_FEASIBLE])
        result.warnings += _worded("Not all policies were tried: {}.", outcome.doubts)
    else:
        name_conflict(result, parsed, outcome.capped_out, search.deadline)
    return result


def _worded(sentence: str, reasons: list[str]) -> list[Note]:
    """Each reason in the sentence, under its own code."""
    return [Note(code_of(reason), sentence.format(reason)) for reason in reasons]


def _may_earn(parsed: ParsedModel, outcome: Outcome) -> bool:
    """Whether a search that found no profit leaves one possible."""
    if parsed.options.leader:
        return bool(outcome.doubts)
    return outcome.bound < -GAP * min(Scaling(parsed.problem).size_of(parsed.problem.objective), 1)


def _check_rounding(parsed: ParsedModel, outcome: Outcome) -> None:
    """Where large terms cancel, neither the value nor its bound has the digits for a proof."""
    if not outcome.solution:
        return
    x, problem = outcome.solution.x, parsed.problem
    goals = map(parsed.party, PARTIES) if parsed.options.leader else [problem.objective]
    noisy = [goal for goal in goals if is_noisy(problem.variant(objective=goal), x)]
    if noisy:
        error = sum(rounding_error(goal, x) for goal in noisy)
        outcome.warnings.insert(0, CANCELLATION.format(error))
        outcome.doubts = [reason for reason in outcome.doubts if reason == TIME_IS_UP]
        outcome.bound, outcome.noisy = -math.inf, True
        outcome.status = "feasible" if outcome.status in OPTIMAL else outcome.status


def _add_bound(result: Result, parsed: ParsedModel, outcome: Outcome) -> str:
    """Fill in the bound and the gap. Returns what the proof lacks, and what may supply it."""
    options, problem = parsed.options, parsed.problem
    if options.leader:
        return "a led regime has no bound, even with --method scip" if options.gap else ""
    if result.status == "infeasible":
        return "" if outcome.bound == math.inf else "--method scip may find one, or rule all out"
    if result.status == "unprofitable":
        lacking = "no bound rules out a profit; --method scip may give one"
        return lacking if _may_earn(parsed, outcome) else ""
    if outcome.noisy:
        return NO_DIGITS
    if outcome.capped_out or result.status == "no_finite_optimum":
        return (
            "there is no bound, as better policies lie beyond the limits of the search, "
            "which --method scip shares"
        )
    assert outcome.solution
    outcome.bound = min(outcome.bound, outcome.solution.value - outcome.beyond_margins)
    outcome.bound -= rounding_error(problem.objective, outcome.solution.x)
    gap = gap_of(problem, outcome)
    if not gap < 1e9 or result.status == "violates_constraints":
        return "there is no bound; --method scip may give one"
    assert result.objective is not None
    distance = max(outcome.solution.value - outcome.bound, 0.0)
    result.bound, result.gap = result.objective - parsed.sign * distance, gap
    if gap > (options.gap or GAP):
        if gap * (1 - outcome.beyond_margins / distance) <= (options.gap or GAP):
            matters = options.gap or gap > MOST_LOST
            return f"the margin at the jump leaves a gap of {gap:.2g}" if matters else ""
        size = f"{100 * gap:.2g}%" if gap < 0.99 else "100% or more"
        return f"the bound leaves a gap of {size}; --method scip may close it"
    if options.gap:
        result.status = "optimal"
    return ""
