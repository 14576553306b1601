"""The search under simulation, judged by the exact cost with independent delays."""

import pytest
from brute_systems import best_with_independent_delays, independent_delays
from pytest import approx

import jels

DELAY = "stochastic-lead-time"
LATE = jels.example(DELAY, mean_delay_days=45)


def exact(item, policy):
    names = ("shipments", "shipment_size", "reorder_point")
    return independent_delays(item, *(policy[name] for name in names))


@pytest.mark.parametrize(("days", "best"), [(5, 1926.8), (20, 2131.7), (45, 2394.4)])
def test_it_comes_close_to_the_best_policy(days, best):
    item = jels.example(DELAY, mean_delay_days=days)
    assert best_with_independent_delays(item, 200) == approx(best, abs=0.15)
    made = jels.simulate(item, improve=True, method="fast")
    found = exact(item, (made.improved or made.to_dict())["policy"])[0]
    assert found <= 1.001 * best
    if made.improved:
        gain = exact(item, made.policy)[0] - found
        assert made.improved["gain"] == approx(gain, abs=2 * made.improved["gain_half_width"])


@pytest.mark.parametrize("seed", range(3))
def test_it_claims_nothing_where_the_formula_is_exact(seed):
    made = jels.simulate(DELAY, delay_order="in-order", improve=True, seed=seed, years=300)
    assert made.improved is None and "found no policy" in str(made)


def test_with_nothing_random_it_finds_the_textbook_backlog():
    """With no delay, the best backlog is the share hb / (hb + pi) of a shipment."""
    policy = jels.simulate(LATE.replace(mean_delay_days=0), improve=True).improved["policy"]
    assert -policy["reorder_point"] / policy["shipment_size"] == approx(5 / 35, abs=0.01)


def test_a_whole_policy_is_a_start_and_a_part_of_one_is_held():
    start = {"shipments": 9, "transfers": 3, "transfer_size": 20}
    made = jels.simulate("stock-dependent", fix=start, improve=True)
    assert made.improved["simulated"]["total"] == approx(4521.901, abs=1e-3)  # the brute force's
    for fix in ({"shipments": 2}, {"lot_size": 450}):
        policy = jels.simulate(LATE, fix=fix, improve=True, years=1e4).improved["policy"]
        assert {name: policy[name] for name in fix} == approx(fix)


def test_it_keeps_packs_and_limits():
    rules = {"packs": "shipment_size % 48 == 0", "few": "shipments <= 3"}
    made = jels.simulate(LATE, constraints=rules, improve=True)
    grid = [(n, 48 * packs) for n in (1, 2, 3) for packs in range(1, 14)]
    best = min(grid, key=lambda policy: independent_delays(LATE, *policy)[0])
    policy = made.improved["policy"]
    assert (policy["shipments"], policy["shipment_size"]) == approx(best)


def test_a_constraint_on_service_is_met_in_the_system():
    made = jels.simulate(LATE, constraints={"service": "fill_rate >= 0.95"}, improve=True)
    total, fill_rate = exact(LATE, made.improved["policy"])
    assert 0.9495 <= fill_rate <= 0.955
    assert total < 0.95 * exact(LATE, made.policy)[0]


def test_a_policy_that_breaks_a_constraint_only_in_the_system_is_mended():
    rule = {"service": "fill_rate >= 0.6"}
    made = jels.simulate("defective-backorders", constraints=rule, vendor="forecast", improve=True)
    assert "In the simulated system the policy breaks service" in made.warnings[0]
    assert made.improved["simulated"]["quantities"]["fill_rate"] >= 0.6
    assert made.improved["gain"] < 0 and "meets them all loses" in " ".join(str(made).split())


def test_users_variables_and_costs_take_part():
    """The dearer carrier is worth its fee: it saves about 15 x 10 deliveries a year."""
    variables = {"order_cost": {"values": [10, 25]}}
    costs = {"fee": {"payer": "buyer", "amount": "6 * (25 - order_cost)"}}
    made = jels.simulate(LATE, variables=variables, costs=costs, improve=True, years=1e4)
    assert (made.policy["order_cost"], made.improved["policy"]["order_cost"]) == (25, 10)
    assert made.improved["simulated"]["terms"]["buyer"]["fee"] == 90


def test_an_equality_on_a_simulated_value_is_kept():
    made = jels.simulate(LATE, fix={"fill_rate": 0.9}, improve=True, seed=1)
    total, fill_rate = exact(LATE, made.improved["policy"])
    assert fill_rate == approx(0.9, abs=0.002) and total < 2450


@pytest.mark.parametrize("days", [0, 0.01])
def test_the_search_goes_where_the_formula_has_no_value(days):
    """The textbook's best fill rate is pi / (hb + pi)."""
    item, rule = LATE.replace(mean_delay_days=days), {"service": "fill_rate >= 0.5"}
    made = jels.simulate(item, constraints=rule, improve=True)
    assert made.improved["simulated"]["quantities"]["fill_rate"] == approx(30 / 35, abs=0.01)


def test_it_says_when_nothing_meets_the_constraints():
    start = {"shipments": 3, "shipment_size": 100, "reorder_point": 10}
    rules = {"least": "shipment_size >= 500", "most": "shipment_size <= 300"}
    made = jels.simulate(LATE, fix=start, constraints=rules, improve=True, years=1)
    assert "no policy that meets all" in str(made) and "breaks least" in made.warnings[0]
    with pytest.raises(jels.InputError, match="above max_shipments"):
        jels.simulate(LATE, fix=start, max_shipments=2, improve=True)
