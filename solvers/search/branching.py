"""The branching step: where to cut a box, and along which variable.

Ranges are measured and halved in asinh(x / knee), which is a logarithm except near zero.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from jels.solvers.problem.graph import powers_in, terms_of
from jels.solvers.problem.minlp import Array, Problem

_BOXES_A_ROUND = 1600  # at most; numpy's cost is in the calls until about here

_MOST_HALVINGS = 9  # of one box in one round

_CELLS = 6  # from the middle of a shell to its side; an even number

_NEXT_TO_ZERO = 1e-120  # so short a range has no effect, even at a slope that counts as infinite


class Branching:
    """`conditions` are the variables that turn rows on. They are branched on first."""

    def __init__(self, problem: Problem, conditions: list[int]) -> None:
        arrays = self._arrays = problem.arrays
        self._conditions, self._integers = conditions, np.flatnonzero(arrays.integer)
        self._knee = np.where(arrays.logarithmic, 1e-3 * arrays.lower, arrays.typical)[:, None]
        self._even = (~arrays.logarithmic & ~arrays.open.any(axis=0))[:, None]
        self._origin = np.zeros_like(self._knee)  # x is measured from here
        for i, pole in _poles(problem):
            distance = max(arrays.lower[i] - pole, pole - arrays.upper[i])
            if 0 <= distance <= 1e-2 * min(arrays.upper[i] - arrays.lower[i], abs(pole)):
                knee = distance or 1e-15 * abs(pole) or _NEXT_TO_ZERO
                self._origin[i], self._knee[i], self._even[i] = pole, knee, False

    def centres(self, lower: Array, upper: Array) -> Array:
        knee, first, widths = self._measured(lower, upper)
        middle = self._origin + knee * np.sinh(first + widths / 2)
        centre = np.where(self._even, (lower + upper) / 2, middle)
        centre[self._integers] = np.floor(centre[self._integers] + 0.5)
        return np.minimum(np.maximum(centre, lower), upper)

    def branch(
        self, lower: Array, upper: Array, score: Array, share: int = 1
    ) -> tuple[Array, Array]:
        """The boxes' children: as many as make one in `share` of a round's work."""
        times = int(math.log2(_BOXES_A_ROUND / (share * lower.shape[1])))
        return self.split(lower, upper, score, min(max(1, times), _MOST_HALVINGS))

    def split(self, lower: Array, upper: Array, score: Array, times: int) -> tuple[Array, Array]:
        """Halve each box `times` over, each time along the variable with the highest score."""
        knee, first, widths = self._measured(lower, upper)
        fresh = np.isinf(score).all()
        if fresh:  # nothing is known yet, so slices are thinnest near the variables' starts
            usual = np.arcsinh((self._arrays.start[:, None] - self._origin) / knee)
            usual = np.clip(usual, first, first + widths)
            first, last = np.arcsinh(first - usual), np.arcsinh(first + widths - usual)
            widths = last - first
        halvings = self._halvings(lower, upper, widths, score, times)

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
        self, lower: Array, upper: Array, widths: Array, score: Array, times: int
    ) -> Array:
        """How often to halve each range, by its score."""
        # On a wide box all scores are vast. Widths then decide, with a lead for a steep variable.
        rate = np.fmin(score / (widths + 1e-300), 1e200)
        lead = 1 + 100 * rate / (rate.max(axis=0) + 1e-300)
        priority = np.fmin(score + 1e-14 * widths, widths * lead)
        priority[self._conditions] *= 1e20  # until these are decided, their rows are of no use
        most = np.where(self._arrays.integer[:, None], np.log2(upper - lower + 1), np.inf)
        turns = np.arange(times)[:, None]
        ranks = np.where(turns < most[:, None], priority[:, None] / 2.5**turns, 0.0)
        ranks = ranks.reshape(-1, lower.shape[1])  # of each variable's first, second... halving
        best = ranks.argmax(axis=0)[None] if times == 1 else (-ranks).argsort(axis=0)[:times]
        chosen = np.where(ranks[best, np.arange(best.shape[1])] > 0, best // times, -1)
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
    for base, exponent in powers_in(problem.functions):
        terms, constant = terms_of(base)
        if exponent < 1 and [term.kind for term, _ in terms] == ["variable"]:
            i = int(terms[0][0].constant)
            if not problem.variables[i].integer:
                yield i, -constant / terms[0][1]
