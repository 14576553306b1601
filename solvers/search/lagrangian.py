"""The mean-value form of the Lagrangian: the lower bound that closes the gap.

With multipliers y of the right signs, L(x) = f(x) + sum_j y_j (g_j(x) - b_j) is at most f(x) at
every feasible x. If dL/dx_i lies within m_i +- r_i on a box with the centre c, then on that box

    L(x) >= L(c) + sum_i min((m_i + r_i) (lower_i - c_i), (m_i - r_i) (upper_i - c_i)).

The error falls with the square of the box's width. A logarithmic variable steps in its logarithm.
The last axis of every array runs over the boxes.
"""

from dataclasses import dataclass

import numpy as np

from jels.solvers.problem.graph import numbers_in, uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape
from jels.solvers.search.boxes import ROUNDING, Domain

NOISE = 1e-13
"""Each bound is lowered by this share of the size of the terms that went into it."""

_HUGE = 1e100  # stands for a derivative that is infinite or unknown
_SMALL = 1e-2  # of the objective: in a box with a larger error, better multipliers gain little
_MOST_JOINED = 16  # rows: beyond this, to fit their multipliers together takes too long


@dataclass
class MeanValueForm:
    lower: Array
    upper: Array
    centre: Array
    decided: Array  # whether it is known which rows are on
    feasible: Array  # whether the centre is
    value: Array  # f(c)
    size: Array  # of its terms
    ranges: Array  # of the objective and the rows
    least_slope: Array  # (objective or row, variable, box): the ends of each derivative's range
    most_slope: Array
    step: Array  # the longer one from the centre to a side
    lagrangian: Array  # L(c)
    midpoint: Array  # m
    radius: Array  # r
    drops: Array  # the terms of the sum over i
    bound: Array


@dataclass
class RowTerms:
    """What the rows say of each box. The last four are their part of the Lagrangian."""

    violation: Array  # by what share of its `scale` the centre breaks each row
    scale: Array
    unpriced: Array  # the violation, where the row has no multiplier
    above: Array  # whether a point of the box may lie above each row's upper end
    below: Array
    infeasible: Array  # whether no point of the box meets them all
    swings: Array  # (row, variable, box): how far the variable can move the row
    lagrangian: Array
    midpoint: Array
    radius: Array
    noise: Array


