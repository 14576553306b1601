"""Every regime on every model by Ipopt, against nested brute force on the papers' formulas."""

from itertools import product

import brute
import numpy as np
import pytest
from brute_papers import PAPERS
from brute_regimes import CAP, Game

import jels
from jels.benchmarks.instances import draw_items

REGIMES = ("joint", "weighted", "vendor-led", "buyer-led")
WEIGHT = 0.8

# Limits that bind in each base case: the largest shipment, lot and number of shipments.
LIMITS = {
    "sublot-inspection": (140, 400, 2),
    "defective-backorders": (200, 500, 1),
    "price-dependent": (100, 300, 2),
    "stochastic-lead-time": (120, 400, 1),
    "stock-dependent": (80, 150, 1),
}


def on_the_buyer(model):
    """A limit on what the buyer decides, and a cost to it that the vendor's choice drives."""
    size = LIMITS[model][0]
    return {
        "constraints": {"truck": f"shipment_size <= {size}"},
        "costs": {"yard": {"payer": "buyer", "amount": "0.4 * lot_size"}},
    }, {
        "where": lambda d: d["shipment_size"] <= size,
        "extra": lambda d: (0.4 * d["lot_size"], 0),
    }


def on_the_vendor(model):
    """A limit on what the vendor decides, and a cost to it that the buyer's choice drives."""
    count = LIMITS[model][2]
    return {
        "constraints": {"docks": f"shipments <= {count}"},
        "costs": {"toll": {"payer": "vendor", "amount": "30 * deliveries_per_year"}},
    }, {
        "where": lambda d: d["shipments"] <= count,
        "extra": lambda d: (0, 30 * d["deliveries_per_year"]),
    }


def on_both(model):
    """A limit that ties the two decisions together, and a fee for each delivery to the buyer."""
    lot = LIMITS[model][1]
    return {
        "constraints": {"oven": f"lot_size <= {lot}"},
        "costs": {"fee": {"payer": "buyer", "amount": "20 * deliveries_per_year"}},
    }, {
        "where": lambda d: d["lot_size"] <= lot,
        "extra": lambda d: (20 * d["deliveries_per_year"], 0),
    }


def check(item, regime, added=None, rules=None):
    """Solve, and hold the policy, its price, the leader and the follower against brute force."""
    weight = WEIGHT if regime == "weighted" else None
    result = jels.solve(item, regime=regime, buyer_weight=weight, **added or {})
    game = Game(item, **rules or {})
    chosen, sign = result.policy.get("shipments", 1), game.paper.sign
    near = np.clip(chosen + np.arange(-2, 3), 1, CAP)
    tried = np.unique(np.r_[1:9, 12, 20, 50, 200, CAP, near])
    if regime == "vendor-led":
        buyers, losses = game.vendor_led(tried)
        if item.name == "price-dependent":  # a buyer that would make a loss sells nothing
            losses = np.where(buyers < 0, losses, 0)
    elif regime == "buyer-led":
        losses = game.buyer_led(tried)
    else:
        best = brute.best(item, (weight, 1 - weight) if weight else (1, 1), **rules or {})
        tried, losses = np.array([best.decisions["shipments"]]), np.array([sign * best.objective])
    if result.status == "unprofitable":
        assert losses.min() > -1e-6
        return result

    plan = game.decisions(result.policy)
    buyer, vendor = map(float, game.losses(plan))
    assert (sign * buyer, sign * vendor) == pytest.approx((result.buyer, result.vendor), rel=1e-7)
    if regime == "vendor-led":
        assert buyer == pytest.approx(buyers[tried == chosen][0], rel=1e-7), "the follower"
    if regime == "buyer-led":
        assert chosen in game.vendor_answers(plan), "the follower"
    if result.status == "no_finite_optimum":
        assert chosen == tried[losses.argmin()] == CAP
    else:
        assert result.status == "locally_optimal"
        assert sign * result.objective == pytest.approx(losses.min(), rel=1e-6), "the leader"
    return result


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("model", PAPERS)
def test_base_case(model, regime):
    check(jels.example(model), regime)


@pytest.mark.parametrize(
    ("regime", "extension"),
    [
        ("joint", on_both),
        ("weighted", on_the_buyer),
        *product(("vendor-led", "buyer-led"), (on_the_buyer, on_the_vendor, on_both)),
    ],
)
@pytest.mark.parametrize("model", PAPERS)
def test_constraints_and_costs(model, regime, extension):
    check(jels.example(model), regime, *extension(model))


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("model", PAPERS)
def test_random_items(model, regime):
    count = 1 if model == "sublot-inspection" else 3  # three nested grids take long
    for item in draw_items(jels.example(model), count, seed=1):
        check(item, regime)
