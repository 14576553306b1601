"""A problem's helpers: which variables and rows they are, and their values at given decisions."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jels.formulations.language import nonsmooth
from jels.formulations.language.helpers import helper_block, rounding_of
from jels.solvers.problem.graph import Expr, Node, numbers_in, uses
from jels.solvers.problem.minlp import Array, Problem, Row
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.tape import Tape

_ROUNDINGS: dict[str, Any] = {"ceil": nonsmooth.ceil, "floor": nonsmooth.floor, "whole": np.round}


@dataclass(frozen=True)
class Follower:
    """A helper whose variables follow from its `arguments`, by its `rows`."""

    bits: int
    rows: list[Row]
    arguments: list[Expr]
    rounding: str | None
    decides: bool  # whether they rather pick the argument's value

    @property
    def restricts(self) -> bool:
        """Whether some values of the argument leave it none."""
        return self.decides or self.rounding == "whole"


class Helpers:
    """`bits` are the variables of all helpers. A follower comes after those in its arguments."""

    def __init__(self, parsed: ParsedModel) -> None:
        self._problem = problem = parsed.problem
        found: dict[Any, int] = defaultdict(int)
        for i, source in enumerate(parsed.sources):
            if (block := helper_block(source)) is not None:
                found[block] |= 1 << i
        rows = defaultdict(list)
        for component, j in parsed.rows_of_helpers:
            rows[helper_block(component)].append(problem.rows[j])
        self.bits = sum(found.values())
        left = [
            Follower(
                bits,
                rows[block],
                [parsed.translate(e, e) for e in block.argument.values()],
                rounding_of(block),
                block._jels_helper.decides,
            )
            for block, bits in found.items()
            if block.component("argument") is not None
        ]
        self.followers: list[Follower] = []
        while left:
            waiting = sum(helper.bits for helper in left)
            self.followers += [helper for helper in left if not uses(*helper.arguments) & waiting]
            left = [helper for helper in left if uses(*helper.arguments) & waiting]

    def behind(self, bits: int) -> list[Follower]:
        """The followers that move when these variables do."""
        moving = []
        for helper in self.followers:
            if uses(*helper.arguments) & bits:
                moving.append(helper)
                bits |= helper.bits
        return moving

    def moving_with(self, bits: int) -> int:
        """These variables, and those of the followers behind them."""
        return bits | sum(helper.bits for helper in self.behind(bits))

    def fill_in(self, points: Array, moved: int = -1) -> None:
        """Set the helpers behind the `moved` variables, in each column of `points`."""
        for helper in self.behind(moved):
            numbers = list(numbers_in(helper.bits))
            cases = [i for i in numbers if self._problem.variables[i].role == "indicator"]
            for i in set(numbers) - set(cases):
                points[i] = self._value(helper, i, points)
            if cases:
                chosen = np.argmin([self._violation(helper, i, points) for i in cases], axis=0)
                points[cases] = np.arange(len(cases))[:, None] == chosen

    def without_unused(self, problem: Problem) -> Problem:
        """`problem`, in which the followers that nothing depends on are held, and have no rows."""
        problem = problem.variant()
        for helper in reversed(self.followers):
            rows = [row for row in problem.rows if row not in helper.rows]
            needed = uses(problem.objective) & helper.bits or any(
                r.uses & helper.bits for r in rows
            )
            if not (needed or helper.restricts):
                problem.rows = rows
                for i in numbers_in(helper.bits):
                    held = problem.variables[i].start
                    problem.variables[i] = replace(problem.variables[i], lower=held, upper=held)
        return problem

    def copied(self, problem: Problem, changes: dict[Node, Expr]) -> dict[Node, Expr]:
        """Add to `problem` the helpers as they would be after `changes`, and return all changes."""
        changes, graph = dict(changes), problem.graph
        for helper in (h for h in self.behind(uses(*changes)) if not h.decides):
            places: dict[int | None, int] = {}
            for i in numbers_in(helper.bits):
                old, places[i] = problem.variables[i], len(problem.variables)
                changes[old.node] = node = graph.variable(places[i], old.lower >= 0)
                problem.variables.append(replace(old, node=node, role=old.role or "copy"))
            for row in helper.rows:
                body, when = graph.substitute(row.body, changes), places.get(row.when, row.when)
                jump = {"margin": row.margin, "strict": row.strict}
                problem.add_row("", body, row.lower, row.upper, when=when, **jump)
            if helper.rounding == "whole":  # the nearest one
                off = graph.add([(graph.substitute(helper.arguments[0], changes), 1), (node, -1)])
                problem.add_row("", off, -0.5, 0.5)
        return changes

    def _at(self, expressions: list[Expr], points: Array) -> tuple[Array, Array]:
        tape = Tape(len(points), [*expressions, self._problem.variables[0].node])  # it needs one
        return tape.points(points)

    def _value(self, helper: Follower, number: int, points: Array) -> Array:
        if helper.decides:  # the place of a value among evenly spaced ones
            (row,) = helper.rows
            slope = self._problem.graph.derivative(row.body, number, False)
            shift = (row.lower - self._at([row.body], points)[0][0]) / slope
            return np.round(points[number] + shift)
        argument = self._at(helper.arguments, points)[0][0]
        return _ROUNDINGS[helper.rounding](argument) if helper.rounding else argument

    def _violation(self, helper: Follower, indicator: int, points: Array) -> Array:
        """By what share a case's rows are broken, margins aside. On a jump the closed side wins."""
        rows = [row for row in helper.rows if row.when == indicator]
        values, sizes = self._at([row.body for row in rows], points)
        worst = np.zeros(points.shape[1])
        for row, value, size in zip(rows, values, sizes, strict=False):
            excess = np.maximum(row.lower - value, value - row.upper) - row.strict * row.margin
            noise = nonsmooth.ROUNDING * (1 if row.strict else -1)
            worst = np.maximum(worst, excess / (size + 1e-300) + noise)
        return worst
