"""The lower bounds on which `optimal` rests, checked against dense samples of the cost."""

from itertools import pairwise

import numpy as np
import pytest
from brute_cases import CASES, wide_items

from jels.formulations.language.columns import to_columns
from jels.formulations.registry import companion
from jels.solvers.options import Options

ITEMS, SAMPLES = 150, 401


@pytest.mark.parametrize("case", ["sublot", "sublot-free", "price", "stock", "stock-led"])
def test_no_valley_lies_below_the_bound_of_its_interval(case):
    items = wide_items(case, ITEMS, seed=4)
    module = companion("jels.solvers.fast", type(items[0]))
    rng, checked = np.random.default_rng(0), 0
    with np.errstate(all="ignore"):
        problem = module.problem(to_columns(items), Options.of(**CASES[case][2]))
        box = dict.fromkeys(problem.integers, (1.0, 1000.0))
        breakpoints = problem.breakpoints(box)
        many = problem.take(np.tile(np.arange(ITEMS), SAMPLES))
        for left, right in pairwise(breakpoints):
            x = np.geomspace(left, right, SAMPLES)
            cost = many.at(x.ravel(), box)["cost"].reshape(x.shape)
            dips = (cost[1:-1] < cost[:-2]) & (cost[1:-1] < cost[2:])
            if items[0].name == "price-dependent":  # its bound need not heed a loss
                dips &= cost[1:-1] < 0
            at, rows = np.nonzero(dips)
            at, valley = at + 1, cost[at + 1, rows]
            for reach in (2, 10, 100, SAMPLES):
                a, b = np.clip(
                    at + rng.integers(1, reach, (2, len(at))) * [[-1], [1]], 0, SAMPLES - 1
                )
                ends = x[a, rows], x[b, rows], cost[a, rows], cost[b, rows]
                lower_bound = problem.take(rows).lower_bound(*ends, valley)
                assert (lower_bound <= valley + 1e-10 * abs(valley)).all()
            checked += len(at)
    assert checked >= 10
