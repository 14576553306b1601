"""Hand a problem to SCIP, and read back its best point and its bound."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Var

from jels.solvers.export.flat_model import FlatModel, with_cap
from jels.solvers.export.log_form import LogForm
from jels.solvers.export.ranges import narrowed
from jels.solvers.options import MAX_SHIPMENTS
from jels.solvers.problem.big_m import without_indicators
from jels.solvers.problem.graph import values_at
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.scaling import gap_unit
from jels.solvers.scip.process import Failure, Overtime, require_scip, run_scip

GAP = 1e-4
TIME_LIMIT = 60.0

_INFINITY = 1e20
_HUGE = 1e15  # SCIP's numerics/hugeval. A bound below minus this says nothing.

_STOPS = {
    "timelimit": "SCIP reached the time limit",
    "memlimit": "SCIP ran out of memory",
    "userinterrupt": "SCIP was interrupted",
    "unbounded": "SCIP found the objective unbounded",
    "inforunbd": "SCIP could not tell an infeasible model from an unbounded one",
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), "SCIP reached a node limit"),
}


@dataclass(frozen=True)
class Proof:
    """What SCIP found out about a problem, whose objective is minimised."""

    x: Array = None  # the best point, within SCIP's tolerances; None if it has none
    value: float = math.inf
    bound: float = -math.inf  # infinite if no point is feasible
    closed: bool = False  # whether it reached the gap, or showed that no point is feasible
    seconds: float = 0.0  # in SCIP itself, without the translation and the start of its process
    failure: str = ""  # why there is no answer
    stop: str = ""  # why it ended, if it has not closed
    timed_out: bool = False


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
    if time_limit <= 0:
        return Proof(stop=_STOPS["timelimit"], timed_out=True)
    deadline = time.monotonic() + time_limit
    problem = with_cap(problem, max_shipments)
    settings = {"limits/gap": gap, "misc/catchctrlc": False}
    if problem.has_choice:  # with 1 - y for an indicator, SCIP multiplies out and loses its bound
        settings |= {"presolving/donotaggr": True, "presolving/donotmultaggr": True}
    size, cutoff = None, math.inf
    if start is not None:
        problem = _starting_at(problem, start)
        size, cutoff = gap_unit(problem, start), _value(problem, start)
    form = LogForm(without_indicators(narrowed(problem, cutoff)), scaled=True)
    unit = form.add_level(size)
    if size and size > abs(cutoff):
        settings["limits/absgap"] = gap * size / unit
    flat = FlatModel(form.problem)
    names = ComponentMap((part, f"n{i}") for i, part in enumerate(flat.names))
    first = {names[x]: x.value for x in flat.model.component_data_objects(Var)}
    files = flat.as_nl(names)
    try:
        answer = run_scip(files, None if start is None else first, settings, deadline)
    except Failure as failure:
        return Proof(failure=str(failure), timed_out=isinstance(failure, Overtime))
    bound = answer["bound"] * (unit if -_HUGE < answer["bound"] < _INFINITY else math.inf)
    closed = answer["status"] in ("optimal", "gaplimit", "infeasible")
    proof = Proof(bound=bound, closed=closed, seconds=answer["seconds"])
    if not closed:
        status = answer["status"]
        stop = _STOPS.get(status, f"SCIP stopped with the status {status!r}")
        proof = replace(proof, stop=stop, timed_out=status == "timelimit")
    if answer["point"] is None:
        return proof
    point = np.array([answer["point"].get(name, value) for name, value in first.items()])
    x = form.original_point(point)[: len(problem.variables)]
    return replace(proof, x=x, value=_value(problem, x))


def _starting_at(problem: Problem, x: Array) -> Problem:
    pairs = zip(problem.variables, x.tolist(), strict=True)
    return problem.variant(variables=[replace(v, start=start) for v, start in pairs])


def _value(problem: Problem, x: Array) -> float:
    with np.errstate(all="ignore"):
        return values_at([problem.objective], x)[0]
