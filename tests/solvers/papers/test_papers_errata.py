"""The figures of docs/errata.md. Each is printed in a paper, or the brute force gives it too."""

import brute
import numpy as np
import pytest
from pytest import approx

import jels

FREE = {"demand_distribution": "distribution-free"}


def solved(model, **changes):
    return jels.solve(jels.example(model, **changes))


@pytest.mark.parametrize(
    ("beta", "total", "m", "Q", "k", "L"),
    [
        (0, 3200.776, 3, 504.12, 1.927, 6),
        (0.5, 3183.832, 4, 616.94, 1.636, 5.786),
        (0.8, 3165.509, 4, 619.19, 1.443, 5.962),
        (1, 3146.799, 4, 610.00, 1.275, 6),
    ],
)
def test_wu_optimum_with_constraint_13(beta, total, m, Q, k, L):
    item = jels.example("sublot-inspection", backorder_fraction=beta)
    result = jels.solve(item)
    searched = brute.best(item, fix={"shipments": m})
    assert [result.total, searched.objective] == approx([total] * 2, abs=5e-4)
    assert result.policy["shipments"] == m
    assert result.policy["lot_size"] == approx(Q, abs=0.01)
    assert [result.policy["safety_factor"], result.policy["lead_time_weeks"]] == approx(
        [k, L], abs=5e-4
    )


@pytest.mark.parametrize(
    ("changes", "m", "Q", "k", "feasible"),
    [
        ({"backorder_fraction": 0}, 5, 555, 2.10, False),  # Table 3
        ({"backorder_fraction": 0.5}, 5, 556, 1.92, False),
        ({"backorder_fraction": 0.8}, 5, 556, 1.76, False),
        ({"backorder_fraction": 1}, 5, 557, 1.60, False),
        ({"backorder_fraction": 0, **FREE}, 3, 563, 2.73, True),  # Table 5
        ({"backorder_fraction": 0.5, **FREE}, 3, 551, 2.20, True),
        ({"backorder_fraction": 0.8, **FREE}, 3, 542, 1.80, True),
        ({"backorder_fraction": 1, **FREE}, 4, 573, 1.67, False),
    ],
)
def test_wu_printed_policies_against_constraint_13(changes, m, Q, k, feasible):
    assert (0.9 * Q / m >= 1000 * 6 / 52 + k * 7 * 6**0.5) == feasible  # (13), by hand
    item = jels.example("sublot-inspection", **changes)
    result = jels.evaluate(item, shipments=m, lot_size=Q, safety_factor=k, lead_time_weeks=6)
    assert result.status == ("feasible" if feasible else "violates_constraints")


def test_wu_constraint_13_costs_table_5s_last_row_a_shipment_and_is_then_slack():
    item = jels.example("sublot-inspection", backorder_fraction=1, **FREE)
    result = jels.solve(item)
    searched = brute.best(item, max_shipments=4)
    assert [result.total, searched.objective] == approx([3283.657] * 2, abs=5e-4)
    assert result.policy["shipments"] == 3
    assert result.constraints["cover_reorder_point"].slack > 20


def test_wu_table_6_prices_table_5s_rounded_policy():
    cautious = solved("sublot-inspection", **FREE)
    assert cautious.total == approx(3505.35, abs=0.005)  # printed 3505.37
    assert cautious.policy["safety_factor"] == approx(2.755, abs=5e-4)  # printed 2.73
    normal = jels.example("sublot-inspection")
    exact = {name: cautious.policy[name] for name in ("shipment_size", "safety_factor")}
    printed = {"shipment_size": 563 / 3, "safety_factor": 2.73}
    for policy, total in ((printed, 3254.94), (exact, 3256.61)):
        policy |= {"shipments": 3, "lead_time_weeks": 6}
        totals = [jels.evaluate(normal, **policy).total, sum(brute.parties(normal, **policy))]
        assert totals == approx([total] * 2, abs=0.005)


