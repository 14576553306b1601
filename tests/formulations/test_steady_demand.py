"""The classic model against schedules that are priced and optimised without its formulas."""

import math
from typing import get_args

import brute_schedules
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import jels
from jels.benchmarks.instances import draw_items

NAME = "steady-demand"
POLICIES = get_args(jels.SteadyDemand.model_fields["shipment_policy"].annotation)
BY_RATE = ("geometric", "first-smaller")
HOLDING_COSTS = [(4, 5), (4, 7), (7, 4)]

# From closed forms and dense grids, worked out without jels. With hv 7, the first two are
# sqrt(2 D (A + F) (hb + hv D / P)). The grid gave 1972.219 for `growing`; see the test below.
TOTALS = {
    "lot-for-lot": (2304.886, 2648.113, 2293.333),
    "after-production": (2274.863, 2436.699, 2293.333),
    "equal": (1903.287, 2008.316, 2224.860),
    "consignment": (2034.853, 2379.163, 1899.836),
    "geometric": (1818.219, 2088.975, 1809.105),
    "growing": (1814.409, 1972.218, 1809.105),
    "first-smaller": (1807.804, 1942.103, 1883.704),
    "optimal": (1792.759, 1938.965, 1786.442),
}


def example(policy="optimal", **changes):
    return jels.example(NAME, shipment_policy=policy, **changes)


def wide(count, seed, spread=10):
    """Every second item has its holding costs swapped, so that both sides of hv = hb occur."""
    items = draw_items(example(), count, seed, spread=spread)
    ordered = [sorted([i.vendor_holding_cost, i.buyer_holding_cost]) for i in items]
    pairs = [pair[:: (-1) ** at] for at, pair in enumerate(ordered)]
    return [
        item.replace(vendor_holding_cost=hv, buyer_holding_cost=hb)
        for item, (hv, hb) in zip(items, pairs, strict=True)
    ]


def sizes_and_times(result):
    days, sizes = (np.array([row[key] for row in result.schedule]) for key in ("day", "size"))
    return sizes, days / 365


@pytest.mark.parametrize("method", ["ipopt", "fast"])
@pytest.mark.parametrize("policy", POLICIES)
def test_the_table_of_policies(policy, method):
    for (hv, hb), total in zip(HOLDING_COSTS, TOTALS[policy], strict=True):
        item = example(policy, vendor_holding_cost=hv, buyer_holding_cost=hb)
        result = jels.solve(item, method=method, gap=1e-6)
        assert (result.status, round(result.total, 3), result.warnings) == ("optimal", total, [])


def test_the_best_growth_factor_on_a_fine_grid():
    item, factors = example("growing", buyer_holding_cost=7), np.linspace(1, 3.2, 200_001)
    shares = factors ** np.arange(5)[:, None]
    shares /= shares.sum(axis=0)
    holding = 4 * (shares[0] / 3.2 + (1 - 1 / 3.2) / 2) + 3 * (shares**2).sum(axis=0) / 2
    assert jels.solve(item).total == approx(2 * np.sqrt(525 * 1000 * holding.min()), rel=1e-10)


@pytest.mark.parametrize(
    "policy",
    [pytest.param(p, marks=[pytest.mark.slow] * (p == "growing")) for p in POLICIES],
)
def test_scip_agrees(policy):
    result = jels.solve(example(policy), method="scip", max_shipments=12, time_limit=120)
    assert round(result.total, 3) == TOTALS[policy][0]
    assert result.status == "optimal" and result.bound <= result.total


