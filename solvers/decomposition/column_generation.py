"""Column generation (Dantzig-Wolfe): price the items, solve the master, polish, and repeat."""

import math
from dataclasses import dataclass

import numpy as np

from jels.solvers.decomposition.master import MasterSolution, solve_master
from jels.solvers.decomposition.polish import polish
from jels.solvers.decomposition.pricing import Column
from jels.solvers.decomposition.state import MasterState, Selection
from jels.solvers.problem.minlp import Array

_MOST_ITERATIONS = 30
_MOST_WITHOUT_PLAN = 12
_MARGIN = 0.2  # of the wanted gap: what the items' searches together may leave open
_TRUST = 3.0  # the master's prices may rise by this factor in a round


@dataclass(frozen=True)
class Pricing:
    """The pricing problems' answers to one set of prices y, and the Lagrangian bound from them:

        bound = sum over the items of min (objective + y . uses)  -  y . limits

    `bound` takes each minimum from local solves, and `proved` from interval bounds.
    """

    prices: Array
    plan: Selection
    least: list[float]  # each item's minimum
    bound: float
    proved: float


class ColumnGeneration:
    def __init__(self, state: MasterState, start: Selection) -> None:
        self._state, self._plan = state, start
        self.best: Pricing | None = None  # the one with the highest bound
        self.dual_ray: Array = None  # prices which prove that the limits cannot all be met

    def run(self) -> None:
        state, gap = self._state, math.inf
        prices = self._solve_relaxation()
        penalties = self._sizes() @ np.abs(state.linking.objective) / self._sizes()
        prices = self._first_prices(penalties) if prices is None else prices
        for number in range(1, _MOST_ITERATIONS + 1):
            if not self._add_columns(prices, f"Round {number}") or state.closed:
                return
            penalties = np.maximum(penalties, _TRUST * np.abs(prices))
            master = solve_master(state, self._sizes(), penalties)
            if not master or state.must_stop:
                return
            self._plan = master.plan
            state.offer(master.plan, None)
            polished = None if state.must_stop else self._polish(master.plan)
            if state.closed or (not state.incumbent and self._gives_up(master, number)):
                return
            penalties *= 10 if not state.incumbent and master.value == math.inf else 1
            before, gap = gap, state.value - state.bound
            gaining = gap < 0.6 * before
            if state.incumbent and not gaining and master.value - state.bound <= gap / 2:
                return  # other prices can do little: the rest is the duality gap
            prices = polished if gaining and polished is not None else master.prices

    def _gives_up(self, master: MasterSolution, number: int) -> bool:
        """With no plan yet: whether the master's prices prove that there is none, or it is late."""
        if master.value == math.inf and number > 1:
            least_use = self.price(master.prices, "Checking the limits", 1e-6, with_cost=False)
            self.dual_ray = master.prices if least_use and least_use.bound > 0 else None
        return self.dual_ray is not None or number >= _MOST_WITHOUT_PLAN

    def _sizes(self) -> Array:
        """The size of a whole plan's objective and uses, none of them zero."""
        plan = self._state.incumbent or self._plan
        sizes = np.maximum(sum(np.abs(c.values) for c in plan), self._state.linking.sizes)
        if not sizes.all():  # nothing is sold, say
            known = [np.abs(c.values) for pricer in self._state.pricers for c in pricer.columns]
            sizes = np.where(sizes > 0, sizes, np.mean(known, axis=0) * len(plan))
        return np.where(sizes > 0, sizes, 1.0)

    def _first_prices(self, penalties: Array) -> Array:
        """A first guess at prices, for the limits that are broken."""
        linking, used = self._state.linking, sum(column.values for column in self._plan)
        return penalties * ((used > linking.upper) * 1.0 - (used < linking.lower)) / _TRUST

    def _solve_relaxation(self) -> Array:
        """Prices from letting the integers be fractions, and a first plan from rounding them."""
        state = self._state
        state.clock.tick("First plan", 0)
        relaxed = polish(state, self._plan, state.deadline, relaxed=True)
        if not relaxed or state.must_stop:
            return None
        rounded = [
            pricer.at(np.where(pricer.problem.arrays.integer, column.x.round(), column.x))
            if column.case is not None
            else column
            for pricer, column in zip(state.pricers, relaxed.plan, strict=True)
        ]
        self._polish(rounded)
        return relaxed.prices

    def _polish(self, plan: Selection) -> Array:
        state = self._state
        polished = polish(state, plan, state.deadline)
        if polished:
            state.offer(polished.plan, polished.prices)
        return polished.prices if polished else None

    def _add_columns(self, prices: Array, stage: str) -> bool:
        """Keep the items' answers to the prices, and the bound. False if the time ran out."""
        state = self._state
        if pricing := self.price(prices, stage, _MARGIN * state.wanted_gap):
            state.offer(pricing.plan, None)
            state.proved = max(state.proved, pricing.proved)
            state.bound = max(state.bound, pricing.bound)
            self.best = pricing if not self.best or pricing.bound > self.best.bound else self.best
        return bool(pricing)

    def price(
        self, prices: Array, stage: str, share: float, *, with_cost: bool = True
    ) -> Pricing | None:
        """Solve each pricing problem, to within `share` of its item's size. None if time ran out.

        Without the cost, a bound above zero says that the limits cannot be met (Farkas pricing).
        """
        state, usual = self._state, self._state.incumbent or self._plan
        weights = state.linking.objective + prices if with_cost else prices
        plan, least, proved = list[Column](), [], []
        for pricer, size, old in zip(state.pricers, self._item_sizes(weights), usual, strict=True):
            if state.must_stop:
                return None
            state.clock.tick(stage, len(plan))
            column, found, bound = pricer.solve(weights, share * size, state.deadline)
            plan.append(column or old)
            least.append(found)
            proved.append(bound)
        if state.must_stop:
            return None
        limits = state.linking.dual_value(prices)
        return Pricing(prices, plan, least, math.fsum(least) - limits, math.fsum(proved) - limits)

    def _item_sizes(self, weights: Array) -> Array:
        state, usual = self._state, self._state.incumbent or self._plan
        scale = np.abs(state.linking.objective if weights[0] else weights)
        sizes = np.array([np.abs(column.values) @ scale for column in usual])
        sizes += 1e-2 * self._sizes() @ scale / len(usual)
        if state.incumbent and weights[0]:  # profits and losses may cancel in the total
            sizes *= max(abs(state.value) / sizes.sum(), 1e-2)
        return sizes
