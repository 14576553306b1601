"""The master problem: mix the items' proposals for new prices, and then pick one for each item."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import eye_array, hstack

from jels.solvers.decomposition.state import Picks, Standing
from jels.solvers.highs import Rows, membership, minimise
from jels.solvers.problem.minlp import Array

_SPARE = 200  # proposals that the LP does not use, and that the MILP may pick all the same
_ABSURD = 1e8  # times a whole plan's size: such a proposal only spoils the arithmetic


@dataclass(frozen=True)
class Mix:
    prices: Array
    value: float  # infinite if the mix has to break a limit
    picks: Picks


def mix(standing: Standing, sizes: Array, penalties: Array) -> Mix | None:
    """The best mix of proposals. A limit may be broken at its price in `penalties`."""
    master = _Master(standing, sizes, penalties)
    everything = np.arange(len(master.proposals))
    costs, rows = master.programme(everything)
    shares = minimise(costs, rows)
    if shares.x is None:
        return None
    limited = standing.target.limited
    prices = np.zeros(len(sizes))
    prices[limited] = -shares.duals[: len(limited)] * master.unit / master.steps[limited]
    prices = standing.target.admissible(prices)
    used, broken = shares.x[everything], shares.x[len(everything) :].max(initial=0.0) > 1e-6
    value = math.inf if broken else float(used @ master.values @ standing.target.goal)

    priced = master.values @ (standing.target.goal + prices)
    regret = priced - np.minimum.reduceat(priced, master.firsts)[master.owners]
    order = np.argsort(np.where(used > 1e-9, -1.0, regret), kind="stable")
    likely = np.sort(order[: (used > 1e-9).sum() + _SPARE])
    chosen = master.pick(likely)
    if chosen is not None:
        used = np.zeros(len(everything))
        used[likely] = chosen
    heaviest = [part.argmax() for part in np.split(used, master.firsts[1:])]
    return Mix(prices, value, [master.proposals[j] for j in master.firsts + heaviest])


class _Master:
    def __init__(self, standing: Standing, sizes: Array, penalties: Array) -> None:
        self._standing, self._penalties = standing, penalties
        kept = []
        for bidder in standing.bidders:
            spans = np.array([(np.abs(p.values) / sizes).max() for p in bidder.proposals])
            kept.append(
                [bidder.proposals[j] for j in np.flatnonzero(spans <= max(_ABSURD, spans.min()))]
            )
        counts = list(map(len, kept))
        self.proposals = [proposal for proposals in kept for proposal in proposals]
        self.owners = np.repeat(np.arange(len(kept)), counts)
        self.firsts = np.cumsum([0, *counts[:-1]])
        self.values = np.array([proposal.values for proposal in self.proposals])
        self.steps = sizes / len(kept)  # an item's usual use
        self.unit = 0.05 * standing.wanted_gap * float(sizes @ np.abs(standing.target.goal))

    def programme(self, columns: Array) -> tuple[Array, list[Rows]]:
        """Variables: the share of each of `columns`, then each limit's excess and shortfall."""
        target, limited = self._standing.target, self._standing.target.limited
        steps, count = self.steps[limited], len(limited)
        fines = np.tile(self._penalties[limited] * steps, 2)
        costs = np.r_[self.values[columns] @ target.goal, fines] / self.unit
        uses = np.c_[(self.values[columns][:, limited] / steps).T, -np.eye(count), np.eye(count)]
        return costs, [
            (uses, target.lower[limited] / steps, target.upper[limited] / steps),
            (membership(self.owners[columns], len(costs)), 1.0, 1.0),
        ]

    def pick(self, columns: Array) -> Array:
        """Shares that mix proposals only within one case of each item, as polishing can."""
        cases: dict[tuple, int] = {}
        keys = ((self.owners[j], self.proposals[j].case) for j in columns)
        groups = np.array([cases.setdefault(key, len(cases)) for key in keys])
        costs, rows = self.programme(columns)
        count = len(cases)
        rows = [(hstack([eye_array(m.shape[0], count) * 0, m]), *ends) for m, *ends in rows]
        rows.append((hstack([-eye_array(count), membership(groups, len(costs))]), 0.0, 0.0))
        costs = np.r_[np.zeros(count), costs]
        x = minimise(costs, rows, whole=count, deadline=self._standing.deadline).x
        return None if x is None else x[count : count + len(columns)]
