"""Primal heuristics for what bounds cannot close: HiGHS on the linear rows, and Bonmin.

Either only proposes integers. Their case is then solved and checked like any other.
"""

import math
import os
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from jels.solvers.ipopt.derivatives import symbolic
from jels.solvers.options import GRACE
from jels.solvers.problem.big_m import without_indicators
from jels.solvers.problem.graph import terms_of
from jels.solvers.problem.minlp import Array, Problem, Row
from jels.solvers.problem.scaling import Scaling
from jels.solvers.search.boxes import Boxes, linear_part
from jels.solvers.search.incumbent import SearchState

BONMIN = Path(__file__).with_name("bonmin_child.py")

_SECONDS = 20.0  # for each of them, where no time limit is set
_LARGEST_COST = 1e6  # HiGHS stops within 1 of its bound; larger costs would spoil its arithmetic


def try_highs(state: SearchState, boxes: Boxes) -> None:
    """Solve the linear rows. That may prove them infeasible, and bounds a linear objective."""
    if state.tried_highs:
        return
    problem, count, state.tried_highs = _within(state, boxes), len(boxes.lower), True
    rows = [row for row in problem.rows if linear_part(row)[1]]
    terms, linear = linear_part(Row("", problem.objective, -math.inf, math.inf))
    if not linear and (state.found or all(len(linear_part(row)[0]) < 2 for row in rows)):
        return
    costs = np.zeros(len(problem.variables))
    for i, weight in terms * linear:
        costs[i] = weight
    loss = math.inf
    for _ in range(2):
        x, bound, loss = _highs(problem, rows, costs, loss, _until(state))
        if x is not None:
            state.solve(x[:count])
        if linear or bound == math.inf:
            state.open_bound = max(state.open_bound, bound + terms_of(problem.objective)[1])
        wanted = state.slack
        if not (linear and 0 < wanted < loss) or state.within(state.gap) or state.out_of_time:
            return
        loss = wanted  # the optimum is small beside the largest cost


def ruled_out(problem: Problem, until: float) -> bool:
    """Whether HiGHS proves that the linear rows which always apply cannot hold."""
    rows = [row for row in problem.rows if row.when is None and linear_part(row)[1]]
    return _highs(problem, rows, np.zeros(len(problem.variables)), 1.0, until)[1] == math.inf


def _highs(
    problem: Problem, rows: list[Row], costs: Array, loss: float, until: float
) -> tuple[Array, float, float]:
    """Its point, its bound, and by how much it may have stopped short, which is at most `loss`."""
    from scipy.sparse import dok_array

    from jels.solvers.highs import minimise, units_for

    arrays = problem.arrays
    order = np.argsort(~arrays.integer, kind="stable")
    place, matrix = order.argsort(), dok_array((len(rows) + 1, len(order)))
    ends = np.zeros((2, len(rows) + 1))
    for j, row in enumerate(rows):
        for i, weight in linear_part(row)[0]:
            matrix[j, place[i]] = weight
        ends[:, j] = np.array([row.lower, row.upper]) - terms_of(row.body)[1]
    ranges, whole = np.array([arrays.lower, arrays.upper])[:, order], arrays.integer.sum()
    sizes, units = units_for(matrix, ends, ranges, whole)
    costs = costs[order] * units
    loss = min(loss, np.abs(costs).max() / _LARGEST_COST or 1.0)
    answer = minimise(
        costs / loss,
        [(matrix.tocoo() * units / sizes[:, None], *ends / sizes)],
        whole=whole,
        ranges=tuple(ranges / units),
        deadline=until,
        nodes=2**31 - 1,
    )
    if answer.x is None:
        return None, answer.bound * loss, loss
    x = (answer.x * units)[place]
    return np.where(arrays.integer, x.round(), x), answer.bound * loss, loss


def try_bonmin(state: SearchState, boxes: Boxes) -> None:
    """Bonmin branches on local solves of relaxations: it finds good points, and proves nothing.

    It runs in a child process, since it may crash, and looks at the clock only between nodes.
    """
    problem = _within(state, boxes)
    arrays, scaling = problem.arrays, Scaling(problem)
    logarithmic = arrays.logarithmic & ~arrays.integer
    units = np.where(arrays.integer, 1.0, np.where(logarithmic, arrays.start, arrays.typical))
    z = casadi.SX.sym("z", len(units))
    x = units * casadi.if_else(casadi.DM(logarithmic), casadi.exp(z), z)
    sizes = np.array([scaling.size_of(row.body, row.lower, row.upper) for row in problem.rows])
    objective, *rows = symbolic(problem.functions, casadi.vertsplit(x))
    scaled = [
        100 * objective / scaling.size_of(problem.objective),
        casadi.densify(casadi.vertcat(casadi.SX(0, 1), *rows) / sizes),
    ]
    given = {
        name: np.where(logarithmic, np.log(values / units), values / units)
        for name, values in (("x0", arrays.start), ("lbx", arrays.lower), ("ubx", arrays.upper))
    }
    given |= {"lbg": arrays.row_lower / sizes, "ubg": arrays.row_upper / sizes}
    function = casadi.Function("problem", [z], scaled).serialize()
    found = _run_bonmin((function, arrays.integer.tolist(), given), _until(state))
    if found is not None and np.isfinite(found).all():
        found = units * np.where(logarithmic, np.exp(found), found)
        state.solve(np.where(arrays.integer, found.round(), found)[: len(boxes.lower)])


def _run_bonmin(task: Any, until: float) -> Array:
    seconds = until - time.monotonic()
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    try:
        child = subprocess.run(
            [sys.executable, "-P", str(BONMIN)],
            input=pickle.dumps((*task, time.time() + 0.9 * seconds)),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths},
            timeout=seconds + GRACE / 2,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return np.frombuffer(child.stdout)


def _within(state: SearchState, boxes: Boxes) -> Problem:
    """The problem on the hull of the boxes, with no indicator rows. Any new variables come last."""
    problem, lower, upper = state.nlp.problem, boxes.lower.min(axis=1), boxes.upper.max(axis=1)
    start = state.incumbent.x if state.incumbent else problem.arrays.start
    if not state.incumbent and np.isfinite(boxes.estimate.min()):
        start = boxes.centre[:, boxes.estimate.argmin()]
    ends = (array.tolist() for array in (lower, upper, np.clip(start, lower, upper)))
    variables = [
        replace(variable, lower=least, upper=most, start=first)
        for variable, least, most, first in zip(problem.variables, *ends, strict=True)
    ]
    return without_indicators(problem.variant(variables=variables))


def _until(state: SearchState) -> float:
    deadline = state.nlp.deadline + (0 if state.found else GRACE / 2)
    return min(deadline, time.monotonic() + (_SECONDS if deadline == math.inf else 1e6))