def test_the_schedule_of_the_standard_example():
    result = jels.solve(NAME)
    sizes, times = sizes_and_times(result)
    assert sizes == approx([23.64, 75.63, 229.27, 229.27], abs=0.006)
    assert times[0] == approx(sizes[0] / 3200) and np.diff(times) == approx(sizes[:-1] / 1000)
    assert (result.policy["smallest_shipment"], result.policy["shipment_size"]) == approx(
        (sizes[0], sizes[-1])
    )
    assert "shipment 4  day 122.61  229.27 units" in str(result) and not result.constraints
    assert isinstance(jels.build(NAME).timing_options, Disjunction)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_schedule_can_be_run_and_costs_what_is_said(policy):
    for at, item in enumerate(wide(12, seed=3)):
        instant = at < 2 and policy not in BY_RATE
        item = item.replace(
            shipment_policy=policy, **{"production_rate": math.inf} if instant else {}
        )
        result = jels.solve(item, method="fast")
        (sizes, times), lot = sizes_and_times(result), result.policy["lot_size"]
        assert (sizes.sum(), sizes.max()) == approx((lot, result.policy["shipment_size"]))
        assert sizes.min() == approx(result.policy["smallest_shipment"])
        priced = brute_schedules.parties(item, sizes, times, times[0])
        assert priced == approx((result.buyer, result.vendor), rel=1e-9)
        levels = brute_schedules.stocks(item, sizes, times)
        for party, level in zip(("vendor", "buyer"), levels, strict=True):
            mean, peak = (result.quantities[f"{party}_{x}_stock"] for x in ("average", "peak"))
            assert -1e-9 * lot <= level.min() and level.max() <= peak + 1e-9 * lot
            assert level.max() >= peak - sizes.max() - 0.01 * lot
            assert level.mean() == approx(mean, abs=1e-4 * lot)
        made = jels.simulate(item, fix=result.policy)
        assert made.holds and made.simulated["total"] == approx(result.total, rel=1e-9)


@pytest.mark.parametrize("policy", POLICIES)
def test_fast_equals_ipopt(policy):
    for at, item in enumerate(wide(6, seed=4)):
        item, options = item.replace(shipment_policy=policy), {}
        if at >= 4:
            options = {"buyer_weight": 0.3}
        elif at >= 2 and policy != "growing":
            cap = 0.6 * jels.solve(item, method="fast").policy["shipment_size"]
            options = {"constraints": [f"shipment_size <= {cap}", "shipments >= 2"][: 1 + (at > 2)]}
        fast, proved = (jels.solve(item, method=m, gap=1e-6, **options) for m in ("fast", "ipopt"))
        assert fast.status == proved.status
        assert (fast.objective or 0) == approx(proved.objective or 0, rel=1e-7)
        assert fast.status == ("infeasible" if (policy, at) == ("lot-for-lot", 3) else "optimal")


def test_no_policy_beats_optimal_and_equal_is_the_lead_time_model_with_no_delay():
    for item in wide(30, seed=5):
        results = {p: jels.solve(item.replace(shipment_policy=p), method="fast") for p in POLICIES}
        assert results["optimal"].total <= min(r.total for r in results.values()) * (1 + 1e-8)
        numbers = {name: value for name, value in item if name != "shipment_policy"}
        prompt = jels.StochasticLeadTime(**numbers, backorder_cost=1, mean_delay_days=0)
        other, equal = jels.solve(prompt, method="fast"), results["equal"]
        assert (equal.buyer, equal.vendor) == approx((other.buyer, other.vendor), rel=1e-6)


@pytest.mark.parametrize("share", [math.inf, 0.6])
@pytest.mark.parametrize(
    ("count", "spread"), [(2, 2), pytest.param(30, 10, marks=pytest.mark.slow)]
)
def test_a_free_optimisation_of_all_sizes_and_times_does_no_better(count, spread, share):
    """With and without a cap on the size. It must also come close, or it would prove nothing."""
    shortfalls = []
    for item in wide(count, seed=6, spread=spread):
        size = jels.solve(item, method="fast").policy["shipment_size"]
        truck = {"truck": f"shipment_size <= {share * size}"} if share < 1 else {}
        result = jels.solve(item, constraints=truck)
        assert not result.warnings
        if (n := result.policy["shipments"]) <= 12:
            counts = range(max(n - 1, 1), n + 2)
            free = min(brute_schedules.free_optimum(item, m, size, share * size) for m in counts)
            shortfalls.append(free / result.total - 1)
    assert len(shortfalls) >= count / 2 and min(shortfalls) > -1e-7 and np.median(shortfalls) < 1e-6


