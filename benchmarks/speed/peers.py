"""Bonmin and SCIP on the Pyomo model that our solver gets, with no start from its answer.

A peer is charged for reading the model and for its own work. It is not charged for our rewriting
of Disjunctions, our tightening of bounds, or the start of a process.
"""

import contextlib
import io
import math
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import casadi
import numpy as np

from jels.benchmarks.speed.measure import timed
from jels.solvers.export.flat_model import with_cap
from jels.solvers.ipopt.derivatives import symbolic
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.options import MAX_SHIPMENTS, Options
from jels.solvers.problem.big_m import without_indicators
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.scip.proof import solve_problem

NO_SCIP = 'not measured: pip install "jels[scip]"'


@dataclass(frozen=True)
class Answer:
    seconds: float
    total: float | None  # None if it found no feasible point
    gap: float = math.inf
    closed: bool = False


def has_scip() -> bool:
    return find_spec("pyscipopt") is not None


def scip(model: Any, sense: str, gap: float, time_limit: float) -> Answer:
    seconds, parsed = timed(ParsedModel, model, Options())
    proof = solve_problem(parsed.problem, gap=gap, time_limit=time_limit)
    seconds += time_limit if proof.failure else proof.seconds
    if proof.x is None:
        return Answer(seconds, None)
    reached = max(proof.value - proof.bound, 0.0) / abs(proof.value)
    return Answer(seconds, _total(proof.value, sense), reached, proof.closed)


def bonmin(model: Any, sense: str, time_limit: float) -> Answer:
    parse_seconds, parsed = timed(ParsedModel, model, Options())
    problem = parsed.problem
    seconds, x = timed(_bonmin, without_indicators(with_cap(problem, MAX_SHIPMENTS)), time_limit)
    arrays, x = problem.arrays, x[: len(problem.variables)]
    x = np.clip(np.where(arrays.integer, x.round(), x), arrays.lower, arrays.upper)
    with np.errstate(all="ignore"):
        found = NlpSolver(problem).check(x, x, x)
    return Answer(parse_seconds + seconds, _total(found.value, sense) if found else None)


def _bonmin(problem: Problem, time_limit: float) -> Array:
    arrays = problem.arrays
    x = casadi.SX.sym("x", len(problem.variables))
    objective, *rows = symbolic(problem.functions, casadi.vertsplit(x))
    quiet = dict.fromkeys(("print_level", "bb_log_level", "nlp_log_level", "fp_log_level"), 0)
    options = {
        "discrete": arrays.integer.tolist(),
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "bonmin": {"time_limit": time_limit, "sb": "yes", **quiet},
    }
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        nlp = {"x": x, "f": objective, "g": casadi.vertcat(casadi.SX(0, 1), *rows)}
        try:
            answer = casadi.nlpsol("peer", "bonmin", nlp, options)(
                x0=arrays.start,
                lbx=arrays.lower,
                ubx=arrays.upper,
                lbg=arrays.row_lower,
                ubg=arrays.row_upper,
            )
        except RuntimeError:  # Bonmin throws when Ipopt fails on a node
            return np.full(len(problem.variables), np.nan)
    return answer["x"].full().ravel()


def _total(minimised: float, sense: str) -> float:
    return minimised if sense == "min" else -minimised
