"""Seeded formulas of all the functions with kinks and jumps, against grids of the papers' costs."""

import random

import brute_nonsmooth as brute
import numpy as np
import pytest
from brute_papers import PAPERS
from pytest import approx

import jels

CASES = [(name, kind) for name in brute.USUAL for kind in brute.KINDS]


def solved(name, kind, depth, **options):
    """The item, the case, the result, and both firms' costs by the brute force's own formulas."""
    item, rng = jels.example(name), random.Random(f"{name} {kind} {depth} {options}")
    case = brute.random_case(rng, name, depth, kind)
    result = jels.solve(item, max_shipments=24, **options, **case.arguments)
    if not result.policy:
        assert np.isinf(brute.priced(item, case, brute.grid(item, {}))[0]).all()
        return item, case, result, None
    costs, sign = brute.priced(item, case, result.policy, trusted=True), PAPERS[name].sign
    assert costs == approx([sign * result.buyer, sign * result.vendor], rel=1e-7), case.arguments
    priced = jels.evaluate(item, **case.arguments, **result.policy)
    assert (priced.status, priced.total) == ("feasible", approx(result.total, rel=1e-9))
    return item, case, result, costs


def assert_no_worse(cost, others):
    assert cost <= others.min() + 2e-6 * abs(cost)


@pytest.mark.parametrize(("name", "kind"), CASES)
@pytest.mark.parametrize(("depth", "weight"), [(0, None), (1, None), (1, 0.7)])
def test_no_point_of_a_grid_beats_the_policy_or_its_bound(name, kind, depth, weight):
    item, case, result, costs = solved(name, kind, depth, buyer_weight=weight)
    if costs:
        weights = (weight, 1 - weight) if weight else (1, 1)
        grid = np.tensordot(weights, brute.priced(item, case, brute.grid(item, result.policy)), 1)
        assert_no_worse(np.dot(weights, costs), grid)
        bound = -np.inf if result.bound is None else PAPERS[name].sign * result.bound
        assert bound <= grid.min() + 1e-9 * abs(grid.min())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), CASES[::2])
def test_the_buyer_leads(name, kind):
    item, case, result, costs = solved(name, kind, 0, regime="buyer-led")
    if costs:
        answers = result.policy | {"shipments": np.arange(1.0, 25)}
        assert_no_worse(costs[1], brute.priced(item, case, answers, trusted=True)[1])
        plans = brute.vendors_answer(item, case, brute.grid(item, result.policy))
        assert_no_worse(costs[0], plans[0])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), CASES[1::2])
def test_the_vendor_leads(name, kind):
    item, case, result, costs = solved(name, kind, 0, regime="vendor-led")
    if costs:
        answers = brute.grid(item, result.policy, [result.policy["shipments"]])
        assert_no_worse(costs[0], brute.priced(item, case, answers)[0])
        for count in {1, result.policy["shipments"] + 1, result.policy["shipments"] - 1} - {0, 25}:
            other = jels.solve(
                item, regime="vendor-led", fix={"shipments": count}, **case.arguments
            )
            if other.policy:
                assert_no_worse(costs[1], brute.priced(item, case, other.policy, trusted=True)[1])
