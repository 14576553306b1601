"""Wide random items, and the brute force's verdict on a result for one of them."""

import brute
import numpy as np
from brute_papers import PAPERS

import jels
from jels.benchmarks.instances import draw_items

CAP = 1000
VOLUMES = ("demand", "demand_scale", "production_rate", "weekly_demand_sd")
RANDOMNESS = ("weekly_demand_sd", "mean_delay_days", "stock_elasticity", "defect_rate_variance")

# Every model in each regime that its paper covers: model, changed parameters, options.
CASES = {
    "sublot": ("sublot-inspection", {}, {}),
    "sublot-free": ("sublot-inspection", {"demand_distribution": "distribution-free"}, {}),
    "sublot-uncovered": ("sublot-inspection", {"cover_reorder_point": False}, {}),
    "defective": ("defective-backorders", {}, {}),
    "defective-weighted": ("defective-backorders", {}, {"regime": "weighted", "buyer_weight": 0.7}),
    "defective-led": ("defective-backorders", {}, {"regime": "vendor-led"}),
    "price": ("price-dependent", {}, {}),
    "delay": ("stochastic-lead-time", {"fixed_lead_time_days": 3}, {}),
    "delay-led": ("stochastic-lead-time", {}, {"regime": "buyer-led"}),
    "stock": ("stock-dependent", {}, {}),
    "stock-led": ("stock-dependent", {}, {"regime": "buyer-led"}),
}


def wide_items(case, count, seed):
    """Items within tenfold of the base case.

    Every second one has its volumes scaled, so that a demand of 1,000 becomes one of 5 to
    5,000,000. In every third one, a cost or a source of randomness is zero with chance 1 in 5.
    """
    model, changes, _ = CASES[case]
    rng, items = np.random.default_rng(seed), []
    for i, item in enumerate(draw_items(jels.example(model, **changes), count, seed)):
        scale = 0.005 * 1e6 ** rng.uniform() if i % 2 else 1
        values = {name: value * scale for name, value in item if name in VOLUMES}
        if i % 3 == 2:
            optional = [name for name, _ in item if name.endswith("_cost") or name in RANDOMNESS]
            values |= {name: 0 for name in optional if rng.uniform() < 0.2}
        items.append(item.replace(**values))
    return items


def shortfall(item, result, buyer_weight=None):
    """By what share the brute force beats `result`; negative if `result` is the better.

    The result's policy is priced by the papers' formulas. Where one party leads, this is the worse
    of the leader's shortfall and the follower's.
    """
    paper = PAPERS[item.name](item)
    if result.status == "unprofitable":
        return max(brute.best(item).objective, 0.0)
    policy = {name: result.policy[name] for name in ["shipments", *(a.name for a in paper.axes())]}
    assert brute.feasible(item, **policy), policy
    buyer, vendor = brute.parties(item, **policy)

    def behind(ours, theirs):
        best = np.min(paper.sign * theirs)
        return (paper.sign * ours - best) / max(abs(best), 1e-12)

    if result.regime == "buyer-led":  # in these papers the buyer's cost ignores `shipments`
        leader = behind(buyer, brute.best(item, (1, 0), fix={"shipments": 1}).buyer)
        every = {"shipments": np.arange(1, CAP + 1)}
        follower = behind(vendor, brute.parties(item, **policy | every)[1])
    elif result.regime == "vendor-led":
        chosen = policy["shipments"]
        near = np.clip(chosen + np.arange(-8, 9), 1, CAP)
        tried = np.r_[chosen, near, 1:33, np.geomspace(33, CAP, 30).round()]
        buyers, vendors = brute.parties(item, **brute.buyer_answers(item, tried))
        leader, follower = behind(vendor, vendors), behind(buyer, buyers[0])
    else:
        weights = (buyer_weight, 1 - buyer_weight) if buyer_weight else (1, 1)
        return behind(weights[0] * buyer + weights[1] * vendor, brute.best(item, weights).objective)
    return max(leader, follower, key=lambda share: (share > 1e-6, abs(share)))
