"""The method `scip`: Ipopt's answer, held against the bound of a global solver."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.collections import ComponentMap

from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.tape import Tape
from jels.solvers.options import MAX_SHIPMENTS
from jels.solvers.scip_form import Form
from jels.solvers.scip_plain import Algebra, without_switches
from jels.solvers.scip_process import Failure, require_scip, run_scip

GAP = 1e-4
TIME_LIMIT = 60.0

_SETTINGS = {"misc/catchctrlc": False}


@dataclass(frozen=True)
class Proof:
    """What SCIP found out about a problem, whose objective is minimised."""

    x: Array = None  # the best point, within SCIP's tolerances; None if it has none
    value: float = math.inf
    bound: float = -math.inf  # infinite if no point is feasible
    closed: bool = False  # whether it reached the gap, or showed that no point is feasible
    seconds: float = 0.0  # in SCIP itself, without the translation and the start of its process
    failure: str = ""  # why there is no answer


def solve_problem(
    problem: Problem,
    *,
    start: Array = None,
    gap: float = GAP,
    time_limit: float = TIME_LIMIT,
    max_shipments: float = MAX_SHIPMENTS,
) -> Proof:
    """Solve `problem` with SCIP alone, from the feasible point `start` if there is one."""
    require_scip()
    deadline = time.monotonic() + time_limit
    variables = [
        replace(v, upper=min(v.upper, max(max_shipments, v.lower))) if v.role == "shipments" else v
        for v in problem.variables
    ]
    size = None
    if start is not None:
        variables = [replace(v, start=float(x)) for v, x in zip(variables, start, strict=True)]
        size = abs(_value(problem, start))
    form = Form(without_switches(problem.variant(variables=variables)), size)
    algebra = Algebra(form.problem)
    names = ComponentMap((part, f"n{i}") for i, part in enumerate(algebra.names))
    first = {names[x]: x.value for x in algebra.model.x.values()}
    settings = _SETTINGS | {"limits/gap": gap}
    try:
        answer = run_scip(algebra.as_nl(names), None if start is None else first, settings, deadline)
    except Failure as failure:
        return Proof(failure=str(failure))
    bound = answer["bound"] * (math.inf if abs(answer["bound"]) >= 1e20 else form.unit)
    closed = answer["status"] in ("optimal", "gaplimit", "infeasible")
    proof = Proof(bound=bound, closed=closed, seconds=answer["seconds"])
    if answer["point"] is None:
        return proof
    point = np.array([answer["point"].get(name, value) for name, value in first.items()])
    x = form.original_point(point)[: len(variables)]
    return replace(proof, x=x, value=_value(problem, x))


def _value(problem: Problem, x: Array) -> float:
    with np.errstate(all="ignore"):
        return float(Tape(len(x), [problem.objective]).points(x[:, None])[0][0, 0])
