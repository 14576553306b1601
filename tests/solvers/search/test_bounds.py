"""The default method's bound: never past a feasible policy, and as close as is promised.

JELS_TEST_ITEMS=100 runs that many random items of each kind.
"""

import json
import math
import os
from typing import ClassVar

import brute
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from brute_cases import CASES, wide_items
from pyomo.gdp import Disjunction

import jels
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.scip.proof import solve_problem
from jels.solvers.search import branch_and_bound, lagrangian, relaxation

ITEMS = int(os.environ.get("JELS_TEST_ITEMS", 4))
ONE_PROBLEM = [case for case in CASES if not case.endswith("-led")]
DELAY = jels.example("stochastic-lead-time")

# In q and lot, the shipment and the lot as shares of the plain optimum's, and random a and b.
COSTS = [
    "-0.3 * exp(-(4 * log(q / a)) ** 2)",  # a second valley
    "-0.2 / (1 + exp(-12 * log(lot / a)))",  # a rebate
    "0.1 * sqrt(q / a) + 0.02 * b * shipments",
    "0.05 * q * log(q / a) / (1 + q)",
    "0.1 * (lot - a) ** 2 / (1 + lot ** 2)",
]
LIMITS = [
    "(q - 0.6 / b) * (q - 1.5 * b) >= 0",  # a band that is barred
    "exp(-(3 * log(lot / a)) ** 2) >= 0.5",  # a window
    "lot / a + q / b <= 1.5",
    "lot * q >= a",
    "q <= a",
]


def extended(item, rng):
    """The item's model with a random cost and constraint, and the same for the brute force."""
    plain = brute.best(item)
    size, money = plain.decisions.get("shipment_size"), abs(plain.objective)
    size = size or plain.decisions["transfers"] * plain.decisions["transfer_size"]
    numbers = {"a": 3 ** rng.uniform(-1, 1), "b": rng.uniform(1, 2)}
    cost, limit, payer = rng.choice(COSTS), rng.choice(LIMITS), rng.choice(["buyer", "vendor"])
    freight = rng.choice([0, 0.04]) * money  # saved from a break on

    def value(text, d, algebra):
        names = {name: getattr(algebra, name) for name in ("exp", "log", "sqrt")}
        names |= {"q": d["shipment_size"] / size, "shipments": d["shipments"], **numbers}
        return eval(text, names | {"lot": d["lot_size"] / size / plain.decisions["shipments"]})

    def extra(d):
        amount = money * value(cost, d, np) + freight * (d["shipment_size"] < 1.2 * size)
        return (amount, 0) if payer == "buyer" else (0, amount)

    model = jels.build(item)
    own = {name: model.component(name) for name in ("shipments", "shipment_size", "lot_size")}
    model.limit = pyo.Constraint(expr=value(limit, own, pyo))
    jels.add_cost(model, "added", payer=payer, amount=money * value(cost, own, pyo))
    if freight:
        model.small, load = pyo.Var(bounds=(0, 1)), model.shipment_size
        model.tariff = Disjunction(expr=[[model.small == 1], [load >= 1.2 * size]])
        jels.add_cost(model, "small_loads", payer=payer, amount=freight * model.small)
    return model, {"extra": extra, "where": lambda d: value(limit, d, np)}


def solved_at_random(case, count, seed):
    """Those of the extended items that have a finite optimum, with the result and its sign."""
    rng, options = np.random.default_rng(seed), CASES[case][2]
    for item in wide_items(case, count, seed):
        if jels.solve(item, method="fast", **options).status == "optimal":
            model, rules = extended(item, rng)
            result = jels.solve(model, **options)
            yield item, model, rules, result, 1 if item.sense == "min" else -1


