"""`fast` under bounds and packs: against Ipopt, and against a list of all the allowed policies.

JELS_TEST_ITEMS=1000 runs that many of each kind.
"""

import os

import brute
import numpy as np
import pytest
from brute_cases import wide_items
from brute_rules import random_rules

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.language.columns import to_columns
from jels.formulations.language.extension import Extension
from jels.formulations.registry import MODELS
from jels.solvers.fast import packs
from jels.solvers.fast.run import covers, rules_of, solve_columns
from jels.solvers.options import Options

COUNT = int(os.environ.get("JELS_TEST_ITEMS", 0))
JOINT = ["sublot", "sublot-free", "sublot-uncovered", "defective", "price", "delay", "stock"]
DELAY = "stochastic-lead-time"


def solved(items, constraints, **constants):
    model = type(items[0])
    rules = rules_of(model, "joint", Extension.of(constraints=constraints))
    return solve_columns(model, to_columns(items) | constants, Options(), rules)


@pytest.mark.parametrize("case", JOINT)
def test_equals_ipopt(case):
    rng = np.random.default_rng(0)
    for item in wide_items(case, COUNT or 5, seed=0):
        rules = random_rules(item, rng)
        fast = jels.solve(item, method="fast", constraints=rules)
        ipopt = jels.solve(item, constraints=rules, time_limit=20)
        if "may exist" in " ".join(ipopt.warnings):  # two kinds of pack can be too much for it
            sign = 1 if item.sense == "min" else -1
            assert ipopt.total is None or sign * (fast.total - ipopt.total) < 1e-6 * abs(fast.total)
        else:
            assert fast.status == ipopt.status.removeprefix("locally_"), (item, rules)
            assert (fast.total or 0) == pytest.approx(ipopt.total or 0, rel=1e-6), (item, rules)


@pytest.mark.parametrize("model", ["defective-backorders", DELAY, "stock-dependent"])
def test_no_policy_in_whole_packs_is_better(model):
    """Each pair of shipments and packs is priced by the papers' formulas, the rest on a grid."""
    items = draw_items(jels.example(model), 8, seed=1, spread=2)
    plain = solved(items, []).values
    pack, most = np.ceil(plain["shipment_size"] / 2.6), 0.9 * plain["lot_size"]
    rules = ["shipment_size % pack == 0", "lot_size <= most"]
    found = solved(items, rules, pack=pack, most=most).values
    assert (found["shipment_size"] % pack == 0).all() and (found["lot_size"] <= most).all()
    for item, size, top, total in zip(items, pack, most, found["total"], strict=True):
        m, q, rest = np.meshgrid(np.arange(1, 41), size * np.arange(1, 13), np.arange(400.0))
        policy = {
            "defective-backorders": {"shipment_size": q, "backorder_level": q * rest / 400},
            DELAY: {
                "shipment_size": q,
                "reorder_point": item.model_dump().get("demand", 0) * rest / 1500,
            },
            "stock-dependent": {"transfers": rest + 1, "transfer_size": q / (rest + 1)},
        }[model] | {"shipments": m}
        allowed = (m * q <= top) & brute.feasible(item, **policy)
        sign = 1 if item.sense == "min" else -1
        best = (sign * sum(brute.parties(item, **policy)))[allowed].min()
        assert best - 1e-4 * abs(best) <= sign * total <= best + 1e-9 * abs(best)


def with_equal_sizes(model):
    return jels.example(model, **{"shipment_policy": "equal"} if model == "steady-demand" else {})


@pytest.mark.parametrize("model", MODELS)
def test_a_range_of_sizes_is_as_good_as_the_best_size_in_it(model):
    """This holds the bounds of the branch and bound, which are other ones under rules."""
    items = draw_items(with_equal_sizes(model), 40, seed=2, spread=3)
    size = np.nan_to_num(solved(items, []).values["shipment_size"], nan=100)
    low = size * np.random.default_rng(0).choice([0.5, 1.1], len(items))
    sign = 1 if items[0].sense == "min" else -1
    best = sign * solved(items, "low <= shipment_size <= 1.5 * low", low=low).values["total"]
    steps = np.linspace(1, 1.5, 21)
    each = solved(items * len(steps), "shipment_size == q", q=np.outer(steps, low).ravel())
    least = np.fmin.reduce(sign * each.values["total"].reshape(len(steps), -1))
    known = np.isfinite(least)
    assert known.sum() >= 30
    assert (best <= least + 2e-8 * np.abs(least))[known].all()
    assert np.median(((least - best) / np.abs(best))[known]) < 1e-4


def test_the_reference_value_for_packs():
    """From a dense grid."""
    result = jels.solve(DELAY, method="fast", constraints="shipment_size % 48 == 0")
    assert (result.status, round(result.total, 3)) == ("optimal", 2142.502)
    assert (result.policy["shipments"], result.policy["shipment_size"]) == (2, 240)


def test_a_rule_that_does_not_bind_changes_nothing():
    for model in MODELS:
        item = with_equal_sizes(model)
        plain = jels.solve(item, method="fast")
        loose = jels.solve(item, method="fast", constraints="1 <= lot_size <= 1e7")
        assert loose.policy == pytest.approx(plain.policy, rel=1e-6)


def test_a_conflict_names_only_the_rules_that_it_needs():
    rules = {
        "moq": "shipment_size >= 130",
        "few": "shipments <= 9",
        "truck": "shipment_size <= 190",
    }
    result = jels.solve(DELAY, method="fast", constraints=rules | {"p": "shipment_size % 100 == 0"})
    assert (result.status, result.conflict) == ("infeasible", ["moq", "truck", "p"])
    small = jels.solve("sublot-inspection", method="fast", constraints={"t": "shipment_size <= 20"})
    assert small.conflict == ["t"] and "cover_reorder_point" in small.warnings[0]


def test_rules_that_demand_more_shipments_raise_the_cap():
    rules = ["shipment_size <= 1", "lot_size == 2000"]
    result = jels.solve(DELAY, method="fast", constraints=rules)
    assert (result.status, result.policy["shipments"]) == ("optimal", 2000)


def test_a_pack_of_zero_spoils_only_its_row():
    items = [jels.example(DELAY)] * 3
    found = solved(items, "shipment_size % pack == 0", pack=np.array([0, 48, 0.25]))
    assert list(found.status) == ["invalid", "optimal", "optimal"]
    assert found.values["shipment_size"][1:].tolist() == [240, 254.5]
    assert np.isnan(found.values["total"][0])


def test_a_search_that_runs_out_of_nodes_claims_no_optimum(monkeypatch):
    monkeypatch.setattr(packs, "_MOST_NODES", 1)
    result = jels.solve(DELAY, method="fast", constraints="shipment_size % 48 == 0")
    assert result.status == "feasible" and "may exist" in result.warnings[0]


@pytest.mark.parametrize(
    ("rule", "taken"),
    [
        ("-(shipment_size / 2 - demand) >= max(moq, 5)", True),
        ("0 == lot_size % (2 * pack)", True),
        ("shipment_size * shipment_size <= 900", False),
        ("900 / shipment_size <= 9", False),
        ("shipment_size + lot_size <= 900", False),
        ("(shipment_size + 1) % 12 == 0", False),
        ("shipment_size % 12 <= 1", False),
        ("shipment_size <= total", False),
        ("reorder_point >= 5", False),
    ],
)
def test_which_rules_it_takes(rule, taken):
    extension = Extension.of(constraints=rule)
    assert covers(MODELS[DELAY], "joint", extension) == taken
    assert not covers(MODELS[DELAY], "buyer-led", extension)
