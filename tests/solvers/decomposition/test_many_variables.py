"""Models beyond one item: parts that share nothing, linked parts, and many integers."""

import itertools
import math
import random

import brute
import numpy as np
import pyomo.environ as pyo
import pytest

import jels
from jels.solvers.search import heuristics

DELAY = jels.example("stochastic-lead-time")

# What is added to an item, as text for jels and as a rule for the brute force.
TERMS = {
    "plain": ({}, {}),
    "band": (
        {"constraints": {"band": "(shipment_size - 100) * (shipment_size - 300) >= 0"}},
        {"where": lambda d: (d["shipment_size"] - 100) * (d["shipment_size"] - 300) >= 0},
    ),
    "window": (
        {"constraints": {"window": "exp(-((shipment_size - 900) / 100) ** 2) >= 0.5"}},
        {"where": lambda d: np.exp(-(((d["shipment_size"] - 900) / 100) ** 2)) >= 0.5},
    ),
    "rebate": (
        {"costs": {"r": {"payer": "buyer", "amount": "-300/(1+exp(-(shipment_size-600)/15))"}}},
        {"extra": lambda d: (-300 / (1 + np.exp(-(d["shipment_size"] - 600) / 15)), 0)},
    ),
}


def plant(items, shipments=None, **added):
    """The items as Blocks of one model, which minimises their sum."""
    model = pyo.ConcreteModel()
    blocks = [jels.build(item, **added) for item in items]
    for number, block in enumerate(blocks):
        model.add_component(f"item{number}", block)
        if shipments:
            block.shipments.fix(shipments)
    model.cost = pyo.Objective(expr=sum(block.total for block in blocks))
    return model, blocks


def assert_proved(result, best, gap=1e-6):
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(best, rel=1e-6))
    assert result.bound <= best and result.gap <= gap


@pytest.mark.parametrize(
    ("kind", "count", "shipments"),
    [("plain", 4, None), ("band", 9, 2), ("window", 9, 2), ("rebate", 5, 1), ("band", 50, None)],
)
def test_independent_items_cost_the_sum_of_their_optima(kind, count, shipments):
    added, rules = TERMS[kind]
    one = brute.best(DELAY, fix={"shipments": shipments}, **rules).objective
    if kind == "rebate":  # the brute force zooms in on one valley, so it is shown the other too
        far = brute.best(DELAY, fix={"shipments": 1}, where=lambda d: d["lot_size"] > 550, **rules)
        one = min(one, far.objective)
    result = jels.solve(plant([DELAY] * count, shipments, **added)[0])
    assert_proved(result, count * one)
    assert result.warnings == []


def test_each_part_keeps_its_own_policy_and_shadow_price():
    items = [DELAY.replace(demand=demand) for demand in (700, 1000, 2500)]
    truck = {"constraints": {"truck": "shipment_size <= 120"}}
    result = jels.solve(plant(items, **truck)[0])
    for number, item in enumerate(items):
        best = brute.best(item, fix={"shipment_size": 120.0})
        wider = brute.best(item, fix={"shipment_size": 120.01}).objective
        assert result.policy[f"item{number}.shipments"] == best.decisions["shipments"]
        price = result.constraints[f"item{number}.truck"].shadow_price
        assert price == pytest.approx((wider - best.objective) / 0.01, rel=1e-3)


def test_only_the_part_that_cannot_hold_is_blamed():
    model, blocks = plant([DELAY] * 9, **TERMS["band"][0])
    blocks[4].middle = pyo.Constraint(expr=(150, blocks[4].shipment_size, 250))
    result = jels.solve(model)
    assert (result.status, result.conflict) == ("infeasible", ["item4.band", "item4.middle"])