def test_a_minimum_can_call_for_a_shape_outside_the_family_and_a_note_says_so():
    item = example(order_cost=2, buyer_holding_cost=12)
    result = jels.solve(item, constraints="shipment_size >= 200")
    sizes = np.array([20, 50, 50, 50, 50, 50, 50, 200])
    times = sizes[0] / 3200 + (np.cumsum(sizes) - sizes) / 1000
    assert min(level.min() for level in brute_schedules.stocks(item, sizes, times)) > -1e-9
    assert sum(brute_schedules.parties(item, sizes, times, times[0])) < result.bound
    assert "cover shipments that grow by P/D" in result.warnings[0]


@pytest.mark.parametrize(
    ("policy", "added", "notes"),
    [
        ("optimal", {"constraints": ["2.5 * shipment_size <= 400", "lot_size % 50 == 0"]}, []),
        ("optimal", {"constraints": "60 <= smallest_shipment", "fix": {"shipments": 3}}, []),
        ("optimal", {"costs": {"a": {"payer": "buyer", "amount": "deliveries_per_year"}}}, []),
        ("optimal", {"constraints": "vendor <= 1000"}, ["The status"]),
        ("optimal", {"constraints": "-shipment_size <= -300"}, ["The status", "shipment_size is"]),
        ("optimal", {"fix": {"shipment_size": 200}}, ["The status", "shipment_size is"]),
        (
            "optimal",
            {"constraints": "smallest_shipment >= 60", "fix": {"timing": 1}},
            ["The status"],
        ),
        ("equal", {"constraints": "vendor_peak_stock <= 335"}, ["vendor_peak_stock may"]),
        ("consignment", {"constraints": "vendor_peak_stock <= 100"}, []),
        ("geometric", {"constraints": "shipment_size % 12 == 0"}, ["shipment_size is"]),
        ("equal", {"constraints": "shipment_size % 12 == 0"}, []),
    ],
)
def test_which_additions_draw_a_note(policy, added, notes):
    result = jels.solve(example(policy), **added)
    assert result.gap <= 1e-6 and [" ".join(w.split()[:2]) for w in result.warnings] == notes


@pytest.mark.parametrize("method", ["ipopt", "fast"])
@pytest.mark.parametrize("policy", [policy for policy in POLICIES if policy not in BY_RATE])
def test_the_economic_order_quantity(policy, method):
    """Harris's formula, with a vendor who costs nothing or who holds stock at the same cost."""
    for changes in ({"setup_cost": 0, "vendor_holding_cost": 0}, {"vendor_holding_cost": 5}):
        item = example(policy, production_rate=math.inf, **changes)
        fixed, result = item.setup_cost + 25, jels.solve(item, method=method, gap=1e-6)
        assert (result.status, result.policy["shipments"]) == ("optimal", 1)
        assert result.policy["lot_size"] == approx(math.sqrt(2 * 1000 * fixed / 5), rel=1e-6)


@pytest.mark.parametrize("method", ["ipopt", "fast"])
@pytest.mark.parametrize("policy", ["optimal", "geometric"])
def test_the_economic_production_quantity(policy, method):
    """Taft's formula."""
    result = jels.solve(
        example(policy, order_cost=0, vendor_holding_cost=5), method=method, gap=1e-6
    )
    lot = math.sqrt(2 * 1000 * 400 / (5 * (1 - 1000 / 3200)))
    assert result.status == "optimal" and result.policy["lot_size"] == approx(lot, rel=1e-6)
    assert result.total == approx(2 * 400 * 1000 / lot, rel=2e-8)


