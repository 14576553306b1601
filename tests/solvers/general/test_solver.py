"""The method `ipopt`, against the papers' figures and the brute force of `brute.py`."""

import os

import brute
import pyomo.environ as pyo
import pytest
from brute_cases import CASES, shortfall, wide_items

import jels

ITEMS = int(os.environ.get("JELS_TEST_ITEMS", "6"))

# The papers print these to fewer digits. Those that meet Wu's (13) are the brute force's alone.
FIGURES = [
    ("sublot-inspection", {}, "joint", 3200.776),
    ("sublot-inspection", {"backorder_fraction": 0.5}, "joint", 3183.832),
    ("sublot-inspection", {"cover_reorder_point": False}, "joint", 3156.815),
    ("defective-backorders", {}, "joint", 5361.597),
    ("defective-backorders", {}, "vendor-led", 5796.914),
    ("price-dependent", {}, "joint", 16272.102),
    ("stochastic-lead-time", {}, "joint", 2139.073),
    ("stochastic-lead-time", {}, "buyer-led", 2199.168),
    ("stock-dependent", {}, "joint", 4521.901),
    ("stock-dependent", {}, "buyer-led", 3855.134),
]


@pytest.mark.parametrize(("model", "changes", "regime", "total"), FIGURES)
def test_base_cases(model, changes, regime, total):
    item = jels.example(model, **changes)
    result = jels.solve(item, regime=regime)
    assert result.status == "locally_optimal"
    assert round(result.total, 3) == total
    assert abs(shortfall(item, result)) < 1e-6


def test_the_best_lead_time_can_lie_between_breakpoints():
    item = jels.example("sublot-inspection", backorder_fraction=0.5)
    weeks = jels.solve(item).policy["lead_time_weeks"]
    assert weeks == pytest.approx(brute.best(item).decisions["lead_time_weeks"], abs=1e-3)
    assert round(weeks, 3) == 5.786


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_wide_random_items_agree_with_brute_force(case):
    options, compared = CASES[case][2], 0
    for item in wide_items(case, ITEMS, seed=2):
        result = jels.solve(item, **options)
        assert result.status in ("locally_optimal", "no_finite_optimum", "unprofitable"), item
        if result.status != "no_finite_optimum":
            assert shortfall(item, result, options.get("buyer_weight")) < 1e-6, item
            compared += 1
    assert compared >= ITEMS / 2


@pytest.mark.parametrize("demand", [5, 5_000_000])
def test_scale_does_not_matter(demand):
    """Scaling demand, production and the fixed costs alike scales the cost, by inspection."""
    base, scale = jels.example("stochastic-lead-time"), demand / 1000
    scaled = ("demand", "production_rate", "setup_cost", "order_cost")
    item = base.replace(**{name: getattr(base, name) * scale for name in scaled})
    assert jels.solve(item).total == pytest.approx(scale * brute.best(base).objective, rel=1e-7)


def test_an_optimum_near_150_shipments_is_found_without_trying_each():
    item = jels.example("stochastic-lead-time", setup_cost=2_800_000)
    result, best = jels.solve(item), brute.best(item)
    assert result.policy["shipments"] == best.decisions["shipments"] > 140
    assert result.total == pytest.approx(best.objective, rel=1e-7)
    assert len(result.cases) < result.policy["shipments"] / 4


def test_two_free_integers_are_found_without_visiting_the_grid():
    base = jels.example("stock-dependent")
    item = base.replace(setup_cost=40_000, transfer_cost=1, display_capacity=20)
    result = jels.solve(item)
    grid = result.policy["shipments"] * result.policy["transfers"]
    assert abs(shortfall(item, result)) < 1e-6
    assert len(result.cases) < grid / 4


def test_a_cap_that_binds_is_reported():
    item = jels.example("stochastic-lead-time", setup_cost=2_000_000)
    result = jels.solve(item, max_shipments=50)
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 50)
    assert "max_shipments = 50" in result.warnings[0]
    assert result.total == pytest.approx(brute.best(item, max_shipments=50).objective, rel=1e-7)


def test_free_storage_at_the_vendor_has_no_finite_optimum():
    result = jels.solve(jels.example("stochastic-lead-time", vendor_holding_cost=0))
    assert result.status == "no_finite_optimum"


def test_an_item_that_can_only_lose_is_unprofitable():
    item = jels.example("price-dependent", setup_cost=1e9, order_cost=1e9, price_elasticity=3)
    assert brute.best(item).objective <= 1e-9
    assert jels.solve(item).status == "unprofitable"


def test_the_better_of_two_local_optima_is_found():
    """(x^2 - 1)^2 + x/10 has its lower valley near -1; the start lies in the other."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3), initialize=1)
    model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + model.x / 10)
    least = min(((i / 1e4) ** 2 - 1) ** 2 + i / 1e5 for i in range(-30_000, 30_001))
    assert jels.solve(model).objective == pytest.approx(least, abs=1e-7)


def test_a_rise_does_not_stop_the_enumeration():
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(1, 500))

    def cost(n, exp):
        return 1 + n / 100 - 5 * exp(-((n - 300) ** 2) / 50)

    model.cost = pyo.Objective(expr=cost(model.n, pyo.exp))
    jels.solve(model)
    assert model.n.value == min(range(1, 501), key=lambda n: cost(n, pyo.exp)) == 300


def test_a_time_limit_returns_a_checked_policy_and_says_so():
    item = jels.example("sublot-inspection")
    result = jels.solve(item, time_limit=1e-6)
    assert result.status == "feasible"
    assert "time limit" in " ".join(result.warnings)
    assert 0 <= shortfall(item, result) + 1e-6 < 1


def test_a_constraint_that_is_linear_in_one_variable_rules_out_nothing_feasible():
    item = jels.example("sublot-inspection")
    result = jels.solve(item, constraints={"truck": "shipment_size <= 80"})
    best = brute.best(item, max_shipments=32, where=lambda d: d["shipment_size"] <= 80)
    assert result.total == pytest.approx(best.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value", "rule"),
    [
        ("reorder_point", -20, "at least 0"),
        ("shipments", 2.5, "a whole number"),
        ("shipments", 0, "at least 1"),
        ("shipment_size", 1e20, "at most"),
    ],
)
def test_a_variable_fixed_where_the_formulas_do_not_hold_is_refused(name, value, rule):
    model = jels.build("stochastic-lead-time")
    model.component(name).fix(value, skip_validation=True)
    with pytest.raises(jels.InputError, match=f"{name} is fixed at .*: must be {rule}"):
        jels.solve(model)
