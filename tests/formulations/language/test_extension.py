"""Constraints, costs, constants and fixed values, by each way in."""

import json
import math
import re

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import jels
from jels.formulations.registry import MODELS

DELAY = jels.example("stochastic-lead-time")
POLICY = {"shipments": 2, "shipment_size": 100, "reorder_point": 30}
TABLES = """
[constants]
toll = 12
[costs]
tolls = { payer = "vendor", amount = "toll * deliveries_per_year" }
"""


def cost(amount, payer="buyer"):
    return {"fee": {"payer": payer, "amount": amount}}


@pytest.mark.parametrize("name", MODELS)
def test_every_way_in_gives_the_same_result(name, cli, tmp_path):
    item = jels.example(name)
    plain = jels.solve(item)
    # The limit must bind. At 0.9, steady-demand drops a shipment and leaves it slack.
    share = 0.7 if name == "steady-demand" else 0.9
    limit = round(share * plain.policy["deliveries_per_year"], 2)
    text = f"deliveries_per_year <= {limit}"

    model = jels.build(item)
    model.dock = pyo.Constraint(expr=model.deliveries_per_year <= limit)
    jels.add_cost(model, "tolls", payer="vendor", amount=12 * model.deliveries_per_year)
    expected = jels.solve(model).to_dict()
    assert expected["constraints"]["dock"]["slack"] == 0

    part, whole = tmp_path / "part.toml", tmp_path / "whole.toml"
    part.write_text(cli("example", name).out + TABLES, encoding="utf-8")
    whole.write_text(f'{part.read_text("utf-8")}[constraints]\ndock = "{text}"', encoding="utf-8")
    tolls = {"tolls": {"payer": "vendor", "amount": "toll * deliveries_per_year"}}
    arguments = {"constants": {"toll": 12}, "costs": tolls, "constraints": {"dock": text}}
    for found in (
        json.loads(cli("solve", whole, "--json").out),
        json.loads(cli("solve", part, "--constraint", f"dock: {text}", "--json").out),
        jels.solve(item, **arguments).to_dict(),
        jels.solve(jels.build(item), **arguments).to_dict(),
    ):
        assert found["status"] == expected["status"] == "locally_optimal"
        assert found["total"] == approx(expected["total"], rel=1e-9)
        assert found["policy"] == approx(expected["policy"], rel=1e-6)
        assert found["terms"]["vendor"] == approx(expected["terms"]["vendor"], rel=1e-6)
        assert found["constraints"]["dock"] == approx(expected["constraints"]["dock"], rel=1e-5)

    priced = jels.evaluate(whole, **expected["policy"])
    assert (priced.status, priced.total) == ("feasible", approx(expected["total"]))
    charged = 12 * limit if item.sense == "min" else -12 * limit
    assert priced.terms["vendor"]["tolls"] == approx(charged)


def test_a_constraint_can_push_the_optimum_far_from_the_plain_one():
    item = jels.example("sublot-inspection", cover_reorder_point=False)
    result = jels.solve(item, constraints={"van": "shipment_size <= 20"})
    best = brute.best(item, fix={"shipment_size": 20.0})
    assert result.status == "locally_optimal"
    assert result.policy["shipments"] == best.decisions["shipments"] == 28
    assert result.total == approx(best.objective, rel=1e-7)
    assert round(result.total, 3) == 3695.241


@pytest.mark.parametrize("seed", range(12))
def test_random_limits_and_costs_agree_with_the_brute_force(seed):
    rng = np.random.default_rng(seed)
    item = jels.example(("stochastic-lead-time", "defective-backorders")[seed % 2])
    low = round(10 ** rng.uniform(0.7, 3), 1)
    high, toll, rent = 2 * low, rng.uniform(-20, 200), rng.uniform(0, 3)
    result = jels.solve(
        item,
        constants={"toll": toll, "rent": rent},
        constraints={"truck": f"{low} <= shipment_size <= {high}"},
        costs=cost("toll * deliveries_per_year + rent * lot_size"),
    )
    search = {
        "extra": lambda d: (toll * d["deliveries_per_year"] + rent * d["lot_size"], 0),
        "where": lambda d: (low <= d["shipment_size"]) & (d["shipment_size"] <= high),
    }
    sizes = ({}, {"shipment_size": low}, {"shipment_size": high})
    found = filter(None, (brute.best(item, fix=fix, **search) for fix in sizes))
    assert result.total == approx(min(best.objective for best in found), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        ({"fix": {"shipments": 7}}, {"shipments": 7}),
        ({"fix": {"reorder_point": 0}}, {"reorder_point": 0.0}),
        ({"fix": {"deliveries_per_year": 8}}, {"shipment_size": 125.0}),
        ({"fix": {"shipments": 3, "lot_size": 330}}, {"shipments": 3, "shipment_size": 110.0}),
        ({"constraints": {"weekly": "delivery_cycle_days == 7.3"}}, {"shipment_size": 20.0}),
        ({"constraints": ["120 >= shipment_size"]}, {"shipment_size": 120.0}),
        ({"constraints": {"c": "900 >= shipment_size >= 700"}}, {"shipment_size": 700.0}),
        ({"constraints": {"c": "shipments <= shipment_size <= 90"}}, {"shipment_size": 90.0}),
        ({"constraints": {"name": "shipments >= 2000"}}, {"shipments": 2000}),
        (
            {"constants": {"\u00b5": 90}, "constraints": {"c": "shipment_size <= \u00b5"}},
            {"shipment_size": 90.0},
        ),
    ],
)
def test_ways_to_hold_a_value(arguments, fix):
    result = jels.solve(DELAY, **arguments)
    assert result.total == approx(brute.best(DELAY, fix=fix).objective, rel=1e-7)