@pytest.mark.parametrize("policy", BY_RATE)
def test_growth_by_an_infinite_rate_is_refused(policy):
    with pytest.raises(jels.InputError, match="production_rate = inf: must be finite under"):
        example(policy, production_rate=math.inf)
    freed = jels.solve(example(policy), variables={"production_rate": {"values": [3200, 1e4]}})
    assert round(freed.total, 3) == TOTALS[policy][0]


def test_a_second_shipment_under_lot_for_lot_is_proved_impossible():
    result = jels.solve(example("lot-for-lot"), fix={"shipments": 3, "shipment_size": 150})
    assert (result.status, result.conflict) == ("infeasible", ["fixed shipments"])


def test_a_pyomo_model_gets_the_note_on_the_peak_only_if_it_uses_it():
    model = jels.build("stochastic-lead-time")
    assert not jels.solve(model).warnings
    model.room = pyo.Constraint(expr=model.vendor_peak_stock <= 400)
    assert "may overstate the true peak" in jels.solve(model).warnings[0]


def test_what_is_settled_for_the_plain_model_is_not_held_against_additions():
    class Tolled(jels.SteadyDemand):
        @staticmethod
        def formulate(sheet):
            jels.SteadyDemand.formulate(sheet)
            sheet.cost("vendor", "toll", 400 * sheet._names()["setups_per_year"])

    item = example("equal", setup_cost=0)
    toll = {"toll": {"payer": "vendor", "amount": "400 * setups_per_year"}}
    for result in (jels.solve(item, costs=toll), jels.solve(Tolled(**dict(item)))):
        assert round(result.total, 3) == TOTALS["equal"][0]


@pytest.mark.parametrize(("regime", "method"), [("buyer-led", "fast"), ("vendor-led", "ipopt")])
def test_the_led_regimes(regime, method):
    """The buyer orders its EOQ of 100. The vendor's best number is found by trying each."""
    n = np.arange(1, 20)
    stock = {"equal": 0.3125 + (n - 1) * 0.6875, "after-production": 1.3125 * n - 1}
    vendor = {policy: (4000 / n + 200 * held).min() for policy, held in stock.items()}
    vendor |= dict.fromkeys(("optimal", "growing"), vendor["equal"]) | {"lot-for-lot": 4062.5}
    for policy in POLICIES:
        for by in {method, "ipopt"}:
            if policy in vendor:
                result = jels.solve(example(policy), regime=regime, method=by)
                assert (result.buyer, result.vendor) == approx((500, vendor[policy]))
            else:
                with pytest.raises(jels.InputError, match="is an agreement between the firms"):
                    jels.solve(example(policy), regime=regime, method=by)
    with pytest.raises(jels.InputError, match="build the model with shipment_policy = 'equal'"):
        jels.solve(jels.build(NAME), regime=regime)


def test_a_given_policy_may_leave_out_the_shape():
    equal = jels.evaluate(example("equal"), shipments=5, shipment_size=100)
    assert jels.evaluate(NAME, shipments=5, lot_size=500).total == approx(equal.total) == 1912.5
    with pytest.raises(jels.InputError, match="growing_shipments, growth_factor, timing: missing"):
        jels.evaluate(NAME, shipments=5, shipment_size=100, smallest_shipment=40)
    shape = {"shipments": 3, "shipment_size": 100, "growth_factor": 2, "timing": 0}
    for growing in (3, 4):
        broken = jels.evaluate(NAME, **shape, growing_shipments=growing)
        assert broken.status == "violates_constraints"
    for shipments, size in ((0, 100), (-1, 100), (2.5, 100), (3, 0), (3, -4)):
        broken = jels.evaluate(NAME, shipments=shipments, shipment_size=size)
        assert (broken.status, broken.schedule) == ("violates_constraints", []) and str(broken)
    with pytest.raises(jels.InputError, match="must be 0 for when_empty or 1 for as_made"):
        jels.solve(NAME, fix={"timing": 2})