@pytest.mark.slow
@pytest.mark.parametrize("case", ONE_PROBLEM)
def test_the_bound_never_passes_the_brute_force(case):
    weight, compared = CASES[case][2].get("buyer_weight"), 0
    for item, _, rules, result, sign in solved_at_random(case, ITEMS, seed=3):
        best = brute.best(item, (weight, 1 - weight) if weight else (1, 1), **rules)
        if result.status == "infeasible":
            assert best is None and result.conflict, item
        elif result.status == "unprofitable":
            assert best.objective < 1e-6, item
        elif "beyond the limits" not in " ".join(result.warnings):
            assert result.status == "locally_optimal" and result.gap <= 1e-6, (item, result)
            assert best is None or sign * (result.bound - best.objective) <= 0, item
            compared += best is not None
    assert compared


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sublot", "defective", "price", "delay", "stock"])
def test_the_bound_never_passes_a_point_that_scip_finds_alone(case):
    compared = 0
    for item, model, _, result, sign in solved_at_random(case, max(ITEMS // 2, 2), seed=5):
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(None)
        proof = solve_problem(ParsedModel(model, Options()).problem, time_limit=20)
        if result.bound is not None and proof.x is not None:
            slack = 1e-5 * abs(result.objective)  # SCIP's points hold to its tolerance only
            assert sign * result.bound <= proof.value + slack, item
            compared += 1
    assert compared


@pytest.mark.parametrize("options", [{}, {"buyer_weight": 0.7}])
@pytest.mark.parametrize("name", brute.PAPERS)
def test_each_base_case_is_bounded_and_keeps_its_word(name, options):
    item, weight = jels.example(name), options.get("buyer_weight")
    result, best = jels.solve(item, **options), brute.best(item, (0.7, 0.3) if weight else (1, 1))
    sign = 1 if item.sense == "min" else -1
    assert result.status == "locally_optimal" and "scip" not in str(result)
    assert 0 <= sign * (best.objective - result.bound) <= 1e-6 * best.objective
    assert result.gap == pytest.approx(abs(result.bound / result.objective - 1), abs=1e-12)
    assert "proved to be within 0.0001% of the best policy" in str(result)


def test_a_second_valley_beside_the_first_is_found():
    """It lies 6% from the plain optimum, and is too narrow for a local solve to notice."""
    dip = "-40 * exp(-((shipment_size - 270) / 0.2) ** 2)"
    result = jels.solve(DELAY, costs={"dip": {"payer": "buyer", "amount": dip}})
    there = brute.best(DELAY, fix={"shipment_size": 270.0}).objective - 40
    assert result.total == pytest.approx(there, abs=1e-3)


@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-10])
def test_a_gap_that_is_asked_for_and_proved_is_optimal(gap):
    result = jels.solve(DELAY, gap=gap)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.gap <= gap and result.bound <= brute.best(DELAY).objective


def test_a_gap_below_rounding_is_not_claimed():
    result = jels.solve(DELAY, gap=1e-15, time_limit=1)
    assert result.status == "locally_optimal" and "--method scip" in result.warnings[-1]


def test_every_door_takes_a_gap(cli, tmp_path):
    assert (
        json.loads(cli("solve", DELAY.name, "--gap", "1e-6", "--json").out)["status"] == "optimal"
    )
    made = json.loads(cli("compare", DELAY.name, "--gap", "1e-6", "--json").out)["regimes"]
    assert [r["status"] for r in made.values()] == ["optimal"] * 2 + ["locally_optimal"] * 2
    assert "no bound" in made["buyer-led"]["warnings"][0]
    asked = {"constraints": {"truck": "shipment_size <= 120"}, "gap": 1e-5}
    assert set(jels.sweep(DELAY, {"demand": [900, 1100]}, **asked).table["status"]) == {"optimal"}
    table = jels.batch(pd.DataFrame({"demand": [900]}), scenario=DELAY, workers=1, **asked)
    assert list(table["status"]) == ["optimal"]
    assert jels.solve(DELAY, method="scip", gap=1e-5).gap <= 1e-5


@pytest.mark.parametrize("gap", [0, -1e-6, 1, "tight", math.nan])
def test_a_gap_is_a_share(gap):
    with pytest.raises(jels.InputError, match=r"^gap = .*: must be a"):
        jels.solve(DELAY, gap=gap)


