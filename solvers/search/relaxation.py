"""The bounding step: a lower bound for each box, and the box tightened. It holds for any model.

A box's bound is the better of the objective's own interval and the bound in `lagrangian`.
"""

from typing import Any, Protocol, TypeVar

import numpy as np

from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.search.boxes import ROUNDING, Boxes, Domain, linear_part
from jels.solvers.search.lagrangian import NOISE, Lagrangian, MeanValueForm, RowTerms

T = TypeVar("T")


class Incumbent(Protocol):
    """The objective to beat, which a feasible centre may lower."""

    def cutoffs(self, lower: Array) -> tuple[Array, Array]:
        """The cutoff and the width of a tie: for all the boxes with these corners, or for each."""

    def offer_centres(self, values: Array, centres: Array) -> None:
        """The objective at each centre; infinite where that is not feasible."""


class Relaxation:
    """Without `faces`, the monotonicity test is left out, and no point below the cutoff is lost."""

    def __init__(self, problem: Problem, domain: Domain, *, faces: bool = True) -> None:
        self._domain, self._faces, self._arrays = domain, faces, problem.arrays
        self._lagrangian = Lagrangian(problem, domain)
        self._moving, self._logs = self._lagrangian.moving, self._lagrangian.logs
        moving, rows = self._moving.tolist(), domain.hard_rows
        # The work and the memory that one box takes: for its intervals, and its multipliers.
        self.size = self._lagrangian.tape.size + len(rows) * len(moving) ** 2 // 10
        self._whole = self._arrays.integer[moving, None]
        self._can_shift = np.array([i not in domain.conditions for i in moving], bool)[:, None]
        integers = np.flatnonzero(self._arrays.integer).tolist()
        self._unused_integers = set(integers) - {*moving, *domain.conditions}
        self._when = np.array([-1 if row.when is None else row.when for row in rows], dtype=int)
        parts = [linear_part(row) for row in rows]
        self._partly_linear = [(j, t) for j, (t, linear) in enumerate(parts) if t and not linear]

    def bound(self, lower: Array, upper: Array, incumbent: Incumbent) -> Boxes | None:
        """What is left of the boxes, once the points that cannot tie with the cutoff are gone."""
        lower, upper = self._domain.propagate(lower, upper)
        enclosed = self._interval_test(lower, upper, incumbent) if lower.shape[1] else None
        if not enclosed:
            return None
        form, rows = self._lagrangian.form(*enclosed)
        if form.feasible.any():
            incumbent.offer_centres(np.where(form.feasible, form.value, np.inf), form.centre)
        bound = np.fmax(form.ranges[0, 0], form.bound)
        too_high = bound > sum(incumbent.cutoffs(form.lower))
        kept = np.flatnonzero(~(too_high | (rows.infeasible if rows else False)))
        if not len(kept):
            return None
        form, rows = _only(form, kept), rows and _only(rows, kept)
        cutoff, tie = incumbent.cutoffs(form.lower)
        estimate, error, score = self._branching_guides(form, rows, cutoff + tie)
        self._tighten(form, rows, cutoff + tie, tie)
        lower, upper, alive = self._domain.tidy(form.lower, form.upper)
        rest: Any = (form.centre, bound[kept], estimate, form.feasible, error, score)
        rest = rest if alive.all() else [array[..., alive] for array in rest]
        return Boxes(lower, upper, *rest) if alive.any() else None

    def _interval_test(self, lower: Array, upper: Array, incumbent: Incumbent) -> Any:
        """The boxes that plain intervals do not rule out, the intervals, and the rows in force."""
        ranges, sizes = self._lagrangian.tape.sized_ranges(lower, upper)
        # Each end's own size, since the centre's may be vastly larger and would swamp the bound.
        ranges[0, 0] -= NOISE * sizes[0, 0]
        on = (self._when < 0)[:, None] | (lower[self._when] == 1)
        alive = ~(ranges[0, 0] > sum(incumbent.cutoffs(lower)))
        if len(on):
            ends, slack = ranges[1 : len(sizes)], ROUNDING * sizes[1:]
            least, most = ends[:, 0] - slack[:, 0], ends[:, 1] + slack[:, 1]
            alive &= ~self._lagrangian.infeasible(least, most, on)
        if alive.all():
            return lower, upper, ranges, on
        kept = np.flatnonzero(alive)
        return [a.take(kept, axis=-1) for a in (lower, upper, ranges, on)] if len(kept) else None

    def _branching_guides(self, form: MeanValueForm, rows: RowTerms | None, cutoff: Array) -> Any:
        """The `estimate`, `error` and `score` of `Boxes`. They steer, and prove nothing."""
        scale = np.where(form.size > 0, form.size, 1.0)
        error = (form.radius * form.step).sum(axis=0)
        guess, error = form.lagrangian + error, error / scale
        smear = (np.abs(form.midpoint) + form.radius) * form.step / scale
        if rows:
            guess += scale * rows.unpriced.sum(axis=0)
            doubt = np.minimum(rows.swings / rows.scale[:, None], 1.0)
            doubt *= (rows.above | rows.below)[:, None]
            known = cutoff < np.inf
            doubt = np.where(known, 0.1 * (doubt * doubt).sum(axis=0), doubt.sum(axis=0))
            error, smear = error + doubt.sum(axis=0), smear + doubt
            if (unpriced := (rows.unpriced > 0) & known).any():  # only those rule out a cheap box
                shares = rows.swings / (rows.swings.sum(axis=1, keepdims=True) + 1e-300)
                cheap = np.fmin(np.maximum(cutoff - form.lagrangian, 0.0) / scale, 1.0)
                smear += cheap * np.where(unpriced[:, None], shares, 0.0).sum(axis=0)
        estimate = np.fmin(np.where(form.feasible, form.value, guess), np.inf)
        estimate[estimate == -np.inf] = np.inf
        score = np.zeros_like(form.lower)
        score[self._moving], score[self._domain.conditions] = smear, 1.0
        return estimate, np.fmin(error, np.inf), score

    def _tighten(
        self, form: MeanValueForm, rows: RowTerms | None, cutoff: Array, tie: Array
    ) -> None:
        """Bound tightening, in place: by the rows' linear terms, by the cutoff, and to faces."""
        lower, upper, moving = form.lower, form.upper, self._moving
        sides = lower[moving], upper[moving]
        for j, terms in self._partly_linear if rows else ():
            row, span = self._domain.hard_rows[j], form.ranges[j + 1]
            self._domain.tighten(row, terms, span, lower, upper, alone=False)
        least, most = lower[moving], upper[moving]
        if np.any(cutoff < np.inf):
            end = self._cutoff_reached_at(form, cutoff)
            np.fmin(most, end, out=most, where=form.midpoint > form.radius)
            np.fmax(least, end, out=least, where=form.midpoint < -form.radius)
        if self._faces:
            to_lower, to_upper = self._monotonicity_test(form, rows, sides[1], tie)
            np.minimum(most, sides[0], out=most, where=to_lower & (self._whole | ~to_upper))
            np.maximum(least, sides[1], out=least, where=to_upper & ~to_lower)
            for i in self._unused_integers:
                upper[i, form.decided] = lower[i, form.decided]
        lower[moving], upper[moving] = least, most

    def _cutoff_reached_at(self, form: MeanValueForm, cutoff: Array) -> Array:
        """The x_i at which slope_i (x_i - c_i) = cutoff - bound + drop_i, for the kindest slope.

        Where that slope has one sign, every point beyond has a Lagrangian above the cutoff.
        """
        centre, m, r = form.centre[self._moving], form.midpoint, form.radius
        room = cutoff - form.bound + form.drops
        step = room / np.where((room >= 0) == (m > 0), m - r, m + r)
        end = centre + step
        end[self._logs] = centre[self._logs] * np.exp(step[self._logs])
        return end

    def _monotonicity_test(
        self, form: MeanValueForm, rows: RowTerms | None, upper: Array, tie: Array
    ) -> tuple[Array, Array]:
        """Which variables can go to their lower end, and upper, at no cost and break no row."""
        rising, falling = form.least_slope >= 0, form.most_slope <= 0
        free = self._can_shift & (form.decided & np.isfinite(form.ranges[0, 0]))
        to_lower, to_upper = free & rising[0], free & falling[0]
        if rows:
            above, below = rows.above[:, None], rows.below[:, None]
            to_upper &= ~(above & ~falling[1:] | below & ~rising[1:]).any(axis=0)
            to_lower &= ~(above & ~rising[1:] | below & ~falling[1:]).any(axis=0)
        # Ties go to the smallest integers, so one of them rises only for a real gain.
        gain = -form.most_slope[0]
        gain[self._logs] /= upper[self._logs]
        at_limit = upper == self._arrays.upper[self._moving, None]
        return to_lower, to_upper & (~self._whole | (gain > tie) | at_limit)


def _only(record: T, kept: Array) -> T:
    return type(record)(*(array.take(kept, axis=-1) for array in vars(record).values()))
