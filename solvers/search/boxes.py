"""Boxes of variable ranges: narrowed by the linear rows, and split where that pays most.

Arrays have a row for each variable and a column for each box.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from jels.solvers.problem.graph import terms_of, walk
from jels.solvers.problem.minlp import Array, Problem, Row

ROUNDING = 1e-9
"""A row rules a box out only if it is broken by more than this share of its size."""

_MOST_ROOTS = 256
_LONG = 8  # disjuncts
_CELLS = 6  # from the middle of a shell to its side; an even number
_NEXT_TO_ZERO = 1e-120  # so short a range has no effect, even at a slope that counts as infinite


@dataclass
class Boxes:
    lower: Array
    upper: Array
    centre: Array  # its integers are whole
    bound: Array  # no feasible point in the box has a lower objective
    promise: Array  # a guess at the objective near the centre; exact if that is `feasible`
    feasible: Array
    blur: Array  # how far the bound may be off, as a share of the objective's size
    effect: Array  # how much each variable's range matters

    def __len__(self) -> int:
        return len(self.bound)

    def only(self, kept: Array) -> "Boxes":
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        return Boxes(*(getattr(self, f.name).take(places, axis=-1) for f in fields(self)))

    @staticmethod
    def joined(parts: "list[Boxes]") -> "Boxes | None":
        if len(parts) < 2:
            return next(iter(parts), None)
        columns = ([getattr(part, f.name) for part in parts] for f in fields(Boxes))
        return Boxes(*(np.concatenate(column, axis=-1) for column in columns))


def linear_part(row: Row) -> tuple[list[tuple[int, float]], bool]:
    """The variables that are terms of the row, with their weights, and whether that is all."""
    terms = terms_of(row.body)[0]
    plain = [(int(node.constant), weight) for node, weight in terms if node.kind == "variable"]
    return plain, len(plain) == len(terms)


class Space:
    """The geometry of a problem's boxes."""

    def __init__(self, problem: Problem) -> None:
        arrays = problem.arrays
        self._arrays = arrays
        self._switches = problem.numbers("switch")
        self.conditions = sorted({*self._switches, *arrays.when[arrays.when >= 0].tolist()})
        self._settled = False  # whether the roots have decided every condition
        self._simple: list[tuple[Row, list[tuple[int, float]]]] = []
        self._linear: list[tuple[Row, list[tuple[int, float]]]] = []
        self.hard_rows: list[Row] = []  # those that narrowing alone does not enforce
        for row, bounds in zip(problem.rows, arrays.bounds, strict=True):
            if bounds:
                row = Row(row.name, problem.variables[bounds[0]].node, *bounds[1:], row.when)
            terms, linear = linear_part(row)
            if linear and (bounds or all(i in self._switches for i, _ in terms)):
                self._simple.append((row, terms))
                continue
            self.hard_rows.append(row)
            if linear:
                self._linear.append((row, terms))
        self._integers = np.flatnonzero(arrays.integer)
        # Ranges are measured and halved in asinh(x / knee): a logarithm, but for x near zero.
        self._knee = np.where(arrays.logarithmic, 1e-3 * arrays.lower, arrays.typical)[:, None]
        self._even = (~arrays.logarithmic & ~arrays.open.any(axis=0))[:, None]
        self._origin = np.zeros_like(self._knee)  # x is measured from here
        for i, pole in _poles(problem):
            distance = max(arrays.lower[i] - pole, pole - arrays.upper[i])
            if 0 <= distance <= 1e-2 * min(arrays.upper[i] - arrays.lower[i], abs(pole)):
                knee = distance or 1e-15 * abs(pole) or _NEXT_TO_ZERO
                self._origin[i], self._knee[i], self._even[i] = pole, knee, False

    def roots(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The first boxes: one for each choice of disjuncts, unless those are too many."""
        self._settled = False
        lower, upper = self.narrow(lower[:, None].copy(), upper[:, None].copy())
        for row, terms in self._simple:  # a long Disjunction would be slow switch by switch
            members, count = [i for i, weight in terms if weight == 1], lower.shape[1]
            exactly_one = row.lower == row.upper == 1 and row.when is None
            long = _LONG < len(members) == len(terms) and count * len(terms) <= 4 * _MOST_ROOTS
            if exactly_one and long:
                lower, upper = (end.repeat(len(members), axis=1) for end in (lower, upper))
                chosen = np.tile(np.eye(len(members)), count)
                lower[members] = np.maximum(lower[members], chosen)
                upper[members] = np.minimum(upper[members], chosen)
                lower, upper = self.narrow(lower, upper, switches_only=True)
        for i in self._switches:
            undecided = np.flatnonzero(lower[i] < upper[i])
            if len(undecided) and lower.shape[1] < _MOST_ROOTS:
                lower = np.concatenate([lower, lower[:, undecided]], axis=1)
                upper = np.concatenate([upper, upper[:, undecided]], axis=1)
                lower[i, undecided], upper[i, -len(undecided) :] = 1, 0
                lower, upper = self.narrow(lower, upper, switches_only=True)
        if self._switches:
            lower, upper = self.narrow(lower, upper)
        self._settled = self.conditions == self._switches and self.decided(lower, upper).all()
        return lower, upper

    def decided(self, lower: Array, upper: Array) -> Array:
        """The boxes in which it is known which rows are on."""
        return (lower[self.conditions] == upper[self.conditions]).all(axis=0)

    def narrow(
        self, lower: Array, upper: Array, switches_only: bool = False
    ) -> tuple[Array, Array]:
        """Shrink the boxes, in place, to what the linear rows allow, and drop the empty ones."""
        rows = self._linear if self._settled else self._simple + self._linear
        changed = not self._settled
        for row, terms in rows:
            if switches_only and not (terms and terms[0][0] in self._switches):
                continue
            if not terms:
                changed = True
                _rule_out_constant(row, lower, upper)
                continue
            ends = [(w * lower[i], w * upper[i])[:: 1 if w > 0 else -1] for i, w in terms]
            least, most = (sum(end[side] for end in ends) for side in (0, 1))
            if not np.all((least >= row.lower) & (most <= row.upper)):
                changed = True
                self.tighten(row, terms, least, most, lower, upper, alone=len(terms) == 1)
        return self.tidy(lower, upper)[:2] if changed else (lower, upper)

    @staticmethod
    def tighten(
        row: Row,
        terms: list[tuple[int, float]],
        least: Array,
        most: Array,
        lower: Array,
        upper: Array,
        alone: bool = False,
    ) -> None:
        """Bound each of a row's linear `terms` by what the range of the others leaves to it."""
        on = True if row.when is None else lower[row.when] == 1
        slop = 0.0 if alone else 1e-15 * (np.abs(least) + np.abs(most))
        for i, weight in terms:
            small, large = (lower[i], upper[i]) if weight > 0 else (upper[i], lower[i])
            rest = (
                (0, 0) if alone else (least - weight * small - slop, most - weight * large + slop)
            )
            shrink = (np.fmin, np.fmax) if weight > 0 else (np.fmax, np.fmin)
            if row.upper < np.inf:
                shrink[0](large, (row.upper - rest[0]) / weight, out=large, where=on)
            if row.lower > -np.inf:
                shrink[1](small, (row.lower - rest[1]) / weight, out=small, where=on)

    def tidy(self, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """Round the integers inward and drop the empty boxes. Also tells which were kept."""
        least, most = lower[self._integers], upper[self._integers]
        least = lower[self._integers] = np.ceil(least - 1e-7 - 1e-13 * np.abs(least))
        most = upper[self._integers] = np.floor(most + 1e-7 + 1e-13 * np.abs(most))
        kept = (lower - upper <= ROUNDING * np.abs(upper)).all(axis=0) & (least <= most).all(axis=0)
        kept &= np.isfinite(upper - lower).all(axis=0)
        if not kept.all():
            lower, upper = lower[:, kept], upper[:, kept]
        return np.minimum(lower, upper), upper, kept

    def centres(self, lower: Array, upper: Array) -> Array:
        knee, first, widths = self._measured(lower, upper)
        middle = self._origin + knee * np.sinh(first + widths / 2)
        centre = np.where(self._even, (lower + upper) / 2, middle)
        centre[self._integers] = np.floor(centre[self._integers] + 0.5)
        return np.minimum(np.maximum(centre, lower), upper)

    def split(self, lower: Array, upper: Array, effect: Array, times: int) -> tuple[Array, Array]:
        """Halve each box `times` over, each time along the variable that matters most."""
        knee, first, widths = self._measured(lower, upper)
        fresh = np.isinf(effect).all()
        if fresh:  # nothing is known yet, so slices are thinnest near the variables' starts
            usual = np.arcsinh((self._arrays.start[:, None] - self._origin) / knee)
            usual = np.clip(usual, first, first + widths)
            first, last = np.arcsinh(first - usual), np.arcsinh(first + widths - usual)
            widths = last - first
        halvings = self._halvings(lower, upper, widths, effect, times)

        # The bits of a part's number say which slice it is of each range. (variable, box, part)
        parts, slices = np.arange(1 << times), (1 << halvings)[..., None]
        place = parts >> (np.cumsum(halvings, axis=0) - halvings)[..., None] & slices - 1
        lower, upper, knee, first = (array[..., None] for array in (lower, upper, knee, first))
        step, whole = widths[..., None] / slices, self._arrays.integer[:, None, None]
        cuts = first + step * np.array([place, place + 1])
        cuts = np.sinh(cuts) + usual[..., None] if fresh else cuts
        cuts = knee * np.sinh(cuts) + self._origin[..., None]
        cuts[:, self._integers] = np.floor(cuts[:, self._integers])
        cuts = np.maximum(np.minimum(cuts, upper - whole), lower)
        lower = np.where(place > 0, cuts[0] + whole, lower)
        upper = np.where(place + 1 < slices, cuts[1], upper)
        real = (parts < 1 << halvings.sum(axis=0)[:, None]) & (lower <= upper).all(axis=0)
        kept = np.flatnonzero(real)
        return tuple(end.reshape(len(end), -1).take(kept, axis=1) for end in (lower, upper))

    def _measured(self, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """Each range's own knee, and its start and width in asinh(x / knee)."""
        lower, upper = lower - self._origin, upper - self._origin
        knee = np.minimum(self._knee, np.maximum(np.maximum(upper, -lower), 1e-290) / 4)
        first = np.arcsinh(lower / knee)
        return knee, first, np.arcsinh(upper / knee) - first

    def _halvings(
        self, lower: Array, upper: Array, widths: Array, effect: Array, times: int
    ) -> Array:
        # On a wide box all effects are vast. Widths then decide, with a lead for a steep variable.
        rate = np.fmin(effect / (widths + 1e-300), 1e200)
        lead = 1 + 100 * rate / (rate.max(axis=0) + 1e-300)
        score = np.fmin(effect + 1e-14 * widths, widths * lead)
        score[self.conditions] *= 1e20  # until these are decided, their rows are of no use
        most = np.where(self._arrays.integer[:, None], np.log2(upper - lower + 1), np.inf)
        turns = np.arange(times)[:, None]
        scores = np.where(turns < most[:, None], score[:, None] / 2.5**turns, 0.0)
        scores = scores.reshape(-1, lower.shape[1])  # of each variable's first, second... halving
        best = scores.argmax(axis=0)[None] if times == 1 else (-scores).argsort(axis=0)[:times]
        chosen = np.where(scores[best, np.arange(best.shape[1])] > 0, best // times, -1)
        return (chosen == np.arange(len(lower))[:, None, None]).sum(axis=1)


def shells(lower: Array, upper: Array, x: Array, levels: int) -> tuple[Array, Array]:
    """Boxes that fill one box, and halve in size `levels` times on the way in to its point `x`."""
    free = np.flatnonzero(lower < upper)
    starts, stops = _shell_grid(len(free), levels)
    least, most, middle = (array[free, None] for array in (lower, upper, x))
    sides = np.where(starts < 0, middle - least, most - middle)
    ends = np.array([lower, upper])[..., None].repeat(starts.shape[1], axis=2)
    for end, shares in zip(ends, (starts, stops), strict=True):
        end[free] = np.where(
            shares == -1, least, np.where(shares == 1, most, middle + shares * sides)
        )
    kept = np.flatnonzero((sides > 0).all(axis=0))
    return ends[0].take(kept, axis=1), ends[1].take(kept, axis=1)


@cache
def _shell_grid(dimensions: int, levels: int) -> tuple[Array, Array]:
    """The lower and upper corners of those boxes, within -1 and 1."""
    cells = np.indices((2 * _CELLS,) * dimensions).reshape(dimensions, -1) - _CELLS
    shell = cells[:, (np.abs(cells + 0.5) > _CELLS / 2).any(axis=0)]
    cells = np.hstack([shell] * levels + [cells])
    scales = 0.5 ** np.minimum(np.arange(cells.shape[1]) // shell.shape[1], levels)
    return cells / _CELLS * scales, (cells + 1) / _CELLS * scales


def _poles(problem: Problem) -> Iterator[tuple[int, float]]:
    """Each continuous variable x, and c, where a root, log or inverse of x - c has no slope."""
    for node in walk([problem.objective, *(row.body for row in problem.rows)]):
        exponents = node.weights if node.kind == "product" else (-1,) * (node.kind == "log")
        for base, exponent in zip(node.args, exponents, strict=False):
            terms, constant = terms_of(base)
            if exponent < 1 and [term.kind for term, _ in terms] == ["variable"]:
                i = int(terms[0][0].constant)
                if not problem.variables[i].integer:
                    yield i, -constant / terms[0][1]


def _rule_out_constant(row: Row, lower: Array, upper: Array) -> None:
    assert isinstance(row.body, float)
    if max(row.lower - row.body, row.body - row.upper) > ROUNDING * abs(row.body):
        if row.when is None:
            lower[:] = np.nan
        else:
            upper[row.when] = 0
