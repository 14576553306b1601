"""The method `scip`: Ipopt's answer, held against the bound of a global solver."""

import math
import time
from typing import Any

import numpy as np

from jels.formulations.language.errors import InputError
from jels.formulations.language.note import Note
from jels.solvers.export.flat_model import refuse_function
from jels.solvers.general.between_jumps import solve_between_jumps
from jels.solvers.general.run import NO_DIGITS, conclude
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.notes import NOT_PROVED, TIME_IS_UP
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.scaling import Scaling, gap_unit, is_noisy
from jels.solvers.result import Result
from jels.solvers.scip.process import require_scip
from jels.solvers.scip.proof import GAP, TIME_LIMIT, Proof, solve_problem
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome

_POLISH = 0.05  # of the time limit: kept for Ipopt, from a better point of SCIP's
_NOISE = 1e-6  # relative differences that the solvers' tolerances explain
_PROVES = Note("proved-by-scip", "SCIP proves that no policy within max_shipments {}.")


def solve_model(model: Any, options: Options) -> Result:
    """Solve `model` with Ipopt, have SCIP prove or better that, and load the solution into it."""
    if options.leader:
        raise InputError(
            f"regime = {options.regime!r}: a leader and a follower are not one problem that SCIP "
            "could prove; use the method 'ipopt'"
        )
    require_scip()
    load_ipopt()
    seconds = options.time_limit or TIME_LIMIT
    deadline = time.monotonic() + seconds
    parsed = ParsedModel(model, options)
    refuse_function(parsed.problem, "atan", "SCIP")
    with np.errstate(all="ignore"):  # as in the method ipopt
        search = BranchAndBound(parsed.problem, deadline - seconds / 2)
        search, outcome = solve_between_jumps(parsed, search)
        if outcome.status == "no_finite_optimum":
            return conclude(parsed, search, outcome, "scip")
        if outcome.solution and is_noisy(parsed.problem, outcome.solution.x):
            return _verdict(parsed, search, outcome, Proof(failure=NO_DIGITS), "")
        problem = parsed.problem.variant()
        if outcome.solution and _gap(parsed, outcome, outcome.bound) > 10 * _NOISE:
            problem = problem.with_narrow_margins(share=0.0)  # our bound has not cleared them
        claim = "meets the constraints within the limits of the search"
        if outcome.status == "unprofitable":
            least = _NOISE * Scaling(parsed.problem).size_of(problem.objective)
            problem.add_row("", problem.objective, upper=-least)
            claim = f"earns more than {least:.2g} a year"
        proof = solve_problem(
            problem,
            start=outcome.solution.x if outcome.solution else None,
            gap=0.9 * (options.gap or GAP),  # the rest is for SCIP's tolerance on its own point
            time_limit=deadline - _POLISH * seconds - time.monotonic(),
            max_shipments=options.max_shipments,
        )
        search.nlp.deadline = deadline
        search, outcome = _polished(parsed, search, outcome, proof)
        return _verdict(parsed, search, outcome, proof, claim)


def _polished(
    parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, proof: Proof
) -> tuple[BranchAndBound, Outcome]:
    """`outcome`, or the better one that Ipopt reaches from SCIP's point."""
    if proof.x is None or _gap(parsed, outcome, proof.value) <= _NOISE:
        return search, outcome
    other, polished = solve_between_jumps(parsed, search, proof.x)
    polished.cases = outcome.cases | polished.cases
    if _cost(polished) < _cost(outcome):
        return other, polished
    parsed.problem = search.problem
    return search, outcome


def _verdict(
    parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, proof: Proof, claim: str
) -> Result:
    """The result, with what SCIP has proved. Without a policy, that is that none does `claim`."""
    if _gap(parsed, outcome, proof.bound) < -10 * _NOISE:
        proof = Proof(failure="SCIP's bound contradicts a feasible policy, so it is not trusted")
    if outcome.solution and is_noisy(parsed.problem, outcome.solution.x):
        proof = Proof(failure=NO_DIGITS)
    gap = _gap(parsed, outcome, proof.bound)
    proved = gap <= (parsed.options.gap or GAP) if outcome.solution else proof.bound == math.inf
    if proved:
        outcome.doubts = []
        outcome.bound = math.inf if outcome.status == "infeasible" else outcome.bound
    elif proof.timed_out and outcome.bound < math.inf:
        outcome.doubt([TIME_IS_UP])
    if outcome.status in ("locally_optimal", "feasible"):
        outcome.status = "optimal" if proved and not outcome.capped_out else "feasible"
    result = conclude(parsed, search, outcome, "scip")
    if result.status in ("optimal", "feasible") and math.isfinite(proof.bound):
        bound = min(proof.bound, _cost(outcome) - outcome.beyond_margins)
        result.bound, result.gap = parsed.sign * bound, _gap(parsed, outcome, bound)
    if not proved:
        why = proof.failure or proof.stop
        why = "SCIP's best point holds only within its own tolerance" if proof.closed else why
        result.warnings.insert(0, NOT_PROVED.format(why))
    elif not outcome.solution:
        result.warnings.append(_PROVES.format(claim))
    return result


def _cost(outcome: Outcome) -> float:
    """The minimised objective of what the outcome advises."""
    if outcome.solution:
        return outcome.solution.value
    return 0.0 if outcome.status == "unprofitable" else math.inf


def _gap(parsed: ParsedModel, outcome: Outcome, bound: float) -> float:
    """By what share the outcome's policy is worse than `bound`; infinite if it has none."""
    if not outcome.solution:
        return math.inf
    return (outcome.solution.value - bound) / gap_unit(parsed.problem, outcome.solution.x)
