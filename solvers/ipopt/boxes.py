"""Boxes of variable ranges: narrowed by the linear rows, and split where that pays most.

Arrays have a row for each variable and a column for each box.
"""

from dataclasses import dataclass, fields

import numpy as np

from jels.solvers.ipopt.graph import terms_of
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
        centre = np.where(self._even, (lower + upper) / 2, _middle(lower, upper, self._knee))
        centre[self._integers] = np.floor(centre[self._integers] + 0.5)
        return np.minimum(np.maximum(centre, lower), upper)

    def widths(self, lower: Array, upper: Array) -> Array:
        knee = _local_knee(lower, upper, self._knee)
        return np.arcsinh(upper / knee) - np.arcsinh(lower / knee)

    def split(self, lower: Array, upper: Array, effect: Array, times: int) -> tuple[Array, Array]:
        """Halve each box `times` over, each time along the variable that matters most."""
        widths = self.widths(lower, upper)
        score = np.fmin(effect + 1e-14 * widths, widths)
        score[self.conditions] *= 1e20  # until these are decided, their rows are of no use
        table = np.array([lower, upper, score])
        for _ in range(times):
            columns = np.arange(table.shape[2])
            chosen = table[2].argmax(axis=0)
            least, most, score = table[:, chosen, columns]
            cut = np.minimum(np.maximum(_middle(least, most, self._knee[chosen, 0]), least), most)
            whole = self._arrays.integer[chosen]
            cut = np.where(whole, np.maximum(np.minimum(np.floor(cut), most - 1), least), cut)
            second = table.copy()
            table[1, chosen, columns], second[0, chosen, columns] = cut, cut + whole
            table[2, chosen, columns] = np.where(least < cut, score / 2.5, 0.0)
            second[2, chosen, columns] = np.where(cut + whole < most, score / 2.5, 0.0)
            divisible = least < most
            table = np.concatenate(
                [table, second if divisible.all() else second[..., divisible]], 2
            )
        return table[0], table[1]


def _local_knee(lower: Array, upper: Array, knee: Array) -> Array:
    return np.minimum(knee, np.maximum(np.maximum(upper, -lower), 1e-290) / 4)


def _middle(lower: Array, upper: Array, knee: Array) -> Array:
    knee = _local_knee(lower, upper, knee)
    return knee * np.sinh((np.arcsinh(lower / knee) + np.arcsinh(upper / knee)) / 2)


def _rule_out_constant(row: Row, lower: Array, upper: Array) -> None:
    assert isinstance(row.body, float)
    if max(row.lower - row.body, row.body - row.upper) > ROUNDING * abs(row.body):
        if row.when is None:
            lower[:] = np.nan
        else:
            upper[row.when] = 0
