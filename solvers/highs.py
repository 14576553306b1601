"""A linear or mixed-integer programme, handed to HiGHS."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, vstack

from jels.solvers.problem.minlp import Array

Rows = tuple[Any, Any, Any]
"""A matrix, and the lower and upper ends of its rows."""

_MOST_NODES = 2000
_SCALING_PASSES = 20
_DROPPED, _INFINITE = 1e-9, 1e20  # HiGHS drops a coefficient so small, and takes a cost so large
_LARGEST = 1e8  # beside a larger coefficient, the others are lost in its tolerances
_TOLERANCE = 1e-7  # its own, on a row and on a reduced cost


@dataclass(frozen=True)
class Answer:
    x: Array  # None if no point was found
    duals: Array
    bound: float  # no point is below it; infinite if there is none


def minimise(
    costs: Array,
    blocks: Sequence[Rows],
    *,
    whole: int = 0,
    ranges: tuple[Any, Any] = (0.0, math.inf),
    deadline: float = math.inf,
    nodes: int = _MOST_NODES,
) -> Answer:
    """The first `whole` variables are integers. Scale the costs so that a loss of 1 is harmless."""
    matrix = csc_array(vstack([csc_array(block[0]) for block in blocks]))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = costs
    lower, upper = (np.full(len(costs), end, dtype=float) for end in ranges)
    model.col_lower_, model.col_upper_ = lower, upper
    model.row_lower_, model.row_upper_ = (
        np.concatenate([np.broadcast_to(block[side], block[0].shape[0]) for block in blocks])
        for side in (1, 2)
    )
    entries = model.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    if whole:
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (len(costs) - whole)
    solver = highspy.Highs()
    settings = {"output_flag": False, "mip_abs_gap": 1.0, "mip_rel_gap": 0.0}
    settings |= {"mip_max_nodes": nodes, "time_limit": max(deadline - time.monotonic(), 0.1)}
    for name, setting in settings.items():
        solver.setOptionValue(name, setting)
    if highspy.HighsStatus.kError in (solver.passModel(model), solver.run()):
        return Answer(None, None, -math.inf)
    reach = np.maximum(np.abs(lower), np.abs(upper))
    faithful = _read_faithfully(matrix, costs, reach)
    status, info, solution = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        infeasible = faithful and status == highspy.HighsModelStatus.kInfeasible
        return Answer(None, None, math.inf if infeasible else -math.inf)
    solved = status == highspy.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if whole else info.objective_function_value if solved else -math.inf
    unseen = (costs != 0) & (np.abs(costs) <= _TOLERANCE)
    bound = bound - 2 * np.abs(costs[unseen]) @ reach[unseen] if faithful else -math.inf
    return Answer(np.array(solution.col_value), np.array(solution.row_dual), bound)


def _read_faithfully(matrix: Any, costs: Array, reach: Array) -> bool:
    """Whether HiGHS solved this very problem. Its warning does not tell if what it drops matters.

    `reach` is how large each variable can be.
    """
    entries = matrix.tocoo()
    dropped = (entries.data != 0) & (np.abs(entries.data) <= _DROPPED)
    effects = np.abs(entries.data[dropped]) * reach[entries.col[dropped]]
    lost = np.bincount(entries.row[dropped], effects).max(initial=0.0)
    moderate = (np.abs(entries.data) <= _LARGEST).all() and (np.abs(costs) < _INFINITE).all()
    return bool(lost <= _TOLERANCE and moderate)


def units_for(matrix: Any, ends: Array, ranges: Array, whole: int) -> tuple[Array, Array]:
    """A size for each row and a unit for each variable, in which most numbers are near 1.

    HiGHS's tolerances are absolute. This is geometric scaling, in which integers keep their unit.
    """
    entries, (height, width) = matrix.tocoo(), matrix.shape
    sides = np.where(np.isfinite(ends), np.abs(ends), 0.0).max(axis=0)
    limited = np.flatnonzero(sides)  # a row's limit counts as a last column, which keeps its unit
    rows, columns = np.r_[entries.row, limited], np.r_[entries.col, np.full(len(limited), width)]
    logs, units = np.log2(np.abs(np.r_[entries.data, sides[limited]])), np.zeros(width + 1)
    widest = np.log2(np.abs(ranges[:, whole:]).max(axis=0) + 1e-300)
    for _ in range(_SCALING_PASSES):
        sizes = _means(logs + units[columns], rows, height)
        units[whole:-1] = np.minimum(
            _means(sizes[rows] - logs, columns, width)[whole:width], widest
        )
    return 2 ** _means(logs + units[columns], rows, height).round(), 2 ** units[:-1].round()


def _means(values: Array, groups: Array, count: int) -> Array:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, None, count), 1)


def membership(groups: Array, columns: int) -> Any:
    """A matrix whose row g has a 1 in each of the first columns that belongs to group g."""
    places = (groups, np.arange(len(groups)))
    return csc_array((np.ones(len(groups)), places), shape=(groups.max() + 1, columns))
