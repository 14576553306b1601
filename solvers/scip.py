"""The method `scip`: Ipopt's answer, held against the bound of a global solver."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Var

from jels.formulations.errors import InputError
from jels.solvers.ipopt.ledger import Ledger
from jels.solvers.ipopt.optimum import Outcome
from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.reading import Reading
from jels.solvers.ipopt.run import conclude, solve_regime
from jels.solvers.ipopt.search import Search
from jels.solvers.ipopt.tape import Tape
from jels.solvers.options import MAX_SHIPMENTS, Options
from jels.solvers.result import Result
from jels.solvers.scip_form import Form
from jels.solvers.scip_plain import Algebra, Survey, refuse_function, with_cap, without_switches
from jels.solvers.scip_process import Failure, require_scip, run_scip
from jels.solvers.scip_ranges import narrowed

GAP = 1e-4
TIME_LIMIT = 60.0

_POLISH = 3.0  # seconds for Ipopt, from a better point of SCIP's
_NOISE = 1e-6  # relative differences that the solvers' tolerances explain
_ZERO = 1e-9  # an objective this small has no relative gap, and gets an absolute one


@dataclass(frozen=True)
class Proof:
    """What SCIP found out about a problem, whose objective is minimised."""

    x: Array = None  # the best point, within SCIP's tolerances; None if it has none
    value: float = math.inf
    bound: float = -math.inf  # infinite if no point is feasible
    closed: bool = False  # whether it reached the gap, or showed that no point is feasible
    seconds: float = 0.0  # in SCIP itself, without the translation and the start of its process
    failure: str = ""  # why there is no answer


def solve_model(model: Any, options: Options) -> Result:
    """Solve `model` with Ipopt, have SCIP prove or better that, and load the solution into it."""
    if options.regime not in ("joint", "weighted"):
        raise InputError(
            f"regime = {options.regime!r}: a leader and a follower are not one problem that SCIP "
            "could prove; use the method 'ipopt'"
        )
    require_scip()
    seconds = options.time_limit or TIME_LIMIT
    deadline = time.monotonic() + seconds
    reading = Reading(model, options)
    refuse_function(reading.problem, "atan", "SCIP")
    with np.errstate(all="ignore"):  # as in the method ipopt
        search = _Search(reading.problem, deadline - seconds / 2)
        outcome = solve_regime(reading, search)
        if outcome.status == "no_finite_optimum":
            return conclude(reading, search, outcome, "scip")
        problem = with_cap(reading.problem, options.max_shipments)
        claim = "meets the constraints"
        if outcome.status == "unprofitable":
            least = GAP * Survey(problem).size_of(problem.objective)
            problem.add_row("", problem.objective, upper=-least)
            claim = f"earns more than {least:.2g} a year"
        proof = solve_problem(
            problem,
            start=outcome.solution.x if outcome.solution else None,
            gap=0.9 * GAP,  # the rest is for SCIP's tolerance on its own point
            time_limit=deadline - time.monotonic(),
            max_shipments=options.max_shipments,
        )
        outcome = _polished(reading, search, outcome, proof)
        search.deadline = max(deadline, search.deadline)
        return _verdict(reading, search, outcome, proof, claim)


class _Search(Search):
    """A search that starts from SCIP's point, once there is one."""

    hint: Array = None

    def run(self, lower: Array, upper: Array, **rest: Any) -> Ledger:
        if self.hint is not None and not rest.get("any_will_do"):
            rest["start"] = self.hint
        return super().run(lower, upper, **rest)


def _polished(reading: Reading, search: _Search, outcome: Outcome, proof: Proof) -> Outcome:
    """`outcome`, or the better one that Ipopt reaches from SCIP's point."""
    if proof.x is None or (outcome.solution and _gap(_cost(outcome), proof.value) <= _NOISE):
        return outcome
    search.hint, search.deadline = proof.x, time.monotonic() + _POLISH
    polished = solve_regime(reading, search)
    polished.entries = outcome.entries | polished.entries
    return polished if _cost(polished) < _cost(outcome) else outcome


