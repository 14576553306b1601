"""`fast` against the brute force and against Ipopt, on wide random items.

JELS_TEST_ITEMS=1000 runs that many of each kind.
"""

import os

import pytest
from brute_cases import CASES, shortfall, wide_items

import jels

COUNT = int(os.environ.get("JELS_TEST_ITEMS", 0))


def unanswered(item, result):
    """Whether a vendor leads a buyer whose stock is free, and who so has no one best size."""
    return result.regime == "vendor-led" and not (
        item.defect_holding_cost
        or item.buyer_holding_cost * (item.backorder_cost + item.defect_rate_variance)
    )


@pytest.mark.parametrize("case", CASES)
def test_equals_the_brute_force(case):
    model, _, options = CASES[case]
    few = 3 if model == "sublot-inspection" else 9  # its brute force has one more dimension
    for item in wide_items(case, COUNT or few, seed=1):
        result = jels.solve(item, method="fast", **options)
        behind = shortfall(item, result, options.get("buyer_weight"))
        assert behind < 1e-6, item
        # Where no optimum exists, the two searches give up at different limits.
        gave_up = "search limit" in " ".join(result.warnings)
        assert behind > -1e-6 or gave_up or unanswered(item, result), item


@pytest.mark.parametrize("case", CASES)
def test_equals_ipopt(case):
    options = CASES[case][2]
    for item in wide_items(case, COUNT or 6, seed=2):
        fast, ipopt = (jels.solve(item, method=method, **options) for method in ("fast", "ipopt"))
        assert fast.status == ipopt.status.removeprefix("locally_"), item
        if unanswered(item, fast):
            continue
        # A cost that falls towards zero without end has no size to take a share of.
        dollars = 1e-6 if fast.status == "no_finite_optimum" else 0
        assert (fast.total or 0) == pytest.approx(ipopt.total or 0, rel=1e-6, abs=dollars), item
