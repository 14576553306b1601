"""The buyer leads: it picks all but `shipments`, knowing the vendor's best answer.

The buyer's own optimum is tried first. If the vendor's answer to it costs the buyer anything, the
buyer's problem gets `shipments` too, under the condition that no rival number is both feasible
and better for the vendor. The rivals are the two neighbours, and any other that turns out better.
"""

import math
from dataclasses import replace

import numpy as np

from jels.solvers.ipopt.graph import Expr, terms_of, uses
from jels.solvers.ipopt.optimum import Outcome, capped, optimise, report_cap
from jels.solvers.ipopt.prices import named_prices
from jels.solvers.ipopt.problem import Array, Problem, Row
from jels.solvers.ipopt.search import Search
from jels.solvers.ipopt.shipments import Shipments
from jels.solvers.options import FEASIBILITY, TIE

_MOST_ROUNDS = 8
_MARGIN = 2  # times the tolerance: a tie would go to the rival, and a near miss counts as feasible


def buyer_led(
    search: Search, vendor: Expr, number: int | None, cap: int, idle: int | None
) -> Outcome:
    if number is None:  # the vendor has no choice
        return optimise(search, cap, idle=idle)
    problem = search.problem
    if uses(problem.objective) >> number & 1:
        # The vendor's ties now move the buyer, so terms that it cannot change must not widen them.
        terms = terms_of(vendor)[0]
        vendor = problem.graph.add((node, w) for node, w in terms if uses(node) >> number & 1)
    lower, furthest = problem.arrays.lower, problem.arrays.upper
    upper = capped(search, cap, lower, furthest)
    follower, least, most = Shipments(problem, vendor, number), lower[number], upper[number]
    leader = Shipments(problem, problem.objective, number)

    def answered(outcome: Outcome) -> tuple[Array, float, bool]:
        """The vendor's answer, its value, and whether the buyer gets what it planned."""
        assert outcome.solution
        planned = outcome.solution
        x, value = follower.best(planned.x[: len(lower)], least, most)
        got = leader.values(x, x[number : number + 1])[0]
        outcome.solution = replace(planned, x=x, value=got)
        return x, value, got <= planned.value + TIE * abs(planned.value)

    outcome = optimise(search, cap, idle=idle, ranges=(lower, upper))
    if not outcome.solution:
        return outcome
    x, value, as_planned = answered(outcome)
    as_planned &= (
        x[number] < most or not uses(problem.objective) >> number & 1
    )  # or look beyond the cap
    fallback, rivals, game = outcome, set[float](), None
    for _ in range(_MOST_ROUNDS):
        if as_planned:
            break
        game = _Game(problem, vendor, number, follower, x, value)
        game.add_neighbours(least, most, furthest[number])
        for rival in rivals:
            game.add_rival(rival)
        anticipating = Search(game.problem, search.deadline)
        least_values, most_values = game.problem.arrays.lower.copy(), game.problem.arrays.upper
        least_values[game.margin] = most_values[game.margin]
        within = np.r_[upper, most_values[len(upper) :]]
        outcome = optimise(anticipating, cap, idle=idle, ranges=(least_values, within))
        if outcome.status == "unprofitable":
            return outcome
        if not outcome.solution:
            break
        outcome.prices = named_prices(anticipating.cases, outcome.solution.x)
        planned = outcome.solution.x[number]
        x, value, as_planned = answered(outcome)
        if abs(x[number] - planned) > 1:
            rivals.add(x[number])
        assert fallback.solution
        fallback = outcome if outcome.solution.value < fallback.solution.value else fallback
    if not as_planned:
        outcome = fallback
        outcome.doubt(["the vendor's answer kept differing from the one that the buyer planned on"])

    assert outcome.solution
    x, value = follower.best(outcome.solution.x, least, most)
    better, at_cap = follower.beyond(x, value, most, furthest[number])
    if not better and game and most < furthest[number]:
        better, at_cap = (
            game.better_beyond(anticipating, most, outcome.solution.value),
            x[number] == most,
        )
    if better:
        if at_cap:
            outcome.solution.x[number] = most
        report_cap(outcome, cap, at_cap)
    return outcome


class _Game:
    """The buyer's problem, with the vendor's preferences as disjunctions. `x` gives the sizes."""

    def __init__(
        self,
        problem: Problem,
        vendor: Expr,
        number: int,
        follower: Shipments,
        x: Array,
        value: float,
    ) -> None:
        self.problem, self._vendor = problem.variant(), vendor
        self._shipments = problem.variables[number].node
        self._rows = list(zip(follower.rows, follower.sizes(x), strict=True))
        margin = max(_MARGIN * TIE * abs(value), 1e-290)
        self._margin = self.problem.add_variable("margin", margin * 1e-6, margin, role="given")
        self.margin = int(self._margin.constant)

    def better_beyond(self, search: Search, cap: float, value: float) -> bool:
        """Out there neighbours differ by less than the margin, so it is all but dropped."""
        lower, upper = self.problem.arrays.lower.copy(), self.problem.arrays.upper.copy()
        lower[int(self._shipments.constant)], upper[self.margin] = cap + 1, lower[self.margin]
        return search.run(lower, upper, cutoff=value, any_will_do=True).found

    def add_neighbours(self, least: float, cap: float, furthest: float) -> None:
        m, graph = self._shipments, self.problem.graph
        for shift, end, exists in (
            (-1, least, Row("", m, least + 1, math.inf)),
            (1, cap, Row("", m, -math.inf, furthest - 1)),
        ):
            ways = self._ways_to_beat(graph.add([(m, 1)], shift), smaller=shift < 0)
            self._one_of([[Row("", m, end, end)], *([exists, way] for way in ways)])

    def add_rival(self, rival: float) -> None:
        m = self._shipments
        smaller, larger = Row("", m, rival + 1, math.inf), Row("", m, -math.inf, rival)
        ways = [[smaller, way] for way in self._ways_to_beat(rival, smaller=True)]
        self._one_of(ways + [[larger, way] for way in self._ways_to_beat(rival, smaller=False)])

    def _ways_to_beat(self, rival: Expr, *, smaller: bool) -> list[Row]:
        """Rows of which any one keeps the vendor from choosing `rival`."""
        graph, swap = self.problem.graph, {self._shipments: rival}
        loss = graph.difference(self._vendor, self._shipments, rival)
        ways = [Row("", graph.add([(loss, 1), (self._margin, -smaller)]), 0.0, math.inf)]
        for row, size in self._rows:
            body = graph.substitute(row.body, swap)
            for sign, bound in ((1, row.upper), (-1, row.lower)):
                if math.isfinite(bound):
                    edge = bound + sign * _MARGIN * FEASIBILITY * max(size, 2 * abs(bound))
                    ends = (edge, math.inf) if sign > 0 else (-math.inf, edge)
                    ways.append(Row(row.name, body, *ends, row.when))
        return ways

    def _one_of(self, choices: list[list[Row]]) -> None:
        problem, switches = self.problem, []
        for rows in choices:
            switch = problem.add_switch("")
            switches.append((switch, 1.0))
            when = int(switch.constant)
            for row in rows:
                problem.add_row(row.name, row.body, row.lower, row.upper, when=when)
                if row.when is not None:  # a row rules the rival out only while it is on
                    problem.add_row("", problem.variables[row.when].node, 1, when=when)
        problem.add_row("", problem.graph.add(switches), 1, 1)
