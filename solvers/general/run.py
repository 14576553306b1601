"""The method `ipopt`: any Pyomo model, in any regime."""

import math
import time
from typing import Any

import numpy as np

from jels.formulations.language.nonsmooth import ROUNDING
from jels.formulations.language.note import Note, code_of
from jels.solvers.decomposition.independent import gap_of, solve_whole
from jels.solvers.games.run import solve_game
from jels.solvers.general.conflict import smallest_conflict
from jels.solvers.general.report import report
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.notes import MAY_BE_FEASIBLE, NOT_PROVED
from jels.solvers.options import GAP, Options
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.scaling import Scaling
from jels.solvers.result import Result
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome

_SECOND_TRY = 5.0  # seconds: with narrow margins, to rule everything out can be slow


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


def solve_between_jumps(
    parsed: ParsedModel, search: BranchAndBound
) -> tuple[BranchAndBound, Outcome]:
    """Solve it. If nothing is feasible, a value may be held within the margin beside a jump."""
    outcome, problem = solve_regime(parsed, search), parsed.problem
    if outcome.bound == math.inf and problem.arrays.strict.any():
        parsed.problem = problem.with_narrow_margins()
        deadline = min(search.deadline, time.monotonic() + _SECOND_TRY)
        closer = BranchAndBound(parsed.problem, deadline, search.gap, search.persistent)
        found = solve_regime(parsed, closer)
        if found.solution and found.solution.violation <= ROUNDING:  # not by a row's tolerance
            closer.nlp.deadline = search.deadline
            return closer, found
        parsed.problem = problem
    return search, outcome


def solve_regime(parsed: ParsedModel, search: BranchAndBound, start: Array = None) -> Outcome:
    if not parsed.options.leader:
        return solve_whole(search, parsed.options.max_shipments, parsed.idle, start)
    return solve_game(parsed, search, parsed.idle)


def conclude(parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, method: str) -> Result:
    """The result of an outcome, with its doubts, and a diagnosis if nothing is feasible."""
    result = report(parsed, search.nlp, outcome, method)
    if result.status != "infeasible":
        result.warnings += _worded("A better policy may exist: {}.", outcome.doubts)
    elif outcome.bound < math.inf:
        result.warnings += _worded("{}.", [MAY_BE_FEASIBLE])
        result.warnings += _worded("Not all policies were tried: {}.", outcome.doubts)
        if outcome.capped_out:
            result.warnings.append(Note("beyond-cap", "With a higher max_shipments there is one."))
    else:
        _name_conflict(result, parsed, outcome, search.deadline)
    return result


def _worded(sentence: str, reasons: list[str]) -> list[Note]:
    """Each reason in the sentence, under its own code."""
    return [Note(code_of(reason), sentence.format(reason)) for reason in reasons]


def _name_conflict(result: Result, parsed: ParsedModel, outcome: Outcome, deadline: float) -> None:
    cap = parsed.options.max_shipments
    result.conflict, all_needed = smallest_conflict(parsed.problem, cap, deadline)
    said = parsed.built[1].layout.constraints if parsed.built else {}
    names = [f"{name} ({said[name]})" if said.get(name) else name for name in result.conflict]
    if outcome.capped_out:
        result.conflict.append("max_shipments")
        names.append(f"max_shipments ({cap}; a higher one would do)")
    if len(names) > 1:
        fewer = "" if all_needed else " Fewer of them may be enough for that."
        sentence = f"These cannot hold together: {'; '.join(names)}.{fewer}"
    elif names:
        sentence = f"This cannot hold within the variables' own bounds: {names[0]}."
    else:
        sentence = "The objective is not defined anywhere within the variables' bounds."
    result.warnings.insert(0, Note("conflict", sentence))


def _add_bound(result: Result, parsed: ParsedModel, outcome: Outcome) -> str:
    """Fill in the bound and the gap. Returns what the proof lacks, and what may supply it."""
    options, problem = parsed.options, parsed.problem
    if options.leader:
        return "a led regime has no bound, even with --method scip" if options.gap else ""
    if result.status == "infeasible":
        return "" if outcome.bound == math.inf else "--method scip may find one, or rule all out"
    if result.status == "unprofitable":
        proved = outcome.bound >= -GAP * Scaling(problem).size_of(problem.objective)
        return "" if proved else "no bound rules out a profit; --method scip may give one"
    if outcome.capped_out or result.status == "no_finite_optimum":
        return (
            "there is no bound, as better policies lie beyond the limits of the search, "
            "which --method scip shares"
        )
    outcome.bound -= outcome.beyond_margins
    gap = gap_of(problem, outcome)
    if not gap < 1e9 or result.status == "violates_constraints":
        return "there is no bound; --method scip may give one"
    assert outcome.solution and result.objective is not None
    distance = max(outcome.solution.value - outcome.bound, 0.0)
    result.bound, result.gap = result.objective - parsed.sign * distance, gap
    if gap > (options.gap or GAP):
        if gap * (1 - outcome.beyond_margins / distance) <= (options.gap or GAP):
            return f"the margin at the jump leaves a gap of {gap:.2g}" if options.gap else ""
        size = f"{100 * gap:.2g}%" if gap < 0.99 else "100% or more"
        return f"the bound leaves a gap of {size}; --method scip may close it"
    if options.gap:
        result.status = "optimal"
    return ""
