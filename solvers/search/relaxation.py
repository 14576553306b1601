"""Valid lower bounds on boxes, from interval arithmetic. They hold for any model and extension.

A box's bound is the better of two: the range of the objective itself, and the mean-value form of
a Lagrangian, whose error falls with the square of the box's width.
"""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from jels.solvers.problem.graph import numbers_in, uses
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.problem.tape import Tape
from jels.solvers.search.boxes import ROUNDING, Boxes, Space, linear_part

T = TypeVar("T")

_HUGE = 1e100  # stands for a slope that is infinite or unknown
_NOISE = 1e-13  # of the size of a sum's terms


class Target(Protocol):
    """The objective to beat, which a feasible centre may lower."""

    @property
    def ceiling(self) -> float: ...

    @property
    def tie(self) -> float: ...

    def note_centre(self, value: float, centre: Array) -> None: ...


@dataclass
class _Form:
    """The mean-value form of the Lagrangian. A logarithmic variable steps in its logarithm."""

    lower: Array
    upper: Array
    centre: Array
    decided: Array  # whether it is known which rows are on
    feasible: Array  # whether the centre is
    value: Array  # of the objective at the centre
    size: Array  # of its terms there
    ranges: Array  # of the objective and the rows
    flattest: Array  # (objective or row, variable, box): the ends of each slope's range
    steepest: Array
    reach: Array  # the longer step from the centre to a side
    level: Array  # the Lagrangian at the centre
    tilt: Array  # its slopes lie within `wobble` of this
    wobble: Array
    falls: Array  # how far each variable can lower it
    floor: Array  # the bound


@dataclass
class _Rows:
    """What the rows say of each box. The last four are their part of the Lagrangian."""

    excess: Array  # by what share of its `scale` the centre breaks each row
    scale: Array
    unpriced: Array  # the excess, where the row has no multiplier
    above: Array  # whether a point of the box may lie above each row's upper end
    below: Array
    broken: Array  # whether no point of the box meets them all
    swings: Array  # (row, variable, box): how far the variable can move the row
    level: Array
    tilt: Array
    wobble: Array
    noise: Array


