"""Valid lower bounds on boxes, from interval arithmetic. They hold for any model and extension.

A box's bound is the better of two: the range of the objective itself, and the mean-value form of
a Lagrangian, whose error falls with the square of the box's width.
"""

from typing import Protocol

import numpy as np

from jels.solvers.ipopt.boxes import ROUNDING, Boxes, Space, linear_part
from jels.solvers.ipopt.graph import numbers_in, uses
from jels.solvers.ipopt.problem import Array, Problem
from jels.solvers.ipopt.tape import Tape

_HUGE = 1e100  # stands for a slope that is infinite or unknown
_NOISE = 1e-13  # of the size of a sum's terms


class Target(Protocol):
    """The objective to beat, which a feasible centre may lower."""

    @property
    def ceiling(self) -> float: ...

    @property
    def tie(self) -> float: ...

    def note_centre(self, value: float, centre: Array) -> None: ...


class Sieve:
    """With `faces`, a box on which the objective is monotone shrinks to its best face."""

    def __init__(self, problem: Problem, space: Space, *, faces: bool = True) -> None:
        self._space, self._faces, self._arrays = space, faces, problem.arrays
        rows, variables = space.hard_rows, problem.variables
        functions = [problem.objective, *(row.body for row in rows)]
        moving = [i for i in numbers_in(uses(*functions)) if variables[i].role != "given"]
        moving.sort(key=lambda i: not variables[i].logarithmic)
        self._moving = np.array(moving, dtype=int)
        self._logs = sum(variables[i].logarithmic for i in moving)
        self._whole = self._arrays.integer[moving, None]
        self._can_shift = np.array([i not in space.conditions for i in moving], bool)[:, None]
        self._idle_integers = [
            i
            for i, variable in enumerate(variables)
            if variable.integer and i not in moving and i not in space.conditions
        ]
        slope = problem.graph.slope
        slopes = [slope(f, i, variables[i].logarithmic) for f in functions for i in moving]
        self.tape = Tape(len(variables), functions, slopes)
        self._rows = rows
        self._lower = np.array([row.lower for row in rows]).reshape(-1, 1)
        self._upper = np.array([row.upper for row in rows]).reshape(-1, 1)
        self._when = np.array([-1 if row.when is None else row.when for row in rows], dtype=int)
        self._always = (self._when < 0)[:, None]
        parts = [linear_part(row) for row in rows]
        self._partly_linear = [(j, t) for j, (t, linear) in enumerate(parts) if t and not linear]

    def assess(self, lower: Array, upper: Array, target: Target) -> Boxes | None:
        """What is left of the boxes, once the points that cannot tie with `target` are gone."""
        lower, upper = self._space.narrow(lower, upper)
        if not lower.shape[1]:
            return None
        count, moving = len(self._rows) + 1, self._moving
        centre = self._space.centres(lower, upper)
        values, sizes = self.tape.points(centre)
        sizes = np.where(np.isfinite(sizes), sizes, 0.0)
        ranges, end_sizes = self.tape.sized_ranges(lower, upper)
        # Each end's own size, since the centre's may be vastly larger and would swamp the bound.
        ranges[0, 0] -= _NOISE * end_sizes[0, 0]
        on = self._always | (lower[self._when] == 1)
        decided = self._space.decided(lower, upper)
        excess = np.maximum(self._lower - values[1:], values[1:] - self._upper) / (
            sizes[1:] + 1e-300
        )
        excess = np.where(on & ~(excess <= _NOISE), np.fmin(excess, 1e3), 0.0)
        feasible = decided & ~excess.any(axis=0) & np.isfinite(values[0])
        if feasible.any():
            best = np.where(feasible, values[0], np.inf).argmin()
            target.note_centre(float(values[0, best]), centre[:, best])
        ceiling, tie = target.ceiling + target.tie, target.tie
        alive = ~(ranges[0, 0] > ceiling)
        if self._rows:
            slack = ROUNDING * end_sizes[1:]
            least, most = ranges[1:count, 0] - slack[:, 0], ranges[1:count, 1] + slack[:, 1]
            alive &= ~self._broken(least, most, on)
        if not alive.any():
            return None
        kept = np.flatnonzero(alive)
        lower, upper, centre, values, sizes, ranges, on = (
            array.take(kept, axis=-1) for array in (lower, upper, centre, values, sizes, ranges, on)
        )

        decided, excess, feasible = decided[kept], excess.take(kept, axis=1), feasible[kept]

        # The steps from the centre to the sides, and the range of each slope along them.
        middle, logs = centre[moving], slice(self._logs)
        down, up = lower[moving] - middle, upper[moving] - middle
        down[logs], up[logs] = (np.log(end[moving[logs]] / middle[logs]) for end in (lower, upper))
        reach = np.maximum(up, -down)
        slopes = ranges[count:].reshape(count, len(moving), 2, len(kept))
        flattest = np.minimum(np.fmax(slopes[:, :, 0], -_HUGE), _HUGE)
        steepest = np.maximum(np.fmin(slopes[:, :, 1], _HUGE), -_HUGE)
        mean, spread = (steepest + flattest) / 2, (steepest - flattest) / 2

        swings = (np.abs(mean[1:]) + spread[1:]) * reach
        least = np.fmax(ranges[1:count, 0], values[1:] - swings.sum(axis=1))
        most = np.fmin(ranges[1:count, 1], values[1:] + swings.sum(axis=1))
        slack = _NOISE * sizes[1:]
        above, below = on & ~(most <= self._upper + slack), on & ~(least >= self._lower - slack)
        above &= self._upper < np.inf
        below &= self._lower > -np.inf

        duals = self._duals(values, mean, spread, reach, above, below)
        tilt = mean[0] + (duals[:, None] * mean[1:]).sum(axis=0)
        wobble = spread[0] + (np.abs(duals)[:, None] * spread[1:]).sum(axis=0)
        sides = np.where(duals > 0, self._upper, self._lower)
        level = values[0] + np.where(duals != 0, duals * (values[1:] - sides), 0.0).sum(axis=0)
        falls = np.minimum((tilt + wobble) * down, (tilt - wobble) * up)
        noise = _NOISE * (sizes[0] + (np.abs(duals) * (sizes[1:] + swings.sum(axis=1))).sum(axis=0))
        floor = level + falls.sum(axis=0) * (1 + _NOISE) - noise
        floor[~np.isfinite(floor)] = -np.inf
        bound = np.fmax(ranges[0, 0], floor)

        scale, row_scale = np.where(sizes[0] > 0, sizes[0], 1.0), sizes[1:] + 1e-300
        error = (wobble * reach).sum(axis=0)
        guess = level + error + scale * (excess * (duals == 0)).sum(axis=0)
        promise = np.fmin(np.where(feasible, values[0], guess), np.inf)
        promise[promise == -np.inf] = np.inf

        doubt = np.minimum(swings / row_scale[:, None], 1.0) * (above | below)[:, None]
        doubt = doubt.sum(axis=0) if ceiling == np.inf else 0.1 * (doubt * doubt).sum(axis=0)
        effect = np.zeros_like(lower)
        effect[moving] = (np.abs(tilt) + wobble) * reach / scale + doubt
        unpriced = (excess > 0) & (duals == 0)
        if ceiling < np.inf and unpriced.any():  # only such a row can rule out what looks too good
            shares = swings / (swings.sum(axis=1, keepdims=True) + 1e-300) * unpriced[:, None]
            too_good = np.fmin(np.maximum(ceiling - level, 0.0) / scale, 1.0)
            effect[moving] += too_good * shares.sum(axis=0)
        effect[self._space.conditions] = 1.0
        blur = np.fmin(error / scale + doubt.sum(axis=0), np.inf)

        # Shrink the boxes: by the linear terms of rows, by the Lagrangian, and to their faces.
        smallest, largest = lower[moving], upper[moving]
        for j, terms in self._partly_linear:
            bottom, top = ranges[j + 1]
            self._space.tighten(self._rows[j], terms, bottom, top, lower, upper)
        new_lower, new_upper = lower[moving], upper[moving]
        if ceiling < np.inf:
            room = ceiling - floor + falls
            step = room / np.where((room >= 0) == (tilt > 0), tilt - wobble, tilt + wobble)
            end = middle + step
            end[logs] = middle[logs] * np.exp(step[logs])
            np.fmin(new_upper, end, out=new_upper, where=tilt > wobble)
            np.fmax(new_lower, end, out=new_lower, where=tilt < -wobble)
        if self._faces:
            rising, falling = flattest >= 0, steepest <= 0
            hurts_up = above[:, None] & ~falling[1:] | below[:, None] & ~rising[1:]
            hurts_down = above[:, None] & ~rising[1:] | below[:, None] & ~falling[1:]
            free = self._can_shift & (decided & np.isfinite(ranges[0, 0]))
            to_lower = free & rising[0] & ~hurts_down.any(axis=0)
            to_upper = free & falling[0] & ~hurts_up.any(axis=0)
            # Ties go to the smallest integers, so one of them rises only for a real gain.
            gain = -steepest[0]
            gain[logs] /= largest[logs]
            at_limit = largest == self._arrays.upper[moving, None]
            to_upper &= ~self._whole | (gain > tie) | at_limit
            np.minimum(
                new_upper, smallest, out=new_upper, where=to_lower & (self._whole | ~to_upper)
            )
            np.maximum(new_lower, largest, out=new_lower, where=to_upper & ~to_lower)
            for i in self._idle_integers:
                upper[i, decided] = lower[i, decided]
        lower[moving], upper[moving] = new_lower, new_upper

        slack = ROUNDING * sizes[1:]
        useless = (bound > ceiling) | self._broken(least - slack, most + slack, on)
        lower[:, useless] = np.nan
        lower, upper, alive = self._space.tidy(lower, upper)
        kept = np.flatnonzero(alive)
        rest = (
            array.take(kept, axis=-1) for array in (centre, bound, promise, feasible, blur, effect)
        )
        return Boxes(lower, upper, *rest) if len(kept) else None

    def _broken(self, least: Array, most: Array, on: Array) -> Array:
        return (on & ((least > self._upper) | (most < self._lower))).any(axis=0)

    def _duals(
        self, values: Array, mean: Array, spread: Array, reach: Array, above: Array, below: Array
    ) -> Array:
        """Multipliers for each box, row by row. Any give a valid bound; these give a good one.

        The bound is piecewise linear in one multiplier, with a corner wherever it cancels a slope.
        """
        duals = np.zeros(above.shape)
        usable = (above | below) & np.isfinite(values[1:] + values[0])
        several = usable.sum(axis=0) > 1
        tilt = mean[0].copy()
        for wanted in (usable, usable & several) if several.any() else (usable,):
            for j in np.flatnonzero(wanted.any(axis=1)):
                boxes = np.flatnonzero(wanted[j])
                slopes, steps = mean[j + 1].take(boxes, axis=1), reach.take(boxes, axis=1)
                rest = tilt.take(boxes, axis=1) - duals[j, boxes] * slopes
                trials = np.zeros((len(rest) + 1, len(boxes)))
                trials[1:] = -rest / slopes
                allowed = np.where(trials > 0, above[j, boxes], below[j, boxes]) & (
                    abs(trials) < _HUGE
                )
                trials = np.where(allowed, trials, 0.0)
                sides = np.where(trials > 0, self._upper[j], self._lower[j])
                gains = np.where(trials != 0, trials * (values[j + 1, boxes] - sides), 0.0)
                gains -= (np.abs(rest + trials[:, None] * slopes) * steps).sum(axis=1)
                gains -= np.abs(trials) * (spread[j + 1].take(boxes, axis=1) * steps).sum(axis=0)
                chosen = trials[gains.argmax(axis=0), np.arange(len(boxes))]
                duals[j, boxes], tilt[:, boxes] = chosen, rest + chosen * slopes
        return duals
