"""Solve a case by an active-set Newton method, from a start that is already close.

That takes less time than Ipopt needs to set itself up. It accepts only a strict local optimum, at
which Ipopt would end too, and fails on all else.
"""

from contextlib import suppress

import numpy as np

from jels.solvers.ipopt.bridge import Subproblem
from jels.solvers.ipopt.nlp import NlpSolver, Solution
from jels.solvers.problem.minlp import Array

_MOST_STEPS = 25
_RESTARTS = 3
_CONVERGED = 1e-7  # a step this short leaves an error of about its square
_TOUCHING = 1e-12
_LINEAR = 1e-6
_FLAT = 1e-5  # a scaled curvature or multiplier below this does not pin the optimum down


class NewtonSolver(NlpSolver):
    def solve(
        self, start: Array, lower: Array, upper: Array, *, patient: bool = True, near: bool = True
    ) -> tuple[str, Solution | None]:
        if not (reduced := self._presolve(start, lower, upper)):
            return "failed", None
        x, lower, upper, rows = reduced
        if (lower < upper).any() and (x := self._optimum(x, lower, upper, rows)) is None:
            return "failed", None
        found = self.check(x, lower, upper)
        return "solved" if found else "failed", found

    def _optimum(self, x: Array, lower: Array, upper: Array, rows: Array) -> Array | None:
        """The tolerances are shares of the start, so an answer of another size is a new start."""
        logarithmic = self._arrays.logarithmic
        with suppress(np.linalg.LinAlgError):
            for _ in range(_RESTARTS):
                case, start = self._subproblem(x, lower, upper, rows), x
                if (step := self._optimal_step(case)) is None:
                    break
                x, free = np.clip(self.bridge.point(case, step), lower, upper), case.free
                x[free] = np.where(step <= case.lower + _TOUCHING, lower[free], x[free])
                x[free] = np.where(step >= case.upper - _TOUCHING, upper[free], x[free])
                growth = np.where(logarithmic, x / start, self._scale(x) / self._scale(start))
                if np.abs(np.log(growth)).max() < 3:
                    return x
        return None

    def _optimal_step(self, case: Subproblem) -> Array | None:
        """Each finite end of a variable's or a row's range is one constraint, with a slack."""
        size, unit = len(case.free), np.eye(len(case.free) + len(case.rows))
        lower = np.concatenate([case.lower, case.row_lower])
        upper = np.concatenate([case.upper, case.row_upper])
        ends = np.concatenate([lower, np.where(lower < upper, -upper, -np.inf)])
        finite = np.isfinite(ends)
        sides, ends = np.vstack([unit, -unit])[finite], ends[finite]
        equal = np.tile(lower == upper, 2)[finite]
        z, duals, active = np.zeros(size), np.zeros(len(case.rows)), equal.copy()
        for _ in range(_MOST_STEPS):
            values, slopes, hessian = self.bridge.expansion(case, z, duals)
            normals = sides @ np.concatenate([unit[:size, :size], slopes[1:]])
            slacks = sides @ np.concatenate([z, values[1:]]) - ends
            step, prices = _quadratic_step(hessian, slopes[0], normals, slacks, equal, active)
            length = np.abs(step).max()
            z = np.minimum(np.maximum(z + step / max(length, 1.0), case.lower), case.upper)
            duals = -prices @ sides[:, size:]
            if length < _CONVERGED:
                binding = normals[equal | (prices > _FLAT)]
                return z if _least_curvature(hessian, binding) > _FLAT else None
        return None


def _quadratic_step(
    hessian: Array, gradient: Array, normals: Array, slacks: Array, equal: Array, active: Array
) -> tuple[Array, Array]:
    """The step and multipliers of the quadratic model. The guess `active` is mended in place."""
    size, shift = len(gradient), 0.0
    if not np.isfinite(hessian.sum() + normals.sum()):
        raise np.linalg.LinAlgError
    convex = np.linalg.eigvalsh(hessian)[0] >= _LINEAR
    for _ in range(3 * size + 3):
        held = normals[active]
        matrix = np.zeros((size + len(held),) * 2)
        matrix[:size, :size], matrix[size:, :size], matrix[:size, size:] = hessian, held, -held.T
        if not convex and (curvature := _least_curvature(hessian, held)) < _LINEAR:
            shift = max(shift, _LINEAR - 1.1 * min(curvature, 0.0))  # downhill, to some bound
        if shift:
            matrix[range(size), range(size)] += shift
        solved = np.linalg.solve(matrix, -np.concatenate([gradient, slacks[active]]))
        step, prices = solved[:size], np.zeros(len(slacks))
        prices[active] = solved[size:]
        moves = normals @ step
        if (wrong := np.where(equal, 0.0, prices)).min() < -_TOUCHING:
            active[wrong.argmin()] = False
        elif (broken := ~active & (slacks + moves < -100 * _TOUCHING)).any():
            first = np.where(broken, slacks / np.abs(moves), np.inf).argmin()
            shares = np.zeros(len(slacks))
            shares[active] = np.linalg.lstsq(held.T, normals[first])[0] if len(held) else 0.0
            if np.abs(shares @ normals - normals[first]).max() < _LINEAR:  # one must make room
                ratios = np.where(~equal & (shares > _LINEAR), prices / shares, np.inf)
                if ratios.min() == np.inf:
                    break
                active[ratios.argmin()] = False
            active[first] = True
        elif np.isfinite(solved).all():
            return step, prices
    raise np.linalg.LinAlgError


def _least_curvature(hessian: Array, normals: Array) -> float:
    """Of the Lagrangian, in the directions that these constraints leave free."""
    if len(normals):
        sizes, directions = np.linalg.eigh(normals.T @ normals)
        free = directions[:, sizes < _FLAT**2]
        hessian = free.T @ hessian @ free
    return np.linalg.eigvalsh(hessian)[0] if hessian.size else np.inf
