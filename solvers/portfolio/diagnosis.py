"""Name the limits that cannot be met, with the use that comes closest.

An answer counts only if the time has not run out meanwhile.
"""

import math

import numpy as np

from jels.solvers.decomposition.column_generation import ColumnGeneration
from jels.solvers.decomposition.state import Linking, MasterState, Selection
from jels.solvers.problem.minlp import Array

_GAP = 1e-3


def out_of_reach(state: MasterState, generation: ColumnGeneration) -> dict[int, float]:
    """The limits that cannot be met even alone, each with its closest use."""
    linking, closest = state.linking, {}
    for k, prices in linking.sides():
        allowed = linking.dual_value(prices)
        known = [min(c.values @ prices for c in pricer.columns) for pricer in state.pricers]
        if math.fsum(known) > allowed:
            pricing = generation.price(prices, "Checking the limits", 1e-6, with_cost=False)
            if not pricing:
                break
            if (least := math.fsum(column.values @ prices for column in pricing.plan)) > allowed:
                closest[k] = float(prices[k]) * least + 0.0
    return closest


def in_conflict(state: MasterState, prices: Array, start: Selection) -> dict[int, float]:
    """A smallest set among the limits that `prices` prove to conflict.

    Each comes with its closest use while the others hold. One that is not needed for the conflict
    shows itself in that the others cannot hold even without it.
    """
    members = np.flatnonzero(prices).tolist()
    closest: dict[int, float] = {}
    while not state.clock.expired and (missing := [k for k in members if k not in closest]):
        k, linking = missing[0], state.linking
        others = np.isin(np.arange(len(prices)), members) & (np.arange(len(prices)) != k)
        ends = np.where(others, linking.lower, -np.inf), np.where(others, linking.upper, np.inf)
        sign = np.sign(prices[k])
        use_of_k = Linking(sign * np.eye(len(prices))[k], *ends)
        trial = MasterState(state.pricers, use_of_k, _GAP, state.clock)
        ColumnGeneration(trial, start).run()
        if trial.incumbent:
            closest[k] = float(sign * trial.value)
        else:
            members, closest = [other for other in members if other != k], {}
    return closest
