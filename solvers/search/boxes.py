"""The nodes of the search, which are boxes of variable ranges, and propagation of the linear rows.

Arrays have a row for each variable and a column for each box.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from jels.solvers.problem.graph import terms_of
from jels.solvers.problem.minlp import Array, Problem, Row
from jels.solvers.problem.tape import Terms
from jels.solvers.search.branching import Branching
from jels.solvers.search.implied_rows import implied_rows

ROUNDING = 1e-9
"""A row rules a box out only if it is broken by more than this share of its size."""

_MOST_ROOTS = 256
_LONG = 8  # disjuncts


@dataclass
class Boxes:
    """The open nodes."""

    lower: Array
    upper: Array
    centre: Array  # its integers are whole
    bound: Array  # no feasible point in the box has a lower objective
    estimate: Array  # a guess at the objective near the centre; exact if that is `feasible`
    feasible: Array
    error: Array  # how far the bound may be off, as a share of the objective's size
    score: Array  # for branching: how far each variable's range can move the bound

    def __len__(self) -> int:
        return len(self.bound)

    def only(self, kept: Array) -> "Boxes":
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        return Boxes(*(getattr(self, f.name).take(places, axis=-1) for f in fields(self)))

    def holding(self, case: Array, integer: Array) -> Array:
        """Which of them hold the `case`: these values of the variables flagged in `integer`."""
        held = np.asarray(case)[:, None]
        return ((self.lower[integer] <= held) & (held <= self.upper[integer])).all(axis=0)

    @staticmethod
    def joined(parts: "list[Boxes]") -> "Boxes | None":
        if len(parts) < 2:
            return next(iter(parts), None)
        columns = ([getattr(part, f.name) for part in parts] for f in fields(Boxes))
        return Boxes(*(np.concatenate(column, axis=-1) for column in columns))


def linear_part(row: Row) -> tuple[Terms, bool]:
    """The variables that are terms of the row, with their weights, and whether that is all."""
    terms = terms_of(row.body)[0]
    plain = [(int(node.constant), weight) for node, weight in terms if node.kind == "variable"]
    return plain, len(plain) == len(terms)


class Domain:
    """A problem's root boxes, and what its linear rows leave of any box."""

    def __init__(self, problem: Problem) -> None:
        arrays = problem.arrays
        self._indicators = problem.numbers("indicator")
        self.conditions = sorted({*self._indicators, *arrays.when[arrays.when >= 0].tolist()})
        self._settled = False  # whether the roots have decided every condition
        self._simple: list[tuple[Row, Terms]] = []
        self._linear: list[tuple[Row, Terms]] = []
        self.hard_rows: list[Row] = []  # those that propagation alone does not enforce
        for row, bounds in zip(problem.rows, arrays.bounds, strict=True):
            if bounds:
                row = Row(row.name, problem.variables[bounds[0]].node, *bounds[1:], row.when)
            terms, linear = linear_part(row)
            if linear and (bounds or all(i in self._indicators for i, _ in terms)):
                self._simple.append((row, terms))
                continue
            self.hard_rows.append(row)
            if linear:
                self._linear.append((row, terms))
        for row in implied_rows(problem):
            terms = linear_part(row)[0]
            simple = all(i in self._indicators for i, _ in terms)
            (self._simple if simple else self._linear).append((row, terms))
        self._integers = np.flatnonzero(arrays.integer)
        self.branching = Branching(problem, self.conditions)

    def roots(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The first boxes: one for each choice of disjuncts, unless those are too many."""
        self._settled = False
        lower, upper = self.propagate(lower[:, None].copy(), upper[:, None].copy())
        for row, terms in self._simple:  # a long Disjunction would be slow to decide one by one
            members, count = [i for i, weight in terms if weight == 1], lower.shape[1]
            exactly_one = row.lower == row.upper == 1 and row.when is None
            long = _LONG < len(members) == len(terms) and count * len(terms) <= 4 * _MOST_ROOTS
            if exactly_one and long:
                lower, upper = (end.repeat(len(members), axis=1) for end in (lower, upper))
                chosen = np.tile(np.eye(len(members)), count)
                lower[members] = np.maximum(lower[members], chosen)
                upper[members] = np.minimum(upper[members], chosen)
                lower, upper = self.propagate(lower, upper, indicators_only=True)
        for i in self._indicators:
            undecided = np.flatnonzero(lower[i] < upper[i])
            if len(undecided) and lower.shape[1] < _MOST_ROOTS:
                lower = np.concatenate([lower, lower[:, undecided]], axis=1)
                upper = np.concatenate([upper, upper[:, undecided]], axis=1)
                lower[i, undecided], upper[i, -len(undecided) :] = 1, 0
                lower, upper = self.propagate(lower, upper, indicators_only=True)
        if self._indicators:
            lower, upper = self.propagate(lower, upper)
        self._settled = self.conditions == self._indicators and self.decided(lower, upper).all()
        return lower, upper

    def decided(self, lower: Array, upper: Array) -> Array:
        """The boxes in which it is known which rows are on."""
        return (lower[self.conditions] == upper[self.conditions]).all(axis=0)

    def propagate(
        self, lower: Array, upper: Array, indicators_only: bool = False
    ) -> tuple[Array, Array]:
        """Shrink the boxes, in place, to what the linear rows allow, and drop the empty ones."""
        rows = self._linear if self._settled else self._simple + self._linear
        changed = not self._settled
        for row, terms in rows:
            if indicators_only and not (terms and terms[0][0] in self._indicators):
                continue
            if not terms:
                changed = True
                _rule_out_constant(row, lower, upper)
                continue
            ends = [(w * lower[i], w * upper[i])[:: 1 if w > 0 else -1] for i, w in terms]
            least, most = (sum(end[side] for end in ends) for side in (0, 1))
            if not np.all((least >= row.lower) & (most <= row.upper)):
                changed = True
                self.tighten(row, terms, (least, most), lower, upper, alone=len(terms) == 1)
        return self.tidy(lower, upper)[:2] if changed else (lower, upper)

    @staticmethod
    def tighten(row: Row, terms: Terms, span: Any, lower: Array, upper: Array, alone: bool) -> None:
        """Bound each linear term of a row, whose range is `span`, by what the rest leaves to it."""
        least, most = span
        on = True if row.when is None else lower[row.when] == 1
        slop = 0.0 if alone else 1e-15 * (np.abs(least) + np.abs(most))
        for i, weight in terms:
            small, large = (lower[i], upper[i]) if weight > 0 else (upper[i], lower[i])
            rest = (0, 0)
            if not alone:
                rest = (least - weight * small - slop, most - weight * large + slop)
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


def _rule_out_constant(row: Row, lower: Array, upper: Array) -> None:
    assert isinstance(row.body, float)
    if max(row.lower - row.body, row.body - row.upper) > ROUNDING * abs(row.body):
        if row.when is None:
            lower[:] = np.inf  # NaN would give way to the bound of a later row
        else:
            upper[row.when] = 0