@pytest.mark.parametrize("gap", [None, 1e-6])
def test_an_open_gap_is_reported(monkeypatch, gap):
    """Here because every bound is made looser than it need be."""
    for module in (lagrangian, relaxation):
        monkeypatch.setattr(module, "NOISE", 1e-5)
    monkeypatch.setattr(branch_and_bound, "_MOST_WORK", 20_000)
    result = jels.solve(DELAY, gap=gap)
    assert result.status == "locally_optimal" and "proved to be" not in str(result)
    assert result.gap > 1e-6 and result.bound < brute.best(DELAY).objective
    assert "gap of" in result.warnings[-1] and "--method scip" in result.warnings[-1]


def test_the_lack_of_a_bound_is_reported():
    """Twenty variables in one term are too many for boxes. By hand, each is best at 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(20), bounds=(0.1, 9), initialize=2)
    model.cost = pyo.Objective(expr=pyo.log(sum(x + 1 / x for x in model.x.values())))
    result = jels.solve(model)
    assert (result.objective, result.bound) == (pytest.approx(math.log(40)), None)
    assert result.warnings == ["Not proved: there is no bound; --method scip may give one."]


def test_no_bound_is_given_where_a_better_policy_lies_beyond_the_cap():
    result = jels.solve(DELAY.replace(setup_cost=2e6), max_shipments=50, gap=1e-6)
    assert (result.status, result.bound) == ("no_finite_optimum", None)
    assert "no bound" in result.warnings[-1]


def test_an_optimum_of_zero_has_a_gap_too():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=model.x**2 - 6 * model.x + 9)
    result = jels.solve(model, gap=1e-6)
    assert result.status == "optimal" and -1e-6 * 36 <= result.bound <= 0


@pytest.mark.parametrize("power", [1, 0.5])
def test_a_logarithm_is_bounded_down_to_zero(power):
    """By hand: x^p log x is least at exp(-1 / p), where it is -1 / (e p)."""
    model = jels.build(DELAY)
    model.x = pyo.Var(bounds=(0, 1))
    jels.add_cost(model, "entropy", payer="buyer", amount=50 * model.x**power * pyo.log(model.x))
    result = jels.solve(model)
    assert result.total == pytest.approx(brute.best(DELAY).objective - 50 / math.e / power)
    assert result.gap <= 1e-6 and len(result.cases) < 10


class Growing(jels.Model):
    """Shipments that grow by a free ratio g. The formulas divide by g - 1."""

    name = "growing"
    demand: float = jels.parameter("D", "units/year", "demand", gt=0)
    base_case: ClassVar = {"demand": 1000}

    @staticmethod
    def costs(n, first, g):
        lot, stock = first * (g**n - 1) / (g - 1), first * (g**n + 1) / (2 * (g + 1))
        return 25_000 * n / lot + 5 * stock, 4e5 / lot + 4 * (first / 3.2 + lot * 11 / 32 - stock)

    @staticmethod
    def formulate(sheet):
        n, first = sheet.integer("shipments", "n"), sheet.decision("first", "q", typical=50)
        g = sheet.decision("ratio", "g", typical=2, lower=1.0001, upper=3.2)
        for party, cost in zip(("buyer", "vendor"), Growing.costs(n, first, g), strict=True):
            sheet.cost(party, "all", cost)


def test_a_range_that_ends_beside_a_pole_is_bounded():
    """For each n and g the cost is a / q + b q, which two values of q give."""
    n, g = np.arange(1, 21)[:, None], np.linspace(1.0001, 3.2, 20_000)
    one, two = (sum(Growing.costs(n, q, g)) for q in (1, 2))
    b = (2 * two - one) / 3
    result = jels.solve(jels.example(Growing))
    assert result.total == pytest.approx((2 * np.sqrt((one - b) * b))[b < one].min(), rel=1e-8)
    assert result.gap <= 1e-6 and len(result.cases) < 10
