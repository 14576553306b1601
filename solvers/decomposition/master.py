"""The restricted master problem: an LP over the columns for new prices, and a MILP for a plan."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import eye_array, hstack

from jels.solvers.decomposition.state import MasterState, Selection
from jels.solvers.highs import Rows, membership, minimise
from jels.solvers.options import GRACE
from jels.solvers.problem.minlp import Array

_SPARE = 200  # columns that the LP does not use, and that the MILP may pick all the same
_ABSURD = 1e8  # times a whole plan's size: such a column only spoils the arithmetic


@dataclass(frozen=True)
class MasterSolution:
    prices: Array
    value: float  # infinite if the LP has to break a limit
    plan: Selection


def solve_master(state: MasterState, sizes: Array, penalties: Array) -> MasterSolution | None:
    """The best convex combination of columns. A limit may be broken at its price in `penalties`."""
    master = _RestrictedMaster(state, sizes, penalties)
    everything = np.arange(len(master.columns))
    costs, rows = master.programme(everything)
    shares = minimise(costs, rows, deadline=state.deadline + GRACE)
    if shares.x is None or state.must_stop:
        return None
    limited = state.linking.limited
    prices = np.zeros(len(sizes))
    prices[limited] = -shares.duals[: len(limited)] * master.unit / master.steps[limited]
    prices = state.linking.admissible(prices)
    used, broken = shares.x[everything], shares.x[len(everything) :].max(initial=0.0) > 1e-6
    value = math.inf if broken else float(used @ master.values @ state.linking.objective)

    priced = master.values @ (state.linking.objective + prices)
    reduced_costs = priced - np.minimum.reduceat(priced, master.firsts)[master.owners]
    order = np.argsort(np.where(used > 1e-9, -1.0, reduced_costs), kind="stable")
    likely = np.sort(order[: (used > 1e-9).sum() + _SPARE])
    chosen = master.solve_integer(likely)
    if chosen is not None:
        used = np.zeros(len(everything))
        used[likely] = chosen
    heaviest = [part.argmax() for part in np.split(used, master.firsts[1:])]
    return MasterSolution(prices, value, [master.columns[j] for j in master.firsts + heaviest])


class _RestrictedMaster:
    def __init__(self, state: MasterState, sizes: Array, penalties: Array) -> None:
        self._state, self._penalties = state, penalties
        kept = []
        for pricer in state.pricers:
            spans = np.array([(np.abs(c.values) / sizes).max() for c in pricer.columns])
            sane = np.flatnonzero(spans <= max(_ABSURD, spans.min()))
            kept.append([pricer.columns[j] for j in sane])
        counts = list(map(len, kept))
        self.columns = [column for columns in kept for column in columns]
        self.owners = np.repeat(np.arange(len(kept)), counts)
        self.firsts = np.cumsum([0, *counts[:-1]])
        self.values = np.array([column.values for column in self.columns])
        self.steps = sizes / len(kept)  # an item's usual use
        self.unit = 0.05 * state.wanted_gap * float(sizes @ np.abs(state.linking.objective))

    def programme(self, places: Array) -> tuple[Array, list[Rows]]:
        """Variables: the share of each of `places`, then each limit's excess and shortfall."""
        linking, limited = self._state.linking, self._state.linking.limited
        steps, count = self.steps[limited], len(limited)
        fines = np.tile(self._penalties[limited] * steps, 2)
        costs = np.r_[self.values[places] @ linking.objective, fines] / self.unit
        uses = np.c_[(self.values[places][:, limited] / steps).T, -np.eye(count), np.eye(count)]
        return costs, [
            (uses, linking.lower[limited] / steps, linking.upper[limited] / steps),
            (membership(self.owners[places], len(costs)), 1.0, 1.0),
        ]

    def solve_integer(self, places: Array) -> Array:
        """Shares that mix columns only within one case of each item, as polishing can."""
        cases: dict[tuple, int] = {}
        keys = ((self.owners[j], self.columns[j].case) for j in places)
        groups = np.array([cases.setdefault(key, len(cases)) for key in keys])
        costs, rows = self.programme(places)
        count = len(cases)
        rows = [(hstack([eye_array(m.shape[0], count) * 0, m]), *ends) for m, *ends in rows]
        rows.append((hstack([-eye_array(count), membership(groups, len(costs))]), 0.0, 0.0))
        costs = np.r_[np.zeros(count), costs]
        x = minimise(costs, rows, whole=count, deadline=self._state.deadline).x
        return None if x is None else x[count : count + len(places)]
