"""`fast` against the brute force and against Ipopt, on wide random items.

JELS_TEST_ITEMS=1000 runs that many of each kind.
"""

import os

import pytest
from brute_cases import CASES, shortfall, wide_items

import jels

COUNT = int(os.environ.get("JELS_TEST_ITEMS", 0))


def unanswered(item, regime):
    """Whether one party leads, and zero costs leave the buyer with no one best size."""
    if regime == "vendor-led":
        waiting = item.backorder_cost + item.defect_rate_variance
        return not (item.defect_holding_cost or item.buyer_holding_cost * waiting)
    if regime == "buyer-led" and item.name == "stochastic-lead-time":
        return not (item.order_cost or item.backorder_cost)
    return False


def vanishes(result):
    """Whether the cost falls towards zero without end, so that it has no size to compare with."""
    return result.status == "no_finite_optimum" and abs(result.total) < 1e-6


@pytest.mark.parametrize("case", CASES)
def test_equals_the_brute_force(case):
    model, _, options = CASES[case]
    few = 3 if model == "sublot-inspection" else 9  # its brute force has one more dimension
    for item in wide_items(case, COUNT or few, seed=1):
        result = jels.solve(item, method="fast", **options)
        if unanswered(item, result.regime) or vanishes(result):
            continue
        behind = shortfall(item, result, options.get("buyer_weight"))
        assert behind < 1e-6, item
        # Where no optimum exists, the two searches give up at different limits.
        assert behind > -1e-6 or "search limit" in " ".join(result.warnings), item


@pytest.mark.parametrize("case", CASES)
def test_equals_ipopt(case):
    options = CASES[case][2]
    for item in wide_items(case, COUNT or 6, seed=2):
        fast, ipopt = (jels.solve(item, method=method, **options) for method in ("fast", "ipopt"))
        if unanswered(item, fast.regime):
            continue
        assert fast.status == ipopt.status.removeprefix("locally_"), item
        same_transfers = fast.policy.get("transfers") == ipopt.policy.get("transfers")
        if vanishes(fast):
            assert vanishes(ipopt), item
        elif fast.regime == "buyer-led" and not same_transfers:
            # At the edge of the buyer's tie, one transfer more or less moves the vendor's profit.
            assert fast.buyer == pytest.approx(ipopt.buyer, rel=2e-8), item
        else:
            assert (fast.total or 0) == pytest.approx(ipopt.total or 0, rel=1e-6), item