def _only(record: T, kept: Array) -> T:
    return type(record)(*(array.take(kept, axis=-1) for array in vars(record).values()))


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
        enclosed = self._enclose(lower, upper, target) if lower.shape[1] else None
        if not enclosed:
            return None
        form, rows = self._linearise(*enclosed)
        if form.feasible.any():
            best = np.where(form.feasible, form.value, np.inf).argmin()
            target.note_centre(float(form.value[best]), form.centre[:, best])
        ceiling = target.ceiling + target.tie
        bound = np.fmax(form.ranges[0, 0], form.floor)
        kept = np.flatnonzero(~((bound > ceiling) | (rows.broken if rows else False)))
        if not len(kept):
            return None
        form, rows = _only(form, kept), rows and _only(rows, kept)
        promise, blur, effect = self._rate(form, rows, ceiling)
        lower, upper, alive = self._space.tidy(*self._shrink(form, rows, ceiling, target.tie))
        rest: tuple[Array, ...] = (form.centre, bound[kept], promise, form.feasible, blur, effect)
        if not alive.all():
            rest = tuple(array[..., alive] for array in rest)
        return Boxes(lower, upper, *rest) if alive.any() else None

    def _enclose(self, lower: Array, upper: Array, target: Target) -> tuple[Array, ...] | None:
        """The boxes that plain ranges do not rule out, those ranges, and the rows that are on."""
        ranges, sizes = self.tape.sized_ranges(lower, upper)
        # Each end's own size, since the centre's may be vastly larger and would swamp the bound.
        ranges[0, 0] -= _NOISE * sizes[0, 0]
        on = self._always | (lower[self._when] == 1)
        alive = ~(ranges[0, 0] > target.ceiling + target.tie)
        if self._rows:
            ends, slack = ranges[1 : len(sizes)], ROUNDING * sizes[1:]
            alive &= ~self._broken(ends[:, 0] - slack[:, 0], ends[:, 1] + slack[:, 1], on)
        if alive.all():
            return lower, upper, ranges, on
        kept = np.flatnonzero(alive)
        return (
            tuple(a.take(kept, axis=-1) for a in (lower, upper, ranges, on)) if len(kept) else None
        )

    def _linearise(
        self, lower: Array, upper: Array, ranges: Array, on: Array
    ) -> tuple[_Form, _Rows | None]:
        """The mean-value form: L(x) >= L(centre) + the least of slope x step, for each variable."""
        centre, decided = self._space.centres(lower, upper), self._space.decided(lower, upper)
        values, sizes = self.tape.points(centre)
        sizes = np.where(np.isfinite(sizes), sizes, 0.0)
        count, moving, logs = len(values), self._moving, slice(self._logs)
        holds = (ranges[1:count, 0] >= self._lower) & (ranges[1:count, 1] <= self._upper)
        rows_matter = count > 1 and not ((holds | ~on).all() and np.isfinite(values).all())

        middle, smallest, largest = centre[moving], lower[moving], upper[moving]
        down, up = smallest - middle, largest - middle
        down[logs], up[logs] = (np.log(end[logs] / middle[logs]) for end in (smallest, largest))
        reach = np.maximum(up, -down)
        slopes = ranges[count:].reshape(count, len(moving), 2, len(decided))
        slopes = slopes if rows_matter else slopes[:1]
        flattest = np.minimum(np.fmax(slopes[:, :, 0], -_HUGE), _HUGE)
        steepest = np.maximum(np.fmin(slopes[:, :, 1], _HUGE), -_HUGE)
        mean, spread = (steepest + flattest) / 2, (steepest - flattest) / 2

        level, tilt, wobble, noise = values[0], mean[0], spread[0], _NOISE * sizes[0]
        feasible, rows = decided & np.isfinite(level), None
        if rows_matter:
            rows = self._weigh(values, sizes, ranges, on, mean, spread, reach)
            feasible &= ~rows.excess.any(axis=0)
            level, tilt, wobble = level + rows.level, tilt + rows.tilt, wobble + rows.wobble
            noise = noise + rows.noise
        falls = np.minimum((tilt + wobble) * down, (tilt - wobble) * up)
        floor = level + falls.sum(axis=0) * (1 + _NOISE) - noise
        floor[~np.isfinite(floor)] = -np.inf
        return _Form(
            lower, upper, centre, decided, feasible, values[0], sizes[0], ranges[:count],
            flattest, steepest, reach, level, tilt, wobble, falls, floor,
        ), rows  # fmt: skip

    def _rate(self, form: _Form, rows: _Rows | None, ceiling: float) -> tuple[Array, Array, Array]:
        """The boxes' promise, blur and effect, which steer the search and prove nothing."""
        scale = np.where(form.size > 0, form.size, 1.0)
        error = (form.wobble * form.reach).sum(axis=0)
        guess, blur = form.level + error, error / scale
        weight = (np.abs(form.tilt) + form.wobble) * form.reach / scale
        if rows:
            guess += scale * rows.unpriced.sum(axis=0)
            doubt = np.minimum(rows.swings / rows.scale[:, None], 1.0)
            doubt *= (rows.above | rows.below)[:, None]
            doubt = doubt.sum(axis=0) if ceiling == np.inf else 0.1 * (doubt * doubt).sum(axis=0)
            blur, weight = blur + doubt.sum(axis=0), weight + doubt
            if ceiling < np.inf and rows.unpriced.any():  # only those can rule out a cheap box
                shares = rows.swings / (rows.swings.sum(axis=1, keepdims=True) + 1e-300)
                cheap = np.fmin(np.maximum(ceiling - form.level, 0.0) / scale, 1.0)
                weight += cheap * (shares * (rows.unpriced > 0)[:, None]).sum(axis=0)
        promise = np.fmin(np.where(form.feasible, form.value, guess), np.inf)
        promise[promise == -np.inf] = np.inf
        effect = np.zeros_like(form.lower)
        effect[self._moving], effect[self._space.conditions] = weight, 1.0
        return promise, np.fmin(blur, np.inf), effect

    def _shrink(
        self, form: _Form, rows: _Rows | None, ceiling: float, tie: float
    ) -> tuple[Array, Array]:
        """Shrink the boxes: by the linear terms of rows, by the Lagrangian, and to their faces."""
        lower, upper, moving, logs = form.lower, form.upper, self._moving, slice(self._logs)
        smallest, largest = lower[moving], upper[moving]
        for j, terms in self._partly_linear if rows else ():
            bottom, top = form.ranges[j + 1]
            self._space.tighten(self._rows[j], terms, bottom, top, lower, upper)
        new_lower, new_upper = lower[moving], upper[moving]
        if ceiling < np.inf:
            middle, tilt, wobble = form.centre[moving], form.tilt, form.wobble
            room = ceiling - form.floor + form.falls
            step = room / np.where((room >= 0) == (tilt > 0), tilt - wobble, tilt + wobble)
            end = middle + step
            end[logs] = middle[logs] * np.exp(step[logs])
            np.fmin(new_upper, end, out=new_upper, where=tilt > wobble)
            np.fmax(new_lower, end, out=new_lower, where=tilt < -wobble)
        if self._faces:
            rising, falling = form.flattest >= 0, form.steepest <= 0
            free = self._can_shift & (form.decided & np.isfinite(form.ranges[0, 0]))
            to_lower, to_upper = free & rising[0], free & falling[0]
            if rows:
                above, below = rows.above[:, None], rows.below[:, None]
                to_upper &= ~(above & ~falling[1:] | below & ~rising[1:]).any(axis=0)
                to_lower &= ~(above & ~rising[1:] | below & ~falling[1:]).any(axis=0)
            # Ties go to the smallest integers, so one of them rises only for a real gain.
            gain = -form.steepest[0]
            gain[logs] /= largest[logs]
            at_limit = largest == self._arrays.upper[moving, None]
            to_upper &= ~self._whole | (gain > tie) | at_limit
            np.minimum(
                new_upper, smallest, out=new_upper, where=to_lower & (self._whole | ~to_upper)
            )
            np.maximum(new_lower, largest, out=new_lower, where=to_upper & ~to_lower)
            for i in self._idle_integers:
                upper[i, form.decided] = lower[i, form.decided]
        lower[moving], upper[moving] = new_lower, new_upper
        return lower, upper

    def _weigh(
        self,
        values: Array,
        sizes: Array,
        ranges: Array,
        on: Array,
        mean: Array,
        spread: Array,
        reach: Array,
    ) -> _Rows:
        bodies, sizes, ends = values[1:], sizes[1:], ranges[1 : len(values)]
        scale = sizes + 1e-300
        excess = np.maximum(self._lower - bodies, bodies - self._upper) / scale
        excess = np.where(on & ~(excess <= _NOISE), np.fmin(excess, 1e3), 0.0)
        swings = (np.abs(mean[1:]) + spread[1:]) * reach
        swing = swings.sum(axis=1)
        least, most = np.fmax(ends[:, 0], bodies - swing), np.fmin(ends[:, 1], bodies + swing)
        slack = _NOISE * sizes
        above = on & ~(most <= self._upper + slack) & (self._upper < np.inf)
        below = on & ~(least >= self._lower - slack) & (self._lower > -np.inf)
        duals = self._duals(values, mean, spread, reach, above, below)
        sides = np.where(duals > 0, self._upper, self._lower)
        return _Rows(
            excess=excess,
            scale=scale,
            unpriced=excess * (duals == 0),
            above=above,
            below=below,
            broken=self._broken(least - ROUNDING * sizes, most + ROUNDING * sizes, on),
            swings=swings,
            level=np.where(duals != 0, duals * (bodies - sides), 0.0).sum(axis=0),
            tilt=(duals[:, None] * mean[1:]).sum(axis=0),
            wobble=(np.abs(duals)[:, None] * spread[1:]).sum(axis=0),
            noise=_NOISE * (np.abs(duals) * (sizes + swing)).sum(axis=0),
        )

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
