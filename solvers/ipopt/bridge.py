"""Hand a compiled problem to Ipopt.

Ipopt sees a step z from the start x0, never x itself: x = x0 exp(z) for a logarithmic variable
and x = x0 + scale z for the others. With the objective and rows scaled too, units do not matter.
"""

import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi
import numpy as np

from jels.solvers.ipopt.derivatives import compiled
from jels.solvers.problem.minlp import Array, Problem

_INFINITY = 1e20
_SETTINGS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # an ipopt.opt in the user's folder must not change our answers
    "tol": 1e-10,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # the default steps outside the bounds, into roots of negatives
    "nlp_scaling_method": "none",
    "check_derivatives_for_naninf": "yes",
}
_OUTCOMES = {
    **dict.fromkeys((0, "Solve_Succeeded", 1, "Solved_To_Acceptable_Level"), "solved"),
    **dict.fromkeys((3, "Search_Direction_Becomes_Too_Small", 6, "Feasible_Point_Found"), "solved"),
    **dict.fromkeys((2, "Infeasible_Problem_Detected"), "infeasible"),
}


@cache
def _cyipopt() -> Any:
    """The cyipopt module, or None where CasADi's own Ipopt has to stand in."""
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    return cyipopt


def load_ipopt(*, for_us_alone: bool = False) -> None:
    """Load Ipopt now, so that no time limit pays for it.

    cyipopt imports much of scipy, if that is there, for an interface that we do not use. In a
    process that runs no one else's code it can be hidden meanwhile, which halves the start-up.
    """
    if for_us_alone and "scipy" not in sys.modules:
        sys.modules["scipy"] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError, OSError):  # a release that needs scipy gets it below
                import cyipopt  # noqa: F401
        finally:
            del sys.modules["scipy"]
    _cyipopt()


@dataclass
class Subproblem:
    """What is left to Ipopt in one case: the `free` variables and the `rows`, with their bounds."""

    free: Array
    lower: Array  # of z
    upper: Array
    rows: Array
    row_lower: Array  # scaled
    row_upper: Array


class Bridge:
    """Call `centre`, read `values` and `jacobian` there, set `weights`, and call `solve`."""

    def __init__(self, problem: Problem) -> None:
        count, outputs = len(problem.variables), len(problem.rows) + 1
        self._logarithmic = problem.arrays.logarithmic
        functions, numbers = compiled(problem)
        self._symbols = functions.symbols
        self._z, self._duals = np.zeros(count), np.zeros(outputs)
        self._given = np.array([1.0] * (2 * count + outputs) + numbers)
        self.start, self.scale = self._given[:count], self._given[count : 2 * count]
        self.weights = self._given[2 * count : 2 * count + outputs]
        self.jacobian_rows, self.jacobian_columns = functions.jacobian_places
        self._hessian_rows, self._hessian_columns = functions.hessian_places
        self._buffers: list[Any] = []
        self.values, self._find_values = self._bind(functions.values, outputs)
        self.jacobian, self._find_jacobian = self._bind(functions.jacobian, len(self.jacobian_rows))
        self._hessian, self._find_hessian = self._bind(functions.hessian, len(self._hessian_rows))
        self._casadi_solvers: dict[Any, Any] = {}

    def _bind(self, function: Any, size: int) -> tuple[Array, Any]:
        """An array, and a call that fills it with the function of this bridge's own arrays."""
        (buffer, run), result = function.buffer(), np.zeros(size)
        for place, array in enumerate([self._z, self._given, self._duals][: function.n_in()]):
            buffer.set_arg(place, array.data)
        buffer.set_res(0, result.data)
        self._buffers.append(buffer)
        return result, run

    def centre(self, start: Array, scale: Array) -> None:
        """Work out the unscaled objective and rows, and their slopes by z, at `start`."""
        self.start[:], self.weights[:], self._z[:] = start, 1.0, 0.0
        self.scale[:] = np.where(self._logarithmic, start, scale)
        self._find_values()
        self._find_jacobian()

    def slopes(self) -> Array:
        """`jacobian` as a full matrix: the objective and the rows, by the variables."""
        slopes = np.zeros((len(self.values), len(self.start)))
        slopes[self.jacobian_rows, self.jacobian_columns] = self.jacobian
        return slopes

    def objective_size(self, free: Array) -> float:
        """The objective's largest slope or curvature by the `free` steps, at the start."""
        self._duals[:], self._duals[0] = 0.0, 1.0
        self._find_hessian()
        slopes = self.jacobian[(self.jacobian_rows == 0) & free[self.jacobian_columns]]
        sizes = np.abs(
            np.r_[slopes, self._hessian[free[self._hessian_rows] & free[self._hessian_columns]]]
        )
        return float(sizes.max(initial=0.0, where=np.isfinite(sizes)))

    def row_sizes(self, counted: Array) -> Array:
        """How far the objective and each row move with the `counted` steps, at the start."""
        slopes = np.abs(self.jacobian)
        slopes = np.where(np.isfinite(slopes) & counted[self.jacobian_columns], slopes, 0.0)
        return np.bincount(self.jacobian_rows, slopes, minlength=len(self.values))

    def steps_to(self, x: Array) -> Array:
        """The z that leads from the start to `x`."""
        ratio = np.log(x / self.start, where=self._logarithmic, out=np.zeros_like(x))
        return np.where(self._logarithmic, ratio, (x - self.start) / self.scale)

    def solve(self, case: Subproblem, settings: dict[str, Any]) -> tuple[str, Array, Array]:
        """Ipopt's verdict ("solved", "infeasible" or "failed"), its x and its rows' duals."""
        bounds = (case.lower, case.upper, case.row_lower, case.row_upper)
        bounds = tuple(np.clip(bound, -_INFINITY, _INFINITY) for bound in bounds)
        run = self._run_cyipopt if _cyipopt() else self._run_casadi
        code, step, duals = run(case, bounds, _SETTINGS | settings)
        duals = duals * self.weights[case.rows + 1] / self.weights[0]
        return _OUTCOMES.get(code, "failed"), self.point(case, step), duals

    def point(self, case: Subproblem, step: Array) -> Array:
        """The x to which a step of the free variables leads."""
        z = np.zeros_like(self._z)
        z[case.free] = step
        return np.where(self._logarithmic, self.start * np.exp(z), self.start + self.scale * z)

    def expansion(self, case: Subproblem, step: Array, duals: Array) -> tuple[Array, Array, Array]:
        """After `step`: the objective and the case's rows, their slopes, and the Hessian."""
        outputs = np.concatenate([[0], case.rows + 1])
        self._z[case.free], self._duals[:] = step, 0.0
        self._duals[0], self._duals[outputs[1:]] = 1.0, duals
        self._find_values()
        self._find_jacobian()
        self._find_hessian()
        hessian = np.zeros((len(self._z), len(self._z)))
        hessian[self._hessian_rows, self._hessian_columns] = self._hessian
        hessian[self._hessian_columns, self._hessian_rows] = self._hessian
        slopes = self.slopes()[outputs[:, None], case.free]
        return self.values[outputs], slopes, hessian[case.free[:, None], case.free]

    def _run_cyipopt(self, case: Subproblem, bounds: Any, settings: dict[str, Any]) -> Any:
        size = len(case.free)
        problem = _cyipopt().Problem(size, len(case.rows), _Callbacks(self, case), *bounds)
        for name, setting in settings.items():
            problem.add_option(name, setting)
        step, report = problem.solve(np.zeros(size))
        problem.close()
        return report["status"], step, report["mult_g"]

    def _run_casadi(self, case: Subproblem, bounds: Any, settings: dict[str, Any]) -> Any:
        key = (case.free.tobytes(), case.rows.tobytes(), *settings.items())
        if key not in self._casadi_solvers:
            z, given, functions = self._symbols
            held = np.setdiff1d(np.arange(z.numel()), case.free).tolist()
            nlp = {
                "x": z[case.free.tolist()],
                "p": casadi.vertcat(given, z[held, 0]),
                "f": functions[0],
                "g": casadi.densify(functions[(case.rows + 1).tolist(), 0]),
            }
            quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
            options = quiet | {"ipopt": settings, "inputs_check": False}
            self._casadi_solvers[key] = casadi.nlpsol("case", "ipopt", nlp, options)
        solver = self._casadi_solvers[key]
        given = np.r_[self._given, np.zeros(len(self._z) - len(case.free))]
        found = solver(
            x0=0, p=given, **dict(zip(("lbx", "ubx", "lbg", "ubg"), bounds, strict=True))
        )
        step, duals = (found[name].full().ravel() for name in ("x", "lam_g"))
        return solver.stats()["return_status"], step, duals


