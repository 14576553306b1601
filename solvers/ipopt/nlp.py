"""The NLP subproblem: solve one case, with its integers held, to a checked local optimum."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jels.formulations.language.algebra import NEAR_ZERO
from jels.solvers.ipopt.bridge import Bridge, Subproblem
from jels.solvers.options import FEASIBILITY, GRACE
from jels.solvers.problem.graph import numbers_in, uses
from jels.solvers.problem.minlp import Array, Problem

_NEAR_START = {
    "mu_init": 1e-8,
    "bound_mult_init_method": "mu-based",
    "min_refinement_steps": 0,  # it still refines where a residual calls for that
    "constr_mult_init_max": 0.0,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "slack_bound_push": 1e-4,
    "slack_bound_frac": 1e-4,
    "max_iter": 80,
}
_FROM_AFAR = {"mu_strategy": "adaptive", "max_iter": 400}
_EXACT = 1e-9  # what we ask of our own points; FEASIBILITY is what we accept
_ROUNDING = 1e-12
_AT_A_JUMP = 0.01  # of its margin: by how much its closed side may be broken in any case
_SNAP = 1e-6  # an interior-point method stops this close to a bound that holds
_STUCK = 1e-3
_RESTARTS = 4


@dataclass
class Solution:
    """A point that meets every row. `lower` and `upper` are the ranges of its case."""

    x: Array
    value: float
    size: float  # of the objective's moving parts
    violation: float
    lower: Array
    upper: Array
    duals: dict[int, float] = field(default_factory=dict)  # of the rows that Ipopt was given


class NlpSolver:
    """The rows numbered in `priced` never become bounds, so that Ipopt finds their duals."""

    def __init__(
        self, problem: Problem, priced: Collection[int] = (), deadline: float = math.inf
    ) -> None:
        self.problem, self._arrays, self._priced = problem, problem.arrays, priced
        self.deadline = deadline
        self._uses = [uses(row.body) for row in problem.rows]
        self._nonlinear = [getattr(row.body, "nonlinear", 0) for row in problem.rows]
        # An integer is exact, so at 0 even a huge coefficient on it earns its row no tolerance.
        self._least_scale = np.where(self._arrays.integer, NEAR_ZERO, 1e-3 * self._arrays.typical)
        self._everything = np.ones(len(problem.variables), dtype=bool)

    @cached_property
    def bridge(self) -> Bridge:
        return Bridge(self.problem)

    def measure(self, x: Array) -> tuple[Array, Array]:
        """The objective and the rows at `x`, and the size that each is judged against."""
        self.bridge.centre(x, np.maximum(np.abs(x), self._least_scale))
        values = self.bridge.values.copy()
        return values, self.bridge.row_sizes(self._everything) + np.abs(values)

    def excess(self, values: Array) -> Array:
        """By how much each row is broken, given the values from `measure`."""
        return np.maximum(self._arrays.row_lower - values[1:], values[1:] - self._arrays.row_upper)

    def check(self, x: Array, lower: Array, upper: Array) -> Solution | None:
        """`x` as a solution, if it meets every row that is on throughout the ranges."""
        values, sizes = self.measure(x)
        excess, on = self.excess(values), self._arrays.rows_on(lower)
        shares = np.where(excess <= 0, 0.0, excess / sizes[1:])[on]
        violation = float(shares.max(initial=0.0))
        if not (violation <= FEASIBILITY and np.isfinite(values[0])):
            return None
        if (margin := self._arrays.margin).any():  # the usual tolerance could cross a jump
            closed = np.clip(_EXACT * sizes[1:], _AT_A_JUMP * margin, margin / 2)
            allowed = np.where(self._arrays.strict, margin / 2, closed)
            if (on & (margin > 0) & (excess > allowed)).any():
                return None
        return Solution(x, float(values[0]), float(sizes[0]), violation, lower, upper)

    def solve_case(
        self, start: Array, lower: Array, upper: Array, *, patient: bool = True
    ) -> tuple[str, Solution | None]:
        """As `solve`, with the integers held at their values in `start`."""
        held = self._arrays.integer
        lower, upper = np.where(held, start, lower), np.where(held, start, upper)
        return self.solve(start, lower, upper, patient=patient)

    def solve(
        self, start: Array, lower: Array, upper: Array, *, patient: bool = True, near: bool = True
    ) -> tuple[str, Solution | None]:
        """ "solved", "infeasible" or "failed", and the best checked point that turned up.

        Unless `patient`, Ipopt's first "infeasible" is believed. Unless `near`, the start is known
        to be far from the answer, where the small barrier that suits a good start would stall.
        """
        reduced = self._presolve(start, lower, upper)
        if reduced is None:
            return "infeasible", None
        start, lower, upper, rows = reduced
        best = self.check(start, lower, upper)
        if not (lower < upper).any():
            return "solved" if best else "infeasible", best

        verdicts = set()
        at_bound = (lower < upper) & ((start == lower) | (start == upper))
        first, second = (_NEAR_START, _FROM_AFAR) if near else (_FROM_AFAR, _NEAR_START)
        for settings, pinned in ((first, False), (second, False), (_NEAR_START, True)):
            if pinned and not at_bound.any():
                break
            if pinned:  # at a bound such as sqrt(0) the slope is infinite, and Ipopt cannot end
                ranges = np.where(at_bound, start, lower), np.where(at_bound, start, upper)
                verdict, found = self._solve_within(start, *ranges)
            else:
                verdict, found = self._descend(start, lower, upper, rows, settings)
            verdicts.add(verdict)
            if verdict == "solved" and best and best.violation > found.violation + _ROUNDING:
                best = None  # it may owe its value to the tolerance
            if found and (not best or found.value <= best.value + _EXACT * found.size):
                best, found.lower, found.upper = found, lower, upper
                if verdict == "solved":
                    return verdict, found
            if not (patient or best):
                break
        return "infeasible" if "infeasible" in verdicts and not best else "failed", best

    def _solve_within(self, start: Array, lower: Array, upper: Array) -> tuple[str, Any]:
        if not (reduced := self._presolve(start, lower, upper)):
            return "infeasible", None
        start, lower, upper, rows = reduced
        return self._descend(start, lower, upper, rows, _NEAR_START)

    def _presolve(self, start: Array, lower: Array, upper: Array) -> Any:
        """Turn the rows that limit one free variable into bounds. None if one cannot hold."""
        arrays = self._arrays
        lower, upper = lower.copy(), upper.copy()
        rows = np.flatnonzero(arrays.rows_on(lower)).tolist()
        simple = {j: bounds for j in rows if (bounds := arrays.bounds[j]) and j not in self._priced}
        limits = [(*bounds, 0.0) for bounds in simple.values()]
        rows = [j for j in rows if j not in simple]
        while True:
            if not _tighten(lower, upper, limits):
                return None
            x, free = np.clip(start, lower, upper), _bits(lower < upper)
            left = {j: self._uses[j] & free for j in rows}
            if constant := [j for j, bits in left.items() if not bits]:
                values, sizes = self.measure(x)
                if not (self.excess(values) <= FEASIBILITY * sizes[1:])[constant].all():
                    return None
            linear = {
                j: bits.bit_length() - 1
                for j, bits in left.items()
                if bits.bit_count() == 1 and not bits & self._nonlinear[j] and j not in self._priced
            }
            rows = [j for j, bits in left.items() if bits and j not in linear]
            if not linear:
                break
            limits = self._limits(x, linear)
        bodies = (self.problem.rows[j].body for j in rows)
        for i in numbers_in(free & ~uses(self.problem.objective, *bodies)):  # these do not matter
            plain = arrays.start[i] if arrays.open[0, i] else lower[i]
            x[i] = lower[i] = upper[i] = min(max(plain, lower[i]), upper[i])
        return x, lower, upper, np.array(rows, dtype=int)

    def _limits(self, x: Array, linear: dict[int, int]) -> list[tuple[int, float, float, float]]:
        """For rows that are linear in one variable: it, its bounds, and the size of their shift."""
        arrays, bridge = self._arrays, self.bridge
        bridge.centre(x, np.ones_like(x))
        places = zip(bridge.jacobian_rows.tolist(), bridge.jacobian_columns.tolist(), strict=True)
        slopes = dict(
            zip(places, bridge.jacobian / bridge.scale[bridge.jacobian_columns], strict=True)
        )
        x = x.copy()
        x[list(linear.values())] = 0.0
        bridge.centre(x, np.ones_like(x))
        limits = []
        for j, i in linear.items():
            slope, intercept = slopes.get((j + 1, i), 0.0), bridge.values[j + 1]
            if slope != 0 and np.isfinite(slope + intercept):  # or else `check` will judge it
                ends = (arrays.row_lower[j] - intercept, arrays.row_upper[j] - intercept) / slope
                limits.append((i, ends.min(), ends.max(), abs(intercept / slope)))
        return limits

    def _descend(
        self, x: Array, lower: Array, upper: Array, rows: Array, settings: dict[str, Any]
    ) -> tuple[str, Solution | None]:
        """Run Ipopt, and again from its answer for as long as that is of another size."""
        if not (lower < upper).any():
            found = self.check(x, lower, upper)
            return "solved" if found else "infeasible", found
        for _ in range(_RESTARTS):
            if (seconds := self.deadline + GRACE - time.monotonic()) < 0:
                return "failed", self.check(x, lower, upper)
            if seconds < math.inf:  # in steps, since CasADi's Ipopt is set up anew for each value
                settings = settings | {"max_wall_time": math.ceil(min(seconds, 1e6) * 5) / 5}
            subproblem = self._subproblem(x, lower, upper, rows)
            verdict, x, duals = self.bridge.solve(subproblem, settings)
            if not np.isfinite(x).all():
                return "failed", None
            x, settings = np.clip(x, lower, upper), _NEAR_START
            steps = np.abs(self.bridge.steps_to(x))
            if verdict != "solved" or (steps <= np.where(self._arrays.logarithmic, 4, 50)).all():
                break
        scale = np.where(self._arrays.logarithmic, x, self.bridge.scale)  # `check` resets it
        found = self.check(x, lower, upper)
        if not found and verdict == "infeasible":
            return verdict, None
        ending, snapped = self._snap_to_bounds(verdict, x, scale, lower, upper)
        if snapped and (not found or snapped.value <= found.value + 0.1 * _EXACT * found.size):
            if verdict != "solved" and ending == "solved":  # a failed run's duals are not valid
                return ending, snapped
            found = snapped
        if found:
            found.duals = dict(zip(rows.tolist(), duals.tolist(), strict=True))
        return "solved" if found and verdict == "solved" else "failed", found

    def _snap_to_bounds(
        self, verdict: str, x: Array, scale: Array, lower: Array, upper: Array
    ) -> Any:
        """The verdict and solution once the variables near a bound are on it, if there are any.

        Ipopt cannot end at a bound such as sqrt(0), so a failure close to one is retried on it.
        """
        failed = verdict != "solved"
        reach = (_STUCK if failed else _SNAP) * scale
        snapped = np.where(x - lower <= reach, lower, np.where(upper - x <= reach, upper, x))
        moved = (snapped != x) | failed & (lower < upper) & ((x == lower) | (x == upper))
        if not moved.any():
            return verdict, None
        found = self.check(snapped, lower, upper)
        if found and found.violation <= _EXACT and not failed:
            return verdict, found
        ranges = np.where(moved, snapped, lower), np.where(moved, snapped, upper)
        return self._solve_within(snapped, *ranges)

    def _scale(self, x: Array) -> Array:
        typical = self._arrays.typical
        return np.where(x == 0, typical, np.maximum(np.abs(x), 1e-2 * typical))

    def _subproblem(self, x: Array, lower: Array, upper: Array, rows: Array) -> Subproblem:
        arrays, bridge, free = self._arrays, self.bridge, lower < upper
        bridge.centre(x, np.where(free, np.minimum(self._scale(x), upper - lower), 1.0))
        sizes = bridge.row_sizes(free) + 1e-3 * np.nan_to_num(np.abs(bridge.values), posinf=0.0)
        sizes[0] = bridge.objective_size(free)
        bridge.weights[:] = 1 / np.where(sizes > 1e-200, sizes, 1.0)
        weights = bridge.weights[rows + 1]
        row_lower, row_upper = arrays.row_lower[rows] * weights, arrays.row_upper[rows] * weights
        equal = row_lower == row_upper
        if equal.sum() > free.sum():  # Ipopt refuses that, although some may repeat others
            row_lower, row_upper = row_lower - _EXACT * equal, row_upper + _EXACT * equal
        steps = bridge.steps_to(lower)[free], bridge.steps_to(upper)[free]
        return Subproblem(np.flatnonzero(free), *steps, rows, row_lower, row_upper)


def _tighten(lower: Array, upper: Array, limits: list[Any]) -> bool:
    """Apply limits (variable, least, most, shift) in place. False if they leave no value."""
    for i, least, most, shift in limits:
        least, most = max(lower[i], least), min(upper[i], most)
        reach = abs(least) + abs(most) + shift
        if not least - most <= FEASIBILITY * reach / 4:
            return False
        if most - least <= 1e-12 * reach:
            least = most = min(least, upper[i])
        lower[i], upper[i] = least + 0.0, most + 0.0
    return True


def _bits(flags: Array) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
