"""Name the limits that cannot be met, with the use that comes closest."""

import math

import numpy as np

from jels.solvers.decomposition.column_generation import Rounds
from jels.solvers.decomposition.state import Picks, Standing, Target
from jels.solvers.problem.minlp import Array

_GAP = 1e-3


def out_of_reach(standing: Standing, rounds: Rounds) -> dict[int, float]:
    """The limits that cannot be met even alone, each with its closest use."""
    target, closest = standing.target, {}
    for k in target.limited.tolist():
        for sign in (1.0, -1.0):
            weights = target.admissible(sign * np.eye(len(target.goal))[k])
            allowed = target.allowance(weights)
            known = [min(p.values @ weights for p in b.proposals) for b in standing.bidders]
            if math.fsum(known) > allowed:
                answers = rounds.bids(weights, "Checking the limits", 1e-6)
                assert answers
                if (least := math.fsum(pick.values @ weights for pick in answers[0])) > allowed:
                    closest[k] = sign * least + 0.0
    return closest


def in_conflict(standing: Standing, prices: Array, start: Picks) -> dict[int, float]:
    """A smallest set among the limits that `prices` prove to conflict.

    Each comes with its closest use while the others hold. One that is not needed for the conflict
    shows itself in that the others cannot hold even without it.
    """
    members = np.flatnonzero(prices).tolist()
    closest: dict[int, float] = {}
    while missing := [k for k in members if k not in closest]:
        k, target = missing[0], standing.target
        others = np.isin(np.arange(len(prices)), members) & (np.arange(len(prices)) != k)
        ends = np.where(others, target.lower, -np.inf), np.where(others, target.upper, np.inf)
        sign = np.sign(prices[k])
        trial = Standing(
            standing.bidders, Target(sign * np.eye(len(prices))[k], *ends), _GAP, standing.clock
        )
        Rounds(trial, start).run()
        if trial.picks:
            closest[k] = float(sign * trial.value)
        else:
            members, closest = [other for other in members if other != k], {}
    return closest