@pytest.mark.parametrize("equal", [False, True], ids=["at most", "exactly"])
def test_items_that_share_a_dock(equal):
    """With `shipments` fixed each cost is convex, so equal items take equal shares."""
    model, blocks = plant([DELAY] * 6, shipments=3)
    use = sum(block.shipment_size for block in blocks)
    model.dock = pyo.Constraint(expr=use == 720 if equal else use <= 720)
    one = brute.best(DELAY, fix={"shipments": 3, "shipment_size": 120.0}).objective
    assert_proved(jels.solve(model), 6 * one, gap=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_linked_items_against_a_dynamic_programme(seed):
    """It shares the dock out in steps of two units, so it can only do a little worse."""
    rng, sizes = np.random.default_rng(seed), np.arange(1, 201) * 2.0
    items = [DELAY.replace(setup_cost=400 * 3 ** rng.uniform(-1, 1)) for _ in range(4)]
    best = {0: 0.0}
    for item in items:
        n, r = np.arange(1, 31)[:, None, None], np.linspace(0, 130, 261)[:, None]
        costs = sum(brute.parties(item, shipments=n, shipment_size=sizes, reorder_point=r))
        before, best = best, {}
        for (used, cost), (k, more) in itertools.product(
            before.items(), enumerate(costs.min(axis=(0, 1)), start=1)
        ):
            if used + k <= len(sizes):
                best[used + k] = min(best.get(used + k, math.inf), cost + more)
    model, blocks = plant(items)
    model.dock = pyo.Constraint(expr=sum(block.shipment_size for block in blocks) <= 400)
    result, grid = jels.solve(model), min(best.values())
    assert result.bound <= result.objective <= grid <= result.objective * (1 + 1e-4)
    assert (result.gap > 1e-6) == ("--method scip" in str(result))


def test_a_link_that_cannot_be_met_is_proved_so():
    model, blocks = plant([DELAY] * 5, constraints={"least": "shipment_size >= 50"})
    model.dock = pyo.Constraint(expr=sum(block.shipment_size for block in blocks) <= 240)
    result = jels.solve(model)
    assert result.status == "infeasible"
    assert set(result.conflict) == {"dock", *(f"item{number}.least" for number in range(5))}


@pytest.mark.parametrize("regime", ["joint", "vendor-led", "buyer-led"])
def test_an_even_number_is_proved_not_to_be_odd(regime):
    model = jels.build(DELAY)
    model.k = pyo.Var(domain=pyo.Integers)
    model.odd = pyo.Constraint(expr=2 * model.k + 2 * model.shipments == 7)
    result = jels.solve(model, regime=regime)
    assert (result.status, result.conflict) == ("infeasible", ["odd"])


def knapsack(count, seed):
    """A model with `count` binaries, their values and weights, and the capacity."""
    rng = random.Random(seed)
    values, weights = ([rng.randint(10, 99) for _ in range(count)] for _ in range(2))
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(count), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=np.dot(weights, [*model.y.values()]) <= sum(weights) // 3)
    return model, values, weights, sum(weights) // 3


def best_load(values, weights, capacity):
    """Bellman's recursion for the knapsack."""
    best = np.zeros(capacity + 1)
    for value, weight in zip(values, weights, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return best[-1]


@pytest.mark.parametrize("seed", range(2))
def test_many_integers_under_linear_rows_are_solved_with_a_bound(seed):
    model, values, *rest = knapsack(40, seed)
    model.item = jels.build(DELAY)
    model.cost = pyo.Objective(expr=model.item.total - np.dot(values, [*model.y.values()]))
    assert_proved(jels.solve(model), brute.best(DELAY).objective - best_load(values, *rest))


def curved_knapsack():
    model, values, *rest = knapsack(20, seed=0)
    model.cost = pyo.Objective(expr=-pyo.log(1 + np.dot(values, [*model.y.values()])))
    return model, -math.log(1 + best_load(values, *rest))


def test_many_integers_in_a_curved_objective_get_a_policy_and_no_claim():
    model, best = curved_knapsack()
    result = jels.solve(model)
    assert (result.status, result.objective) == ("feasible", pytest.approx(best))
    assert result.bound is None and "--method scip" in result.warnings[-1]


def test_a_search_that_finds_nothing_blames_no_constraint(monkeypatch, tmp_path):
    """Here because Bonmin's process crashes. The model is feasible: take one item."""
    (tmp_path / "child.py").write_text("import os; os._exit(139)", "utf-8")
    monkeypatch.setattr(heuristics, "BONMIN", tmp_path / "child.py")
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(20), domain=pyo.Binary)
    model.some = pyo.Constraint(expr=pyo.exp(sum(model.y.values())) >= 2)
    model.cost = pyo.Objective(expr=pyo.sqrt(1 + sum(model.y.values())))
    result = jels.solve(model)
    assert (result.status, result.conflict) == ("infeasible", [])
    assert result.warnings[0].startswith("No policy was found, but a feasible policy may exist")
