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
    model.col_lower_, model.col_upper_ = (np.full(len(costs), end) for end in ranges)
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
    solver.passModel(model)
    solver.run()
    status, info, solution = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        infeasible = status == highspy.HighsModelStatus.kInfeasible
        return Answer(None, None, math.inf if infeasible else -math.inf)
    solved = status == highspy.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if whole else info.objective_function_value if solved else -math.inf
    return Answer(np.array(solution.col_value), np.array(solution.row_dual), bound)


def membership(groups: Array, columns: int) -> Any:
    """A matrix whose row g has a 1 in each of the first columns that belongs to group g."""
    places = (groups, np.arange(len(groups)))
    return csc_array((np.ones(len(groups)), places), shape=(groups.max() + 1, columns))