def test_a_party_can_be_promised_a_limit():
    result = jels.solve(DELAY, constraints={"promise": "vendor <= 900"})
    best = brute.best(DELAY, where=lambda d: brute.parties(DELAY, **d)[1] <= 900)
    assert (result.vendor, result.total) == (approx(900), approx(best.objective, rel=1e-6))


@pytest.mark.parametrize("name", MODELS)
def test_the_usual_quantities_can_be_constrained(name):
    plain = jels.solve(name)
    stocks = [
        f"{party}_{kind}_stock" for party in ("buyer", "vendor") for kind in ("average", "peak")
    ]
    for quantity in [*stocks, "delivery_cycle_days", "production_cycle_days"]:
        limit = 0.9 * plain.quantities[quantity]
        result = jels.solve(name, constraints={"limit": f"{quantity} <= {limit}"})
        assert result.status == "locally_optimal"
        assert result.quantities[quantity] <= limit * (1 + 1e-7)
        assert (result.total > plain.total) == (plain.sense == "min")


MISTAKES = [
    (
        {"constraints": {"c": "lotsize <= 1"}},
        "constraint 'c': unknown name 'lotsize': did you mean",
    ),
    ({"constraints": {"c": "1 <= 2"}}, "mentions no value of the model"),
    ({"constraints": {"c": "200 <= lot_size <= 100"}}, "constraint 'c': its lower limit"),
    ({"constraints": {"c": "lot_size <= 1 / fixed_lead_time_days"}}, "divides by zero"),
    ({"constraints": {"c": "lot_size <= log(-demand)"}}, "'log(-demand)' is not a finite"),
    ({"constraints": {"c": "lot_size ** demand <= 5"}}, "an exponent may be at most 100"),
    ({"constraints": {"fixed cost": "lot_size <= 1"}}, "may not start with 'fixed '"),
    ({"constraints": {"": "lot_size <= 1"}}, "1 to 80 printable characters"),
    ({"constraints": ["c: lot_size <= 1", "c: lot_size <= 2"]}, "'c': given twice"),
    ({"constraints": 5}, "constraints = 5: must map names"),
    ({"costs": {"fee": "lot_size"}}, "needs exactly a payer and an amount"),
    ({"costs": cost("1", "seller")}, "cost 'fee': unknown payer 'seller'"),
    ({"costs": cost("0.1 * total")}, "cost 'fee': cannot use 'total'"),
    ({"costs": cost(math.nan)}, "cost 'fee' = nan: must be a finite number"),
    ({"costs": cost("lot_size / box"), "constants": {"box": 0}}, "cost 'fee': 'lot_size / box'"),
    ({"costs": {"holding": {"payer": "buyer", "amount": 1}}}, "already has a term"),
    ({"constants": {"demand": 5}}, "'demand': the model already has a value"),
    ({"constants": {"my rate": 5}}, "letters, digits and underscores"),
    ({"constants": {"yield": 5}}, "constant 'yield': that word is reserved"),
    ({"constants": {"rate": math.inf}}, "constant rate = inf: must be a finite number"),
]


@pytest.mark.parametrize(("arguments", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_a_mistake_is_named_alike_everywhere(arguments, cause, capfd):
    for function, more in ((jels.solve, {}), (jels.build, {}), (jels.evaluate, POLICY)):
        with pytest.raises(jels.InputError, match=re.escape(cause)):
            function(DELAY, **arguments, **more)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("fix", "cause"),
    [
        ({"shipment": 2}, "did you mean 'shipments'"),
        ({"shipments": 2.5}, "shipments = 2.5: must be a whole number"),
        ({"lot_size": -1}, "lot_size = -1: must not be negative"),
        ({"lot_size": "many"}, "lot_size = 'many': must be a finite number"),
        ({"demand": 5}, "fix demand: it is a parameter"),
    ],
)
def test_a_faulty_fix_is_named(fix, cause):
    with pytest.raises(jels.InputError, match=cause):
        jels.solve(DELAY, fix=fix)


def test_a_refused_cost_leaves_the_model_usable(capfd):
    model = jels.build(DELAY)
    model.several = pyo.Var([1, 2])
    circular = (0.1 * model.total, model.buyer)
    for amount in (None, True, [1], math.nan, model.several, model.shipments <= 3, *circular):
        with pytest.raises(jels.InputError, match="cost 'fee'"):
            jels.add_cost(model, "fee", payer="buyer", amount=amount)
    with pytest.raises(jels.InputError, match="cost 3: a name takes letters"):
        jels.add_cost(model, 3, payer="buyer", amount=1)
    with pytest.raises(jels.InputError, match="unknown payer 'seller'"):
        jels.add_cost(model, "fee", payer="seller", amount=model.lot_size)
    with pytest.raises(jels.InputError, match=r"a model from jels\.build"):
        jels.add_cost(DELAY, "fee", payer="buyer", amount=1)
    jels.add_cost(model, "fee", payer="buyer", amount=5)
    assert jels.solve(model).total == approx(brute.best(DELAY).objective + 5)
    assert capfd.readouterr().out == ""


def test_text_cannot_hide_a_constraint_of_the_same_name():
    model = jels.build(DELAY)
    model.truck = pyo.Constraint(expr=model.shipment_size <= 120)
    with pytest.raises(jels.InputError, match="'truck': the model already has one"):
        jels.solve(model, constraints={"truck": "shipments <= 2"})


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_methods_for_the_plain_model_refuse_an_extended_one(method):
    for item, fix in ((DELAY, {"shipments": 3}), (jels.build(DELAY), None)):
        with pytest.raises(jels.InputError, match="use the method 'ipopt'"):
            jels.solve(item, method=method, fix=fix)
