"""Shadow prices for a leading vendor. Its cost moves with the buyer's answer, so they are
differences."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from jels.solvers.games.game import Game
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.ipopt.shadow_prices import binding
from jels.solvers.options import out_of_time
from jels.solvers.problem.graph import uses, values_at
from jels.solvers.problem.minlp import Array
from jels.solvers.search.optimum import Outcome

_STEP = 1e-5  # of a row's size


def leader_prices(game: Game, chosen: Array, outcome: Outcome) -> dict[str, float]:
    """The prices by name; NaN if a continuous choice of the vendor's would move too, or if late."""
    if not outcome.solution:
        return {}
    problem, arrays, x = game.problem, game.problem.arrays, outcome.solution.x
    late = partial(out_of_time, game.search.deadline, has_policy=False)
    at_lower, at_upper = binding(game.search.nlp, x)
    values, sizes = game.search.nlp.measure(x)
    answered = game.flags(uses(game.follower_cost)) | arrays.integer

    def slope(j: int, step: float) -> float:
        rows, row = list(problem.rows), problem.rows[j]
        rows[j] = replace(row, lower=row.lower + step, upper=row.upper + step)
        buyer = NlpSolver(problem.variant(objective=game.follower_cost, rows=rows))
        moved = buyer.solve_case(x, arrays.lower, arrays.upper)[1]
        if moved and not answered.all():  # what the buyer is indifferent to suits the vendor
            ranges = (np.where(answered, moved.x, end) for end in (arrays.lower, arrays.upper))
            moved = NlpSolver(problem.variant(rows=rows)).solve_case(moved.x, *ranges)[1]
        return (
            (values_at([problem.objective], moved.x)[0] - values[0]) / step if moved else math.nan
        )

    prices = {}
    for j in np.flatnonzero(at_lower | at_upper).tolist():
        if not (name := problem.rows[j].name):
            continue
        step = _STEP * float(sizes[j + 1] or 1) * (1 if at_upper[j] else -1)  # looser: feasible
        prices[name] = math.nan
        if arrays.integer[chosen].all() and not late():
            prices[name] = float(2 * slope(j, step) - slope(j, 2 * step))  # the curvature cancels
    return prices