class _Callbacks:
    """cyipopt's view of a subproblem. The names of the methods are cyipopt's."""

    def __init__(self, bridge: Bridge, case: Subproblem) -> None:
        self._bridge, self._free, self._rows = bridge, case.free, case.rows + 1
        bridge._duals[:] = 0.0
        column = np.full(len(bridge._z), -1)
        column[case.free] = np.arange(len(case.free))
        row = np.full(len(bridge.values), -1)
        row[self._rows] = np.arange(len(self._rows))
        rows, columns = row[bridge.jacobian_rows], column[bridge.jacobian_columns]
        self._in_gradient = np.flatnonzero((bridge.jacobian_rows == 0) & (columns >= 0))
        self._gradient_places = columns[self._in_gradient]
        self._gradient = np.zeros(len(case.free))
        self._in_jacobian = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._jacobian_places = rows[self._in_jacobian], columns[self._in_jacobian]
        rows, columns = column[bridge._hessian_rows], column[bridge._hessian_columns]
        self._in_hessian = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._hessian_places = rows[self._in_hessian], columns[self._in_hessian]

    def _at(self, step: Array, find: Any) -> None:
        self._bridge._z[self._free] = step
        find()

    def objective(self, step: Array) -> float:
        self._at(step, self._bridge._find_values)
        return self._bridge.values[0]

    def constraints(self, step: Array) -> Array:
        self._at(step, self._bridge._find_values)
        return self._bridge.values[self._rows]

    def gradient(self, step: Array) -> Array:
        self._at(step, self._bridge._find_jacobian)
        self._gradient[self._gradient_places] = self._bridge.jacobian[self._in_gradient]
        return self._gradient

    def jacobian(self, step: Array) -> Array:
        self._at(step, self._bridge._find_jacobian)
        return self._bridge.jacobian[self._in_jacobian]

    def hessian(self, step: Array, duals: Array, objective_weight: float) -> Array:
        self._bridge._duals[0], self._bridge._duals[self._rows] = objective_weight, duals
        self._at(step, self._bridge._find_hessian)
        return self._bridge._hessian[self._in_hessian]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_places

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian_places
