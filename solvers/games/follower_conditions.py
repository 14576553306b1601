"""The leading buyer's problem in one level, with conditions that every best response meets.

A *deviation* is another response, given as expressions for the vendor's variables. Whatever it is,
it must be infeasible or no better for the vendor, which is a disjunction.
"""

import math
from dataclasses import replace

import numpy as np

from jels.solvers.games.game import Game
from jels.solvers.options import FEASIBILITY, TIE
from jels.solvers.problem.graph import Expr, Node, connected, numbers_in, terms_of, uses, walk
from jels.solvers.problem.minlp import Array, Row
from jels.solvers.problem.tape import Tape
from jels.solvers.search.boxes import linear_part
from jels.solvers.search.branch_and_bound import BranchAndBound

Deviation = dict[Node, Expr]
_Moved = tuple[Row, float, Node | float | None]

_MARGIN = 2  # times the tolerance: a tie goes to the deviation, and a near miss is feasible


class FollowerConditions:
    """`x` is an answer, which costs the vendor `value`. It gives the sizes for tolerances."""

    def __init__(self, game: Game, vendor: Expr, x: Array, value: float) -> None:
        self.problem, self._game, self._value = game.problem.variant(), game, value
        self._graph, self._variables = self.problem.graph, game.problem.variables
        self._following = game.owners.following
        self._rows = [row for row in game.problem.rows if row.uses & self._following]
        self._tape = Tape(len(x), [row.body for row in self._rows])
        self._sizes = self._sizes_at(x)
        auxiliary = self._solved({}, self._equalities())[0]
        self._vendor = self._graph.substitute(vendor, auxiliary)  # so that more can cancel
        self._shipments = None if game.shipments is None else self._variables[game.shipments].node
        margin = max(_MARGIN * TIE * abs(value), 1e-290)
        self._margin = self.problem.add_variable("margin", margin * 1e-6, margin, role="parameter")
        self.margin = int(self._margin.constant)

    def fits(self, x: Array, value: float) -> bool:
        """Whether the tolerances are small enough for this answer too."""
        sizes = self._sizes_at(x)
        return bool((np.abs([self._value, *self._sizes]) <= 3 * np.abs([value, *sizes])).all())

    def better_beyond(self, search: BranchAndBound, cap: float, value: float) -> bool:
        """Out there neighbours differ by less than the margin, so it is all but dropped."""
        lower, upper = self.problem.arrays.lower.copy(), self.problem.arrays.upper.copy()
        lower[self._game.shipments], upper[self.margin] = cap + 1, lower[self.margin]
        return search.run(lower, upper, cutoff=value, any_will_do=True, thorough=False).found

    def add_neighbours(self, least: float, cap: float, furthest: float) -> None:
        """One shipment more or less, with all else as it is."""
        m, graph = self._shipments, self._graph
        assert m
        for shift, end, exists in (
            (-1, least, Row("", m, least + 1, math.inf)),
            (1, cap, Row("", m, -math.inf, furthest - 1)),
        ):
            other = graph.add([(m, 1)], shift)
            deviation, used = self._solved({m: other}, self._equalities())
            deviation |= self._loosened()
            loss = graph.difference(self._vendor, m, other)
            no_gain = Row("", graph.add([(loss, 1), (self._margin, -(shift < 0))]), 0.0, math.inf)
            ways = [[no_gain], *self._ways_to_break(deviation, used)]
            self._one_of([[Row("", m, end, end)], *([exists, *way] for way in ways)])

    def _as_answered(self, x: Array) -> tuple[Deviation, list[Row]]:
        """The answer in `x`. What its binding rows determine moves with the buyer's decisions."""
        values, sizes = (numbers[:, 0] for numbers in self._tape.points(x[:, None]))
        binding = [
            (row, side)
            for row, value, size in zip(self._rows, values, sizes, strict=True)
            for side in {row.lower, row.upper}
            if abs(value - side) <= FEASIBILITY * size and (row.when is None or x[row.when] == 1)
        ]
        own = [self._variables[i] for i in numbers_in(self._following)]
        held: Deviation = {v.node: float(x[int(v.node.constant)]) for v in own}
        at_bounds = uses(*(v.node for v in own if held[v.node] in (v.lower, v.upper)))
        solved, used = self._solved({}, binding, at_bounds)
        held = {node: value for node, value in held.items() if node not in solved}
        moving = {node: self._graph.substitute(expr, held) for node, expr in solved.items()}
        return held | moving | self._loosened(), used

    def add_deviation(self, x: Array, *, shipments_alone: bool) -> None:
        """The answer in `x`. If that is `shipments_alone`, its helpers move with the buyer."""
        if shipments_alone:
            assert self._shipments
            helpers, number = self._game.owners.helpers, float(x[self._game.shipments])
            deviation = helpers.copied(self.problem, {self._shipments: number})
            behind = helpers.behind(self._shipments.uses)
            used = [row for helper in behind if not helper.decides for row in helper.rows]
        else:
            deviation, used = self._as_answered(x)

        # A deviation with fewer shipments must be clearly worse. Any other may tie.
        graph = self._graph
        needed: list[tuple[Expr, float]] = [(self._margin, -0.25)]
        if self._shipments:
            beyond = graph.add([(self._shipments, 20)], -20 * (x[self._game.shipments] + 0.5))
            step = graph.multiply([(self._margin, 1), (graph.call("tanh", beyond), 1)])
            needed = [(self._margin, 0.375), (step, 0.625)]
        theirs = graph.substitute(self._vendor, deviation)
        loss = graph.add([(theirs, 1), (self._vendor, -1), (graph.add(needed), -1)])
        self._one_of([[Row("", loss, 0.0, math.inf)], *self._ways_to_break(deviation, used)])

    def add_stationarity(self) -> None:
        """A continuous decision that moves the buyer has no slope for the vendor, or is blocked.

        Deviations alone would pin it down slowly, and only to the root of the tolerance.
        """
        graph, owners = self._graph, self._game.owners
        continuous = self._game.problem.continuous() & self._following
        alone = (1 << i for i in numbers_in(continuous))
        groups = connected([*alone, *(row.uses & continuous for row in self._rows)])
        buyer = uses(self.problem.objective)
        cared = sum(group for group in groups if group & buyer and group & ~owners.auxiliary)
        solved, used = self._solved({}, self._equalities())
        rows = [row for row, _, _ in self._moved_rows(solved, used, everything=True)]
        for i in numbers_in(cared & ~uses(*solved)):
            y, slope = self._variables[i], graph.derivative(self._vendor, i, False)
            choices = [[Row("", slope, 0.0, 0.0)]]
            for row in [Row("", y.node, y.lower, y.upper), *rows]:
                push = graph.multiply([(slope, 1), (graph.derivative(row.body, i, False), 1)])
                for side, ends in ((row.lower, (0.0, math.inf)), (row.upper, (-math.inf, 0.0))):
                    if math.isfinite(side) and uses(row.body) >> i & 1:
                        binds = Row(row.name, row.body, side, side, row.when)
                        choices.append([binds, Row("", push, *ends)])
            bodies = (row.body for rows in choices for row in rows)
            if all(node.kind != "exprel_slope" for node in walk(bodies)):  # it has no derivative
                self._one_of(choices)

    def _sizes_at(self, x: Array) -> list[float]:
        away_from_zero = np.where(x == 0, 1e-3 * self._game.problem.arrays.typical, x)
        return self._tape.points(away_from_zero[:, None])[1][:, 0].tolist()

    def _equalities(self) -> list[tuple[Row, float]]:
        return [(r, r.lower) for r in self._rows if r.lower == r.upper and r.when is None]

    def _solved(
        self, deviation: Deviation, binding: list[tuple[Row, float]], at_bounds: int = 0
    ) -> tuple[Deviation, list[Row]]:
        """`deviation`, with each row solved for a continuous term of it, and the rows that were."""
        graph, deviation, used = self._graph, dict(deviation), []
        solved: Deviation = {}
        for row, side in sorted(binding, key=lambda pair: pair[0].lower != pair[0].upper):
            body = graph.substitute(graph.substitute(row.body, solved), deviation)
            terms, constant = terms_of(body)
            kept = uses(*(node for node, _ in terms if node.args))
            kept |= at_bounds if row.lower < row.upper or row.when is not None else 0
            free = [
                (node, weight)
                for node, weight in terms
                if node.uses & self._following & ~kept
                and not self._variables[int(node.constant)].integer
            ]
            if free:
                node, weight = free[-1]
                rest = [(other, -w / weight) for other, w in terms if other is not node]
                expr = graph.add(rest, (side - constant) / weight)
                solved = {n: graph.substitute(e, {node: expr}) for n, e in solved.items()}
                solved[node] = expr
                used.append(row)
        return deviation | solved, used

    def _loosened(self) -> Deviation:
        """The variables that cost the vendor nothing, at a bound that eases all of their rows."""
        loosened: Deviation = {}
        indicators = self._game.problem.arrays.when
        for i in numbers_in(
            self._following & ~uses(self._vendor) & ~self._game.owners.own_integers
        ):
            sides = set()
            for row in (row for row in self._rows if uses(row.body) >> i & 1):
                nested = uses(*(node for node, _ in terms_of(row.body)[0] if node.args))
                weight = 0 if nested >> i & 1 else dict(linear_part(row)[0])[i]
                one_sided = np.isinf(row.upper) * 1 - np.isinf(row.lower)
                sides.add(np.sign(weight) * one_sided)
            if sides in ({1}, {-1}) and i not in indicators:
                variable = self._variables[i]
                loosened[variable.node] = variable.upper if sides == {1} else variable.lower
        return loosened

    def _moved_rows(
        self, deviation: Deviation, used: list[Row], *, everything: bool = False
    ) -> list[_Moved]:
        """The rows that `deviation` changes, and the bounds of what it solves for.

        Each comes with its size, and with the plan's own body if the row holds for the plan too.
        """
        changed = -1 if everything else uses(*deviation)
        moved: list[_Moved] = []
        for row, size in zip(self._rows, self._sizes, strict=True):
            on = None if row.when is None else deviation.get(self._variables[row.when].node)
            if row.uses & changed and on != 0 and row not in used:
                body = self._graph.substitute(row.body, deviation)
                theirs = replace(row, body=body, when=None if on else row.when)
                moved.append((theirs, size, None if on else row.body))
        for node, expr in deviation.items():
            variable = self._variables[int(node.constant)]
            is_helper = node.uses & self._game.owners.helpers.bits
            if isinstance(expr, Node) and not (variable.integer or is_helper):
                ends = np.where(variable.open, (-np.inf, np.inf), (variable.lower, variable.upper))
                bounds = Row("", expr, *ends.tolist())
                moved.append((bounds, variable.typical, None))
        return moved

    def _ways_to_break(self, deviation: Deviation, used: list[Row]) -> list[list[Row]]:
        """Sets of rows, of which any one makes `deviation` infeasible."""
        ways, graph, m = [], self._graph, self._shipments
        for row, size, own in self._moved_rows(deviation, used):
            for sign, bound in ((1, row.upper), (-1, row.lower)):
                edge = bound + sign * _MARGIN * FEASIBILITY * max(size, 2 * abs(bound))
                if row.margin:  # the other side of the jump begins there
                    edge = bound + sign * row.margin
                never = not isinstance(row.body, Node) and sign * row.body <= sign * edge
                if never or not math.isfinite(bound):
                    continue
                ends = (edge, math.inf) if sign > 0 else (-math.inf, edge)
                ways.append([Row(row.name, row.body, *ends, row.when)])
                if m and own is not None and [n for n in deviation if n.uses & uses(own)] == [m]:
                    # It must be worse than the plan's, which boxes see sooner than the row itself.
                    change = graph.add([(graph.difference(own, m, deviation[m]), sign)])
                    ways[-1].append(Row("", change, 0.0, math.inf))
        return ways

    def _one_of(self, choices: list[list[Row]]) -> None:
        problem, indicators = self.problem, []
        if len(choices) == 1 and choices[0][0].when is None:
            for row in choices[0]:
                problem.add_row(row.name, row.body, row.lower, row.upper)
            return
        for rows in choices:
            indicator = problem.add_indicator("")
            indicators.append((indicator, 1.0))
            when = int(indicator.constant)
            for row in rows:
                problem.add_row(row.name, row.body, row.lower, row.upper, when=when)
                if row.when is not None:  # a row rules the deviation out only while it is on
                    problem.add_row("", problem.variables[row.when].node, 1, when=when)
        problem.add_row("", problem.graph.add(indicators), 1, 1)