def _verdict(
    reading: Reading, search: Search, outcome: Outcome, proof: Proof, claim: str
) -> Result:
    """The result, with what SCIP has proved. Without a policy, that is that none does `claim`."""
    cost, has_policy = _cost(outcome), outcome.solution is not None
    if has_policy and _gap(cost, proof.bound) < -10 * _NOISE:
        proof = Proof(failure="SCIP's bound contradicts a feasible policy, so it is not trusted")
    proved = _gap(cost, proof.bound) <= GAP if has_policy else proof.bound == math.inf
    if proved:
        outcome.warnings = [text for text in outcome.warnings if "policy may exist:" not in text]
    if outcome.status in ("locally_optimal", "feasible"):
        outcome.status = "optimal" if proved and not outcome.capped_out else "feasible"
    result = conclude(reading, search, outcome, "scip")
    if result.status in ("optimal", "feasible") and math.isfinite(proof.bound):
        bound = min(proof.bound, cost)
        result.bound, result.gap = reading.sign * bound, _gap(cost, bound)
    if not proved:
        why = proof.failure or "SCIP reached the time limit"
        why = "SCIP's best point holds only within its own tolerance" if proof.closed else why
        result.warnings.insert(0, f"Not proved: {why}.")
    elif not has_policy:
        result.warnings.append(f"SCIP proves that no policy within max_shipments {claim}.")
    return result


def _cost(outcome: Outcome) -> float:
    """The minimised objective of what the outcome advises."""
    if outcome.solution:
        return outcome.solution.value
    return 0.0 if outcome.status == "unprofitable" else math.inf


def _gap(value: float, bound: float) -> float:
    return (value - bound) / (abs(value) if abs(value) > _ZERO else 1.0)


def solve_problem(
    problem: Problem,
    *,
    start: Array = None,
    gap: float = GAP,
    time_limit: float = TIME_LIMIT,
    max_shipments: int = MAX_SHIPMENTS,
) -> Proof:
    """Solve `problem` with SCIP alone, from the feasible point `start` if there is one."""
    require_scip()
    deadline = time.monotonic() + time_limit
    problem = with_cap(problem, max_shipments)
    settings = {"limits/gap": gap, "misc/catchctrlc": False}
    size, cutoff = None, math.inf
    if start is not None:
        pairs = zip(problem.variables, start.tolist(), strict=True)
        problem = problem.variant(variables=[replace(v, start=x) for v, x in pairs])
        cutoff = _value(problem, start)
        size = abs(cutoff) if abs(cutoff) > _ZERO else 1.0
    form = Form(without_switches(narrowed(problem, cutoff)), scaled=True)
    unit = form.add_level(size)
    if abs(cutoff) <= _ZERO:
        settings["limits/absgap"] = gap / unit
    algebra = Algebra(form.problem)
    names = ComponentMap((part, f"n{i}") for i, part in enumerate(algebra.names))
    first = {names[x]: x.value for x in algebra.model.component_data_objects(Var)}
    files = algebra.as_nl(names)
    try:
        answer = run_scip(files, None if start is None else first, settings, deadline)
    except Failure as failure:
        return Proof(failure=str(failure))
    bound = answer["bound"] * (math.inf if abs(answer["bound"]) >= 1e20 else unit)
    closed = answer["status"] in ("optimal", "gaplimit", "infeasible")
    proof = Proof(bound=bound, closed=closed, seconds=answer["seconds"])
    if answer["point"] is None:
        return proof
    point = np.array([answer["point"].get(name, value) for name, value in first.items()])
    x = form.original_point(point)[: len(problem.variables)]
    return replace(proof, x=x, value=_value(problem, x))


def _value(problem: Problem, x: Array) -> float:
    with np.errstate(all="ignore"):
        return float(Tape(len(x), [problem.objective]).points(x[:, None])[0][0, 0])