class Lagrangian:
    """`moving` are the variables in it. Those in the slice `logs` of them are logarithmic."""

    def __init__(self, problem: Problem, domain: Domain) -> None:
        self._domain, rows, variables = domain, domain.hard_rows, problem.variables
        functions = [problem.objective, *(row.body for row in rows)]
        moving = [i for i in numbers_in(uses(*functions)) if variables[i].role != "parameter"]
        moving.sort(key=lambda i: not variables[i].logarithmic)
        self.moving = np.array(moving, dtype=int)
        self.logs = slice(sum(variables[i].logarithmic for i in moving))
        derivative = problem.graph.derivative
        slopes = [derivative(f, i, variables[i].logarithmic) for f in functions for i in moving]
        self.tape = Tape(len(variables), functions, slopes)
        self._lower = np.array([row.lower for row in rows]).reshape(-1, 1)
        self._upper = np.array([row.upper for row in rows]).reshape(-1, 1)

    def infeasible(self, least: Array, most: Array, on: Array) -> Array:
        """The boxes in which the range of some row that is on misses that row's bounds."""
        return (on & ((least > self._upper) | (most < self._lower))).any(axis=0)

    def form(
        self, lower: Array, upper: Array, ranges: Array, on: Array
    ) -> tuple[MeanValueForm, RowTerms | None]:
        """The form on each box, given the tape's `ranges` there. The rows' part, if any matters."""
        domain = self._domain
        centre, decided = domain.branching.centres(lower, upper), domain.decided(lower, upper)
        values, sizes = self.tape.points(centre)
        sizes, count = np.where(np.isfinite(sizes), sizes, 0.0), len(values)
        holds = (ranges[1:count, 0] >= self._lower) & (ranges[1:count, 1] <= self._upper)
        rows_matter = count > 1 and not ((holds | ~on).all() and np.isfinite(values).all())

        down, up = self._steps(centre, lower), self._steps(centre, upper)
        step = np.maximum(up, -down)
        slopes = ranges[count:].reshape(count, len(self.moving), 2, len(decided))
        least, most = _finite_ends(slopes if rows_matter else slopes[:1])
        midpoints, radii = (most + least) / 2, (most - least) / 2

        lagrangian, m, r, noise = values[0], midpoints[0], radii[0], NOISE * sizes[0]
        feasible, rows = decided & np.isfinite(lagrangian), None
        if rows_matter:
            rows = self._row_terms(values, sizes[1:], ranges[1:count], on, midpoints, radii, step)
            feasible &= ~rows.violation.any(axis=0)
            lagrangian, m, r = lagrangian + rows.lagrangian, m + rows.midpoint, r + rows.radius
            noise = noise + rows.noise
        drops = np.minimum((m + r) * down, (m - r) * up)
        bound = lagrangian + drops.sum(axis=0) * (1 + NOISE) - noise
        bound[~np.isfinite(bound)] = -np.inf
        return MeanValueForm(
            lower, upper, centre, decided, feasible, values[0], sizes[0], ranges[:count],
            least, most, step, lagrangian, m, r, drops, bound,
        ), rows  # fmt: skip

    def _steps(self, centre: Array, side: Array) -> Array:
        start, end = centre[self.moving], side[self.moving]
        steps = end - start
        steps[self.logs] = np.log(end[self.logs] / start[self.logs])
        return steps

    def _row_terms(
        self,
        values: Array,
        sizes: Array,
        ranges: Array,
        on: Array,
        midpoints: Array,
        radii: Array,
        step: Array,
    ) -> RowTerms:
        """A row stays within g(c) +- sum_i (|m_i| + r_i) step_i, by its own m and r."""
        bodies, scale, slack = values[1:], sizes + 1e-300, NOISE * sizes
        violation = np.maximum(self._lower - bodies, bodies - self._upper) / scale
        violation = np.where(on & ~(violation <= NOISE), np.fmin(violation, 1e3), 0.0)
        swings = (np.abs(midpoints[1:]) + radii[1:]) * step
        swing = swings.sum(axis=1)
        least, most = np.fmax(ranges[:, 0], bodies - swing), np.fmin(ranges[:, 1], bodies + swing)
        above = on & ~(most <= self._upper + slack) & (self._upper < np.inf)
        below = on & ~(least >= self._lower - slack) & (self._lower > -np.inf)
        y = self._multipliers(values, midpoints, radii, step, above, below)
        sides = np.where(y > 0, self._upper, self._lower)
        return RowTerms(
            violation=violation,
            scale=scale,
            unpriced=violation * (y == 0),
            above=above,
            below=below,
            infeasible=self.infeasible(least - ROUNDING * sizes, most + ROUNDING * sizes, on),
            swings=swings,
            lagrangian=np.where(y != 0, y * (bodies - sides), 0.0).sum(axis=0),
            midpoint=(y[:, None] * midpoints[1:]).sum(axis=0),
            radius=(np.abs(y)[:, None] * radii[1:]).sum(axis=0),
            noise=NOISE * (np.abs(y) * (sizes + swing)).sum(axis=0),
        )

    def _multipliers(
        self, values: Array, midpoints: Array, radii: Array, step: Array, above: Array, below: Array
    ) -> Array:
        """Coordinate ascent, one row at a time. Any multipliers are valid, and these are good.

        The bound is piecewise linear in one multiplier, with a corner wherever it cancels an m_i.
        """
        y, m = np.zeros(above.shape), midpoints[0].copy()
        usable = (above | below) & np.isfinite(values[1:] + values[0])
        several = usable.sum(axis=0) > 1
        for wanted in (usable, usable & several) if several.any() else (usable,):
            for j in np.flatnonzero(wanted.any(axis=1)):
                boxes = np.flatnonzero(wanted[j])
                slopes, steps = midpoints[j + 1].take(boxes, axis=1), step.take(boxes, axis=1)
                rest = m.take(boxes, axis=1) - y[j, boxes] * slopes
                corners = np.zeros((len(rest) + 1, len(boxes)))
                corners[1:] = -rest / slopes
                allowed = np.where(corners > 0, above[j, boxes], below[j, boxes])
                corners = np.where(allowed & (abs(corners) < _HUGE), corners, 0.0)
                sides = np.where(corners > 0, self._upper[j], self._lower[j])
                gains = np.where(corners != 0, corners * (values[j + 1, boxes] - sides), 0.0)
                gains -= (np.abs(rest + corners[:, None] * slopes) * steps).sum(axis=1)
                gains -= np.abs(corners) * (radii[j + 1].take(boxes, axis=1) * steps).sum(axis=0)
                chosen = corners[gains.argmax(axis=0), np.arange(len(boxes))]
                y[j, boxes], m[:, boxes] = chosen, rest + chosen * slopes
        # Where two rows bind, neither multiplier may gain by moving alone.
        if len(y) <= _MOST_JOINED and several.any():
            error = (radii[0] * step).sum(axis=0)
            stalled = error < np.minimum((np.abs(m) * step).sum(axis=0), _SMALL * abs(values[0]))
            if len(boxes := np.flatnonzero(several & stalled)):
                given = (y, values, midpoints, radii, step, above & usable, below & usable)
                y[:, boxes] = self._joint_multipliers(*(a.take(boxes, axis=-1) for a in given))
        return y

    def _joint_multipliers(
        self,
        y: Array,
        values: Array,
        midpoints: Array,
        radii: Array,
        step: Array,
        above: Array,
        below: Array,
    ) -> Array:
        """The best of `y` and of two guesses that move all the multipliers together.

        One cancels the m_i by least squares. The other also raises the price of broken rows.
        """
        usable = above | below
        rows = np.flatnonzero(usable.any(axis=1))
        moves = midpoints[rows + 1] * step * usable[rows, None]
        norms, own = np.sqrt((moves * moves).sum(axis=1)) + 1e-300, midpoints[0] * step
        moves /= norms[:, None]
        excess = np.where(usable, values[1:] - np.where(above, self._upper, self._lower), 0.0)
        gram = np.einsum("jib,kib->bjk", moves, moves) + 1e-10 * np.eye(len(rows))
        targets = np.array([-(moves * own).sum(axis=1), excess[rows] / norms])
        fit, rise = np.linalg.solve(gram, targets.T).T
        left = np.abs(own + (fit[:, None] * moves).sum(axis=0)).sum(axis=0)

        tried = np.array([y, y, y])
        tried[1:, rows] = fit / norms, (fit + left * rise) / norms
        tried = np.where(np.where(tried > 0, above, below) & (abs(tried) < _HUGE), tried, 0.0)
        sides = np.where(tried > 0, self._upper, self._lower)
        gains = np.where(tried != 0, tried * (values[1:] - sides), 0.0).sum(axis=1)
        m = midpoints[0] + np.einsum("tjb,jib->tib", tried, midpoints[1:])
        r = np.einsum("tjb,jib->tib", np.abs(tried), radii[1:])
        gains -= ((np.abs(m) + r) * step).sum(axis=1)
        best = np.where(np.isfinite(gains), gains, -np.inf).argmax(axis=0)
        return tried[best, :, np.arange(len(best))].T


def _finite_ends(slopes: Array) -> tuple[Array, Array]:
    least, most = np.fmax(slopes[:, :, 0], -_HUGE), np.fmin(slopes[:, :, 1], _HUGE)
    return np.minimum(least, _HUGE), np.maximum(most, -_HUGE)