def test_wu_cost_is_concave_in_the_lead_time_as_eq_15_says():
    policy = {"shipments": 5, "lot_size": 555, "safety_factor": 2.1}
    totals = [
        jels.evaluate("sublot-inspection", **policy, lead_time_weeks=weeks).total
        for weeks in np.linspace(4, 6, 5)
    ]
    assert (np.diff(totals, 2) < 0).all()


def test_wu_cost_has_no_floor_for_a_negative_safety_factor():
    """Far out, its slope in -k is sigma sqrt(L) (pi x deliveries - hb), by (14)."""
    item = jels.example("sublot-inspection", backorder_fraction=1, stockout_cost=0.5)
    policy = {"shipments": 3, "shipment_size": 200, "lead_time_weeks": 4}
    near, far = (jels.evaluate(item, **policy, safety_factor=k).total for k in (-100, -1100))
    assert far - near == approx(1000 * 7 * 2 * (0.5 * 1000 / (0.99 * 200) - 5))
    assert far < 0


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ({"vendor_holding_cost": 3}, 16948.05),
        ({"unit_shipping_cost": 3}, 18110.66),
        ({"vendor_holding_cost": 3, "unit_shipping_cost": 3}, 18854.10),  # printed for either
    ],
)
def test_pricing_table_2_changes_two_parameters_at_once(changes, total):
    item = jels.example("price-dependent", **changes)
    totals = [jels.solve(item).total, brute.best(item, max_shipments=10).objective]
    assert totals == approx([total] * 2, abs=0.005)


def test_pricing_near_capacity_rises_to_the_profit_of_a_line_that_never_stops():
    item = jels.example("price-dependent", production_rate=1500)
    # By hand, from (7) at full capacity and without set-ups: 1500 units made, 1350 sold.
    sales = 1350 * (1e7 / 1350) ** (1 / 2.3)
    holding = 25 * 0.9 / 2 + 15 * 0.1 + 5 / 2
    limit = sales - 1500 * (20 + 5 + 1.6 + 0.3) - 2 * (500 * 1500 * holding) ** 0.5
    assert limit == approx(17869, abs=0.5)
    assert jels.solve(item, method="fast", max_shipments=10**6).total == approx(limit, abs=0.02)
    assert jels.solve(item, method="paper").total == approx(17118, abs=0.5)
    assert jels.solve(item, fix={"shipments": 50}).total == approx(17629, abs=0.5)
    assert jels.solve(item).status == "no_finite_optimum"


def test_lead_time_table_1_splits_the_joint_cost_in_proportion():
    """Its base row prints 759.0 for the buyer under the joint policy, which costs it more."""
    item = jels.example("stochastic-lead-time")
    joint, alone = jels.solve(item), jels.solve(item, regime="buyer-led")
    searched = brute.best(item, max_shipments=10)
    assert [joint.buyer, joint.vendor] == approx([searched.buyer, searched.vendor], abs=0.05)
    assert alone.buyer * joint.total / alone.total == approx(759.0, abs=0.11)
    own = brute.best(item, (1, 0), fix={"shipments": 1}).buyer
    assert joint.buyer > alone.buyer == approx(own, rel=1e-7)


def test_stock_buyer_ties_between_two_policies_with_different_totals():
    item = jels.example("stock-dependent", stock_elasticity=0)
    three, four = (jels.solve(item, regime="buyer-led", fix={"transfers": n}) for n in (3, 4))
    assert [three.buyer, four.buyer] == approx([1000 - 350_000**0.5] * 2)  # (3), by hand
    assert [three.total, four.total] == approx([1952.0, 1977.4], abs=0.05)  # Table 1 has the first


def test_stock_profit_is_not_concave_in_the_transfer_with_over_two_shipments():
    """Section 4, Case 2."""
    item = jels.example("stock-dependent", stock_elasticity=0.55)

    def bend(shipments):
        policy = {"shipments": shipments, "transfers": 20}
        totals = [jels.evaluate(item, **policy, transfer_size=q).total for q in (400, 450, 500)]
        return np.diff(totals, 2)[0]

    assert bend(2) < 0 < bend(10)
