"""Slack, shadow prices, and the diagnosis when nothing is feasible."""

import json

import brute
import pyomo.environ as pyo
import pytest
from pytest import approx

import jels
from jels.formulations.registry import MODELS

DELAY = jels.example("stochastic-lead-time")


def test_the_truck_against_the_papers_formula():
    result = jels.solve(DELAY, constraints={"truck": "shipment_size <= 120"})
    below, at, above = (
        brute.best(DELAY, fix={"shipment_size": size}).objective for size in (119.9, 120.0, 120.1)
    )
    price = result.constraints["truck"].shadow_price
    assert (result.total, price) == (approx(at), approx((above - below) / 0.2, rel=1e-4))
    assert (round(result.total, 3), round(price, 3)) == (2251.507, -2.634)


def price_and_slope(item, text, limit, fix=None, **options):
    """The shadow price of `text`, and the objective's central difference in its `limit`."""

    def solve(limit, fix):
        added = {"constraints": {"mine": text}, "constants": {"limit": limit}, "fix": fix}
        return jels.solve(item, **added, **options)

    result, step = solve(limit, fix), 1e-4 * abs(limit)
    assert result.constraints["mine"].slack == 0
    held = {name: value for name, value in result.policy.items() if isinstance(value, int)}
    rise = solve(limit + step, held).objective - solve(limit - step, held).objective
    return result.constraints["mine"].shadow_price, rise / (2 * step)


@pytest.mark.parametrize(("relation", "share"), [("<=", 0.97), (">=", 1.03)])
@pytest.mark.parametrize("name", MODELS)
def test_prices_are_slopes_for_costs_and_for_profits(name, relation, share):
    plain = jels.solve(name)
    limit = share * plain.policy["deliveries_per_year"]
    held = {"shipments": plain.policy["shipments"]}  # or another number might leave it slack
    price, slope = price_and_slope(name, f"deliveries_per_year {relation} limit", limit, held)
    assert price == approx(slope, rel=1e-3)
    assert (price > 0) == ((relation == ">=") == (plain.sense == "min"))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("limit >= shipment_size", 120),
        ("shipment_size == limit", 120),
        ("limit == shipment_size", 900),
        ("10 <= shipment_size <= limit", 120),
        ("limit <= shipment_size <= 2000", 900),
        ("2 * shipment_size + 60 <= limit", 300),
        ("-shipment_size >= limit", -120),
        ("1 / shipment_size >= limit", 0.008),
        ("lot_size <= shipment_size + limit", 200),
    ],
)
@pytest.mark.parametrize("name", ["stochastic-lead-time", "price-dependent"])
def test_the_price_belongs_to_the_limit_however_it_is_written(name, text, limit):
    price, slope = price_and_slope(name, text, limit)
    assert price == approx(slope, rel=1e-3)


@pytest.mark.parametrize("regime", ["weighted", "buyer-led", "vendor-led"])
def test_the_price_is_that_of_the_regimes_objective(regime):
    price, slope = price_and_slope(DELAY, "shipment_size <= limit", 40, regime=regime)
    assert price == approx(slope, abs=1e-5)


def test_a_parameter_of_ones_own_is_a_limit_too():
    model = jels.build(DELAY, constants={"room": 120})
    model.space = pyo.Param(initialize=120, mutable=True)
    for name in ("room", "space"):
        result = jels.solve(model, constraints={"truck": f"{name} >= shipment_size"})
        assert round(result.constraints["truck"].shadow_price, 3) == -2.634
        with pytest.raises(jels.InputError, match=f"fix {name}: it is a parameter"):
            jels.solve(model, fix={name: 100})


def test_slack_is_the_distance_to_the_nearer_limit():
    texts = {
        "truck": "shipment_size <= 120",
        "lot": "100 <= lot_size <= 500",
        "n": "shipments >= 1",
    }
    result = jels.solve(DELAY, constraints=texts)  # 4 shipments of 120
    assert result.constraints["lot"] == {"slack": approx(20), "shadow_price": 0}
    assert result.constraints["n"] == {"slack": 3, "shadow_price": 0}


def test_twin_constraints_share_their_price():
    twins = {"a": "shipment_size <= 120", "b": "shipment_size <= 120"}
    reports = jels.solve(DELAY, constraints=twins).constraints.values()
    assert round(sum(report.shadow_price for report in reports), 3) == -2.634


TRIO = {"truck": "shipment_size <= 100", "dock": "shipments <= 2", "batch": "lot_size >= 300"}


@pytest.mark.parametrize(
    ("name", "arguments", "conflict"),
    [
        (DELAY.name, {"constraints": {"ok": "fill_rate >= 0.9", **TRIO}}, set(TRIO)),
        # Dropping constraints one at a time, in this order, would leave the three.
        (DELAY.name, {"constraints": {"pot": "lot_size <= 250", **TRIO}}, {"pot", "batch"}),
        (DELAY.name, {"constraints": {**TRIO, "pot": "lot_size <= 250"}}, {"pot", "batch"}),
        (DELAY.name, {"constraints": {"half": "shipments == 2.5", **TRIO}}, {"half"}),
        (DELAY.name, {"constraints": {"budget": "total <= 2000"}}, {"budget"}),
        (DELAY.name, {"constraints": TRIO, "fix": {"shipments": 3}}, {"dock", "fixed shipments"}),
        (
            DELAY.name,
            {"constraints": {k: TRIO[k] for k in ("truck", "batch")}, "max_shipments": 2},
            {"truck", "batch", "max_shipments"},
        ),
        (
            "sublot-inspection",
            {"constraints": {"van": "shipment_size <= 20"}},
            {"van", "cover_reorder_point"},
        ),
        (
            "price-dependent",
            {"constraints": {"sales": "demand >= 20000"}},
            {"sales", "production_capacity"},
        ),
        (DELAY.name, {"constraints": {"c": "demand <= shipment_size <= 100"}}, {"c"}),
    ],
)
def test_a_smallest_conflict_is_named(name, arguments, conflict):
    result = jels.solve(name, **arguments)
    assert (result.status, result.total, result.policy) == ("infeasible", None, {})
    assert set(result.conflict) == conflict
    assert all(name in result.warnings[0] for name in conflict)


def test_a_conflict_exits_1(cli):
    options = [word for item in TRIO.items() for word in ("--constraint", ": ".join(item))]
    run = cli("solve", DELAY.name, *options, "--json")
    assert (run.code, json.loads(run.out)["conflict"]) == (1, list(TRIO))


def test_a_feasible_island_far_from_the_start_is_found():
    """The constraint is flat at the usual start, so one local solve would call it infeasible."""
    result = jels.solve(
        DELAY, constraints={"c": "exp(-((shipment_size - 5000) / 10)^2) >= exp(-1)"}
    )
    assert result.total == approx(brute.best(DELAY, fix={"shipment_size": 4990.0}).objective)


def test_undefined_formulas_are_reported_without_noise(capfd, caplog, recwarn):
    with pytest.raises(jels.InputError, match="not a finite number"):
        jels.solve(DELAY, constraints={"c": "log(shipment_size * 0) <= 1"})
    policy = {"shipments": 2, "shipment_size": 100, "reorder_point": 3}
    result = jels.evaluate(
        DELAY, constraints={"c": "shipment_size**(50 * shipments * 2) <= 5"}, **policy
    )
    assert result.status == "violates_constraints"
    assert (capfd.readouterr().out, caplog.text, recwarn.list) == ("", "", [])
