"""Boxes of variable ranges: narrowed by the linear rows, and split where that pays most.

Arrays have a row for each variable and a column for each box.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from jels.solvers.ipopt.graph import terms_of, walk
from jels.solvers.ipopt.problem import Array, Problem, Row

ROUNDING = 1e-9
"""A row rules a box out only if it is broken by more than this share of its size."""

_MOST_ROOTS = 256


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
            if 0 < distance < 1e-2 * min(arrays.upper[i] - arrays.lower[i], abs(pole)):
                self._origin[i], self._knee[i], self._even[i] = pole, distance, False

    def roots(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The first boxes: one for each choice of disjuncts, unless those are too many."""
        self._settled = False
        lower, upper = self.narrow(lower[:, None].copy(), upper[:, None].copy())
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
        for row, terms in rows:
            if switches_only and not (terms and terms[0][0] in self._switches):
                continue
            if not terms:
                _rule_out_constant(row, lower, upper)
                continue
            ends = [(w * lower[i], w * upper[i])[:: 1 if w > 0 else -1] for i, w in terms]
            least, most = (sum(end[side] for end in ends) for side in (0, 1))
            self.tighten(row, terms, least, most, lower, upper, alone=len(terms) == 1)
        return self.tidy(lower, upper)[:2]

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
        halvings = self._halvings(lower, upper, widths, effect, times)

        # The bits of a part's number say which slice it is of each range. (variable, box, part)
        parts, slices = np.arange(1 << times), (1 << halvings)[..., None]
        place = parts >> (np.cumsum(halvings, axis=0) - halvings)[..., None] & slices - 1
        lower, upper, knee, first = (array[..., None] for array in (lower, upper, knee, first))
        step, whole = widths[..., None] / slices, self._arrays.integer[:, None, None]
        cuts = knee * np.sinh(first + step * np.array([place, place + 1])) + self._origin[..., None]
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
        halvings, boxes = np.zeros(lower.shape, dtype=int), np.arange(lower.shape[1])
        for _ in range(times):
            chosen = score.argmax(axis=0), boxes
            halvings[chosen] += score[chosen] > 0
            score[chosen] *= (halvings[chosen] < most[chosen]) / 2.5
        return halvings


def _poles(problem: Problem) -> Iterator[tuple[int, float]]:
    """Each continuous variable x, and c, where the problem divides by x - c or takes its log."""
    for node in walk([problem.objective, *(row.body for row in problem.rows)]):
        exponents = node.weights if node.kind == "product" else (-1,) * (node.kind == "log")
        for base, exponent in zip(node.args, exponents, strict=False):
            if exponent < 0 and base.kind == "sum" and [a.kind for a in base.args] == ["variable"]:
                i = int(base.args[0].constant)
                if not problem.variables[i].integer:
                    yield i, -base.constant / base.weights[0]


def _rule_out_constant(row: Row, lower: Array, upper: Array) -> None:
    assert isinstance(row.body, float)
    if max(row.lower - row.body, row.body - row.upper) > ROUNDING * abs(row.body):
        if row.when is None:
            lower[:] = np.nan
        else:
            upper[row.when] = 0
