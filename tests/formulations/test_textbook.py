"""Textbook models are special cases. Each expected value is the classic formula, worked here."""

from math import sqrt

import pytest
from scipy.stats import norm

import jels

D, P, SETUP, ORDER, HV, HB = 1000, 3200, 400, 25, 4, 5
NO_VENDOR = {"setup_cost": 0, "vendor_holding_cost": 0}


@pytest.fixture(params=["fast", "ipopt"])
def solve(request):
    def run(item, status="optimal", **options):
        result = jels.solve(item, method=request.param, **options)
        assert result.status.removeprefix("locally_") == status
        return result

    return run


def check(result, total, **policy):
    assert result.total == pytest.approx(total, rel=1e-7)
    assert {name: result.policy[name] for name in policy} == pytest.approx(policy, rel=1e-5)


def plain(model, **changes):
    """An item with steady demand, no defects, no shortages, and ORDER paid on each shipment."""
    common = {"production_rate": P, "setup_cost": SETUP, "vendor_holding_cost": HV}
    own = {
        "stochastic-lead-time": {"demand": D, "order_cost": ORDER, "mean_delay_days": 0},
        "sublot-inspection": {
            "demand": D,
            "order_cost": 0,
            "shipment_cost": ORDER,
            "weekly_demand_sd": 0,
            "defect_rate": 0,
            "inspected_fraction": 0,
            "cover_reorder_point": False,
        },
    }[model]
    return jels.example(model, **common | {"buyer_holding_cost": HB} | own | changes)


both_models = pytest.mark.parametrize("model", ["stochastic-lead-time", "sublot-inspection"])


@both_models
@pytest.mark.parametrize("demand", [5, 1000, 5_000_000])
def test_eoq(solve, model, demand):
    result = solve(plain(model, demand=demand, production_rate=3 * demand, **NO_VENDOR))
    size = sqrt(2 * demand * ORDER / HB)
    check(result, sqrt(2 * demand * ORDER * HB), shipments=1, shipment_size=size)


@pytest.mark.parametrize("penalty", [0.5, 10, 1e4])
def test_eoq_with_backorders(solve, penalty):
    zeros = ["order_cost", "inspection_cost", "defect_rate", "defect_rate_variance", *NO_VENDOR]
    item = jels.example(
        "defective-backorders",
        demand=D,
        shipment_cost=ORDER,
        buyer_holding_cost=HB,
        backorder_cost=penalty,
        **dict.fromkeys(zeros, 0),
    )
    served = penalty / (penalty + HB)
    size = sqrt(2 * D * ORDER / (HB * served))
    total = sqrt(2 * D * ORDER * HB * served)
    check(solve(item), total, shipments=1, shipment_size=size, backorder_level=size * (1 - served))


@pytest.mark.parametrize("lost", [0, 1], ids=["backorders", "lost sales"])
def test_r_q_with_normal_demand(solve, lost):
    """Hadley and Whitin's two conditions, iterated to their fixed point."""
    weeks, sd, penalty = 4, 15, 12
    spread, size = sd * sqrt(weeks), sqrt(2 * D * ORDER / HB)
    for _ in range(60):
        k = norm.isf(HB * size / (penalty * D + lost * HB * size))
        short = spread * (norm.pdf(k) - k * norm.sf(k))
        size = sqrt(2 * D * (ORDER + penalty * short) / HB)
    total = D * (ORDER + penalty * short) / size + HB * (size / 2 + k * spread + lost * short)
    item = plain(
        "sublot-inspection",
        weekly_demand_sd=sd,
        stockout_cost=penalty,
        lost_sale_cost=0,
        backorder_fraction=1 - lost,
        lead_time_components=[{"normal_days": 28, "minimum_days": 28, "crash_cost_per_day": 0}],
        **NO_VENDOR,
    )
    check(solve(item), total, shipment_size=size, reorder_point=D * weeks / 52 + k * spread)


@both_models
@pytest.mark.parametrize(("setup", "status"), [(10, "optimal"), (SETUP, "no_finite_optimum")])
def test_banerjee_lot_for_lot(solve, model, setup, status):
    """One shipment to a lot. With a dear set-up more would be better, and the status says so."""
    fixed, holding = setup + ORDER, HB + HV * D / P
    result = solve(plain(model, setup_cost=setup), status, max_shipments=1)
    check(result, sqrt(2 * D * fixed * holding), shipment_size=sqrt(2 * D * fixed / holding))


def equal_shipments(setup, rate):
    """The total, the number and the size, in Lu's and Hill's model, by trying every number."""

    def policy(n):
        fixed, holding = setup / n + ORDER, HB + HV * (n * (1 - D / rate) - 1 + 2 * D / rate)
        return sqrt(2 * D * fixed * holding), n, sqrt(2 * D * fixed / holding)

    return min(map(policy, range(1, 1001)))


@both_models
@pytest.mark.parametrize(("setup", "rate"), [(SETUP, P), (SETUP, 1100), (400_000, P)])
def test_equal_shipments_of_lu_and_hill(solve, model, setup, rate):
    total, n, size = equal_shipments(setup, rate)
    result = solve(plain(model, setup_cost=setup, production_rate=rate))
    check(result, total, shipments=n, shipment_size=size)


@both_models
def test_goyal_with_instant_production(solve, model):
    total, n = min(
        (sqrt(2 * D * (ORDER + SETUP / n) * (HB + HV * (n - 1))), n) for n in range(1, 100)
    )
    check(solve(plain(model, production_rate=1e15)), total, shipments=n)


def test_buyer_orders_its_eoq_when_it_leads(solve):
    size = sqrt(2 * D * ORDER / HB)
    vendor, n = min(
        (SETUP * D / (n * size) + HV * size / 2 * (n * (1 - D / P) - 1 + 2 * D / P), n)
        for n in range(1, 100)
    )
    result = solve(plain("stochastic-lead-time"), regime="buyer-led")
    check(result, sqrt(2 * D * ORDER * HB) + vendor, shipments=n, shipment_size=size)


def test_a_display_that_changes_nothing_gives_equal_shipments(solve):
    """Demand ignores the display, which is free to fill and costs what the warehouse does."""
    item = jels.example(
        "stock-dependent",
        demand_scale=D,
        stock_elasticity=0,
        production_rate=P,
        setup_cost=SETUP,
        order_cost=ORDER,
        transfer_cost=0,
        vendor_holding_cost=HV,
        buyer_holding_cost=HB,
        display_holding_cost=HB,
    )
    cost, n, size = equal_shipments(SETUP, P)
    total = item.selling_price * D - cost
    check(solve(item), total, shipments=n, transfers=1, shipment_size=size)


def test_eoq_with_a_price_at_an_elasticity_of_two(solve):
    """Profit is sqrt(alpha D) - c D - sqrt(2 A h D), a parabola in sqrt(D)."""
    alpha, unit = 1e6, 20
    zeros = ["order_cost", "unit_shipping_cost", "inspection_cost", "defect_rate", *NO_VENDOR]
    item = jels.example(
        "price-dependent",
        demand_scale=alpha,
        price_elasticity=2,
        production_cost=unit,
        shipment_cost=ORDER,
        buyer_holding_cost=HB,
        **dict.fromkeys(zeros, 0),
    )
    root = (sqrt(alpha) - sqrt(2 * ORDER * HB)) / (2 * unit)
    check(solve(item), unit * root**2, shipments=1, demand=root**2, price=sqrt(alpha) / root)
