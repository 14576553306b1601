"""The simulated systems against the formulas where those are exact, probability, and SimPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from brute_systems import brownian_backorders, independent_delays
from pytest import approx
from scipy import stats

import jels
from jels.benchmarks.instances import draw_items
from jels.benchmarks.simulation.vendor import Line
from jels.benchmarks.speed import simpy_models
from jels.benchmarks.speed.simulation import disagreements, played
from jels.formulations.registry import MODELS

DELAY = "stochastic-lead-time"
STEADY = {
    "sublot-inspection": ({"weekly_demand_sd": 0}, {"defect_variance": 0}),
    "defective-backorders": ({"defect_rate_variance": 0}, {"vendor": "forecast"}),
    DELAY: ({"mean_delay_days": 0, "fixed_lead_time_days": 130}, {}),
}


def delay_policy(shipments, size, point):
    return {"shipments": shipments, "shipment_size": size, "reorder_point": point}


def flat(values):
    terms = {(party, n): x for party, of in values["terms"].items() for n, x in of.items()}
    return terms | values["quantities"] | {n: values[n] for n in ("total", "buyer", "vendor")}


def within_noise(exact, estimate):
    """Two half-widths, which chance exceeds once in 10,000."""
    return abs(estimate.value - exact) <= 2 * estimate.half_width


@pytest.mark.parametrize("name", MODELS)
def test_with_nothing_random_every_value_equals_the_formula(name):
    changes, settings = STEADY.get(name, ({}, {}))
    compared = 0
    for k, item in enumerate(draw_items(jels.example(name), 12, seed=3)):
        free = {"cover_reorder_point": k % 2 == 0} if name == "sublot-inspection" else {}
        item = item.replace(**changes, **free)
        if jels.solve(item, method="fast", max_shipments=50).policy:
            made = jels.simulate(item, method="fast", max_shipments=50, **settings)
            assert flat(made.simulated) == approx(flat(made.formula), rel=1e-6, abs=1e-6)
            assert made.holds and not any(flat(made.half_width).values())
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize("elasticity", [0, 0.5, 0.99])
def test_a_display_empties_as_its_differential_equation_says(elasticity):
    item = jels.example("stock-dependent", stock_elasticity=elasticity, production_rate=1e6)
    made = jels.simulate(item, fix={"shipments": 3, "transfers": 4, "transfer_size": 70})
    days = 365 * 70 ** (1 - elasticity) / (100 * (1 - elasticity))  # dI/dt = -100 I^elasticity
    assert made.simulated["quantities"]["transfer_cycle_days"] == approx(days, rel=1e-9)
    assert made.holds


@pytest.mark.parametrize(
    ("days", "policy", "total"),
    [
        (5, (3, 164.4, 0), 1937.4),
        (5, (3, 167.8, -10.3), 1926.8),
        (20, (2, 254.6, 21.9), 2132.0),
        (20, (2, 250.0, 23.4), 2131.7),
        (45, (1, 493.6, 66.6), 2595.5),
        (45, (5, 100.8, 158.9), 2394.4),
        (45, (3, 197.5, 154.1), 2472.4),
    ],
)
def test_independent_delays_cost_what_probability_says(days, policy, total):
    item = jels.example(DELAY, mean_delay_days=days)
    exact, fill_rate = independent_delays(item, *policy)
    assert exact == approx(total, abs=0.1)
    sample = played(item, delay_policy(*policy), precision=0.001)
    assert abs(sample["total"].value - exact) <= 1.5 * sample["total"].half_width <= 0.0015 * exact
    assert within_noise(fill_rate, sample["fill_rate"])


OBSERVED = [0, 2, 2, 9, 40, 160]
LAWS = {
    "gamma": ({"delays": "gamma"}, stats.gamma(4, scale=45 / 4).sf),
    "lognormal": (
        {"delays": "lognormal", "delay_sd": 45},
        stats.lognorm(np.log(2) ** 0.5, scale=45 / 2**0.5).sf,
    ),
    "uniform": ({"delays": "uniform", "delay_sd": 20}, stats.uniform(45 - 34.641, 69.282).sf),
    "observed": ({"delays": OBSERVED}, lambda days: np.mean(days[:, None] < OBSERVED, axis=1)),
    "exponential": ({}, stats.expon(scale=45).sf),
}


@pytest.mark.parametrize("law", LAWS)
def test_each_law_of_delays_in_either_order(law):
    """In order, the net stock is the position less the demand during one delay."""
    (settings, survival), policy = LAWS[law], (4, 100, 120)
    item = jels.example(DELAY, mean_delay_days=45)
    sample = played(item, delay_policy(*policy), **settings, precision=0.01)
    assert within_noise(independent_delays(item, *policy, survival)[0], sample["total"])

    days = np.arange(0.005, 3000, 0.01)
    beyond = np.cumsum(survival(days)[::-1])[::-1] * 0.01  # the mean of max(delay - days, 0)
    backlog = 1000 / 365 * np.interp(0.365 * np.arange(120.5, 220), days, beyond).mean()
    sample = played(item, delay_policy(*policy), **settings, delay_order="in-order", precision=0.01)
    assert within_noise(30 * backlog, sample["buyer_backorders"])


def test_queued_delays_are_as_long_as_the_longest_one_before():
    """A delay is at most x if, for each j, the draw j cycles earlier is at most x + jT."""
    item, days = jels.example(DELAY, mean_delay_days=45), np.arange(0.05, 1500, 0.1)
    at_most = np.prod([1 - np.exp(-(days + 36.5 * j) / 45) for j in range(40)], axis=0)
    made = jels.simulate(item, fix=delay_policy(4, 100, 120), delay_order="queued")
    assert float(made.warnings[0].split()[-2]) == approx(np.sum(1 - at_most) / 10, abs=0.5)
    net = made.simulated["quantities"]["buyer_average_stock"]
    net += made.simulated["terms"]["buyer"]["backorders"] / -30
    assert net == approx(170 - np.sum(1 - at_most) / 3.65, abs=1.5)


SUBLOT = {"shipments": 2, "shipment_size": 60, "safety_factor": 0.3, "lead_time_weeks": 8}


def test_normal_demand_with_several_orders_out():
    item = jels.example(
        "sublot-inspection", defect_rate=0, backorder_fraction=1, weekly_demand_sd=15
    )
    exact = brownian_backorders(item, 60, 8000 / 52 + 0.3 * 15 * 8**0.5, 8)
    sample = played(item, SUBLOT)
    assert within_noise(exact, sample["buyer_average_stock"])
    assert within_noise(1000 / 60, sample["deliveries_per_year"])


def test_normal_demand_with_one_order_out_is_short_by_the_loss_function():
    item = jels.example("sublot-inspection", backorder_fraction=0.4)
    sample = played(item, SUBLOT | {"shipment_size": 400})
    short = 7 * 8**0.5 * (stats.norm.pdf(0.3) - 0.3 * stats.norm.sf(0.3))
    assert within_noise(short, sample["expected_shortage"])
    assert within_noise(1000 / (396 + 0.6 * short), sample["deliveries_per_year"])


ROUGH = {"inspected_fraction": 0.8, "weekly_demand_sd": 15}
SECOND_OPINIONS = [
    (DELAY, {"mean_delay_days": 45, "fixed_lead_time_days": 9}, delay_policy(5, 100, 150), 400),
    (
        "defective-backorders",
        {"production_rate": 1100, "defect_rate_variance": 0.06},
        {"shipments": 3, "shipment_size": 100, "backorder_level": 50},
        300,
    ),
    *(
        ("sublot-inspection", ROUGH | {"backorder_fraction": share}, SUBLOT, 150)
        for share in (0, 0.5)
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes", "policy", "years"), SECOND_OPINIONS)
def test_simpy_agrees(name, changes, policy, years):
    item, (model, settings) = jels.example(name, **changes), simpy_models.MODELS[name]
    values = SimpleNamespace(**dict(item), **jels.evaluate(item, **policy).policy)
    runs = [model(values, years, seed) for seed in range(8)]
    sample = played(item, policy, **settings, precision=0.01)
    assert disagreements(sample, runs) == []
    assert disagreements(sample, [{n: 1.2 * x for n, x in run.items()} for run in runs])


def test_a_vendor_with_foresight_starts_just_early_enough():
    """By hand: the third call comes so soon that both lots must start sooner."""
    calls = np.array([[10.0], [11.0], [11.5], [20.0], [30.0], [30.5]])
    finished = Line(shipments=2, size=2, rate=1).with_foresight(calls)
    assert finished.ravel().tolist() == [7.5, 9.5, 11.5, 13.5, 28.5, 30.5]


@pytest.mark.parametrize("name", [DELAY, "defective-backorders"])
def test_about_95_percent_of_the_intervals_cover_the_exact_value(name):
    """The count of 200 has a standard deviation of 3.

    With no planned backlog, and a line that is all but instant, the second formula is exact.
    """
    if name == DELAY:
        item, policy = jels.example(name, mean_delay_days=45), delay_policy(5, 100.8, 158.9)
        exact, settings = independent_delays(item, *policy.values())[0], {"precision": 0.004}
    else:
        item = jels.example(name, production_rate=1e9)
        policy = {"shipments": 3, "shipment_size": 300, "backorder_level": 0}
        exact, settings = jels.evaluate(item, **policy).total, {"years": 1000}
    totals = [played(item, policy, seed=seed, **settings)["total"] for seed in range(200)]
    assert 181 <= sum(abs(total.value - exact) <= total.half_width for total in totals) <= 198


def test_stock_outs_too_rare_to_be_seen_widen_the_interval():
    """The formula is all but exact here, and some 2% of it is backorders."""
    item = jels.example(DELAY, mean_delay_days=10, backorder_cost=3e8)
    made = jels.simulate(item, years=2000)
    assert made.simulated["terms"]["buyer"]["backorders"] == 0
    assert made.formula["total"] - made.simulated["total"] < made.half_width["total"]
    assert made.holds is None and "too short to tell" in made.verdict


def test_one_small_shipment_at_a_time_meets_only_so_much_demand():
    """By hand: 60 units come every 8 weeks, whatever the demand, and the rest is lost."""
    item = jels.example("sublot-inspection", weekly_demand_sd=0, defect_rate=0)
    made = jels.simulate(item, fix=SUBLOT, review="on-hand")
    assert made.simulated["quantities"]["fill_rate"] == approx(60 * 52 / 8 / 1000)
    assert jels.simulate(item, fix=SUBLOT | {"shipment_size": 160}, review="on-hand").holds
    with pytest.raises(jels.InputError, match="never clears the backlog"):
        jels.simulate(item.replace(backorder_fraction=1), fix=SUBLOT, review="on-hand")


def test_one_long_observation_among_many_is_allowed_for():
    """In order, an order of the 2,001 is a year late, and 1000 - 22 - 127 units then wait."""
    policy, days = delay_policy(2, 254, 22), [1] * 2000 + [365]
    for seed in range(5):
        sample = played(
            jels.example(DELAY), policy, delays=days, delay_order="in-order", years=1e4, seed=seed
        )
        backorders = sample["buyer_backorders"]
        assert abs(backorders.value - 30 * 851 / 2001) <= backorders.half_width


def test_rare_events_do_not_make_an_exact_formula_look_wrong():
    dear = jels.example(DELAY, mean_delay_days=45, backorder_cost=1e5)
    rare = jels.example(
        "defective-backorders", defect_rate=1e-5, defect_rate_variance=9e-6, vendor_defect_cost=1e4
    )
    for item, settings in ((dear, {"delay_order": "in-order"}), (rare, {})):
        runs = [
            jels.simulate(item, method="fast", seed=s, years=1e4, **settings) for s in range(20)
        ]
        misses = [
            abs(r.formula["total"] - r.simulated["total"]) > r.half_width["total"] for r in runs
        ]
        assert sum(misses) <= 2 and False not in [run.holds for run in runs]
