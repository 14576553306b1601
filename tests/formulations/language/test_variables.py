"""New decisions from text, and freed parameters, in every command."""

import json
from typing import ClassVar

import brute
import brute_games
import numpy as np
import pandas as pd
import pytest
from brute_papers import PAPERS
from pytest import approx
from two_firms import TwoFirms

import jels
from jels.formulations.language.model import numeric_fields

DELAY = jels.example("stochastic-lead-time")
INVESTMENT = {
    "variables": {"setup_cost": {"lower": 1, "upper": 400, "owner": "vendor"}},
    "costs": {"interest": {"payer": "vendor", "amount": "200 * log(400 / setup_cost) / log(2)"}},
}
SCENARIO = """model = "stochastic-lead-time"
[parameters]
demand = 1000
production_rate = 5000
order_cost = 25
vendor_holding_cost = 4
buyer_holding_cost = 5
backorder_cost = 30
mean_delay_days = 20
[variables]
setup_cost = { lower = 1, upper = 400, owner = "vendor" }
[costs]
interest = { payer = "vendor", amount = "200 * log(400 / setup_cost) / log(2)" }
"""


def invested(item, today=400):
    """For a given policy, A x runs + 200 log2(today / A) is convex in A, and least here."""

    def extra(d):
        runs = d["deliveries_per_year"] / d["shipments"]
        setup = np.clip(200 / np.log(2) / runs, 1, today)
        return 0, setup * runs + 200 * np.log2(today / setup)

    return brute.best(item.replace(setup_cost=0), extra=extra).objective


@pytest.mark.parametrize("method", ["ipopt", "scip"])
def test_investment_in_set_up(method):
    result = jels.solve(DELAY, method=method, **INVESTMENT)
    assert (result.total, round(result.total, 3)) == (approx(invested(DELAY)), 1718.381)
    assert list(result.policy) == [*jels.solve(DELAY).policy, "setup_cost"]
    assert result.gap < 1e-4 and result.warnings == []
    assert jels.evaluate(DELAY, **INVESTMENT, **result.policy).total == approx(result.total)


def test_a_model_that_is_built_already_takes_variables_too():
    model = jels.build(DELAY)
    assert jels.solve(model, **INVESTMENT).total == approx(invested(DELAY))
    assert model.setup_cost.value == 400 and model.shipments.value == 1
    built = jels.build(DELAY, **INVESTMENT)
    built.demand = 2000
    assert jels.solve(built).total == approx(invested(DELAY.replace(demand=2000)))
    swept = jels.sweep(built, {"demand": [1000]}).table
    assert swept["total"][0] == approx(invested(DELAY)) and swept["setup_cost"][0] < 400


EVERY_PARAMETER = [(m, p) for m in PAPERS for p in numeric_fields(type(jels.example(m)))]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), EVERY_PARAMETER)
def test_any_parameter_can_be_freed(model, name):
    """With a pull toward its upper end. The paper's own formulas price the answer."""
    item = jels.example(model)
    base, sign = getattr(item, name) or 0.5, PAPERS[model].sign
    values = base * np.array([0.9, 1, 1.1])
    pull = {"payer": "buyer", "amount": f"2000 * (1.1 - {name} / {base}) ** 2"}
    free = {"variables": {name: {"lower": values[0], "upper": values[2]}}, "costs": {"pull": pull}}
    result = jels.solve(item, **free)
    assert result.status == "locally_optimal"
    if name == "price_elasticity":  # intervals bound a free exponent too weakly, and it says so
        assert result.gap <= 1e-6 or "Not proved" in result.warnings[-1]
    else:
        assert result.gap <= 1e-6
    found = result.policy[name]
    firms = brute.parties(item.replace(**{name: found}), **result.policy)
    assert result.total == approx(sum(firms) + sign * 2000 * (1.1 - found / base) ** 2)
    assert jels.evaluate(item, **free, **result.policy).status == "feasible"
    for value in values:
        held = jels.solve(item.replace(**{name: value}), method="fast").total
        assert sign * result.total <= sign * held + 2000 * (1.1 - value / base) ** 2 + 1e-6 * held


def test_a_rule_becomes_a_constraint():
    """A slower line holds less stock, down to the rate at which it only just keeps up."""
    free = {"variables": {"production_rate": {"lower": 500, "upper": 6000}}}
    result = jels.solve(DELAY, fix={"shipments": 5}, **free)
    assert 1000 < result.policy["production_rate"] < 1000.002
    just = brute.best(DELAY.replace(production_rate=1000.000001), fix={"shipments": 5})
    assert result.total == approx(just.objective, rel=1e-5)
    assert "only approached" in result.warnings[0] and "must exceed demand" in result.warnings[0]
    policy = {"shipments": 5, "shipment_size": 100, "reorder_point": 5}
    assert "breaks" in jels.evaluate(DELAY, **free, **policy, production_rate=1000).warnings[0]
    slow = jels.solve(DELAY, variables={"production_rate": {"upper": 900}})
    assert (slow.status, slow.conflict) == ("infeasible", ["production_rate_rule"])


def test_a_rule_on_the_given_value_does_not_count_once_it_is_freed():
    free = {"variables": {"production_rate": {"lower": 7000, "upper": 9000}}}
    best = max(-brute.best(DELAY.replace(demand=6000, production_rate=p))[0] for p in (7000, 9000))
    assert jels.sweep(DELAY, {"demand": [6000]}, **free).table["total"][0] == approx(-best)
    plan = jels.batch(pd.DataFrame({"demand": [6000, 9500]}), scenario=DELAY, **free)
    assert list(plan["status"]) == ["locally_optimal", "infeasible"]
    assert plan["total"][0] == approx(-best)


def test_a_parameters_own_limits_hold():
    item = jels.example("defective-backorders")
    result = jels.solve(item, variables={"defect_rate": {"lower": -1, "upper": 2}})
    least = (1 - np.sqrt(1 - 4 * item.defect_rate_variance)) / 2  # M (1 - M) = V
    assert result.policy["defect_rate"] == approx(least)
    assert result.total == approx(brute.best(item.replace(defect_rate=least + 1e-9)).objective)
    assert (
        jels.solve(DELAY, variables={"order_cost": {"lower": -9}}, fix={"shipments": 2}).policy[
            "order_cost"
        ]
        == 0
    )


def test_whole_and_listed_values():
    truck = {
        "variables": {"truck": {"values": [100, 150, 400]}, "doors": {"integer": True}},
        "constraints": {
            "fits": "shipment_size <= truck",
            "dock": "deliveries_per_year <= 3 * doors",
        },
        "costs": {"hire": {"payer": "buyer", "amount": "0.3 * truck + 10 * doors"}},
    }
    options = {
        size: brute.best(
            DELAY,
            where=lambda d, size=size: d["shipment_size"] <= size,
            extra=lambda d, size=size: (0.3 * size + 10 * np.ceil(d["deliveries_per_year"] / 3), 0),
        ).objective
        for size in (100, 150, 400)
    }
    result = jels.solve(DELAY, **truck)
    assert result.total == approx(min(options.values()))
    assert result.policy["truck"] == min(options, key=options.get)
    assert type(result.policy["doors"]) is int and len(result.policy) == 7
    wrong = jels.evaluate(DELAY, **truck, **result.policy | {"truck": 390, "doors": 2.5})
    assert "truck is one of 100, 150, 400; doors is a whole number" in wrong.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("leader", ["buyer", "vendor"])
@pytest.mark.parametrize("owner", ["buyer", "vendor"])
@pytest.mark.parametrize(
    ("declared", "grid"),
    [
        ({"values": [5, 12.5, 40]}, [5, 12.5, 40]),
        ({"lower": 3, "upper": 12, "integer": True}, list(range(3, 13))),
    ],
)
def test_the_owner_decides_when_one_firm_leads(leader, owner, declared, grid):
    def costs(n, q, z):
        return z * 1000 / q + 2.5 * q + 150 / z, 400_000 / (n * q) + 2 * n * q + 900 / z + 3 * z

    bills = {"buyer": "150 / fee", "vendor": "900 / fee + 3 * fee"}
    result = jels.solve(
        jels.example(TwoFirms),
        regime=f"{leader}-led",
        variables={"fee": declared | {"owner": owner}},
        costs={f"bill_{firm}": {"payer": firm, "amount": text} for firm, text in bills.items()},
    )
    expected = brute_games.play(costs, leader, owner, grid)
    assert [result.buyer, result.vendor] == approx(expected, rel=1e-5)
    assert (result.status, result.warnings) == ("locally_optimal", [])


def test_an_owner_that_is_left_out_is_inferred_or_asked_for():
    unowned = INVESTMENT | {"variables": {"setup_cost": {"lower": 1, "upper": 400}}}
    result = jels.solve(DELAY, regime="buyer-led", **unowned)
    assert "the vendor sets setup_cost" in result.warnings[0]
    assert result.vendor == approx(jels.solve(DELAY, regime="buyer-led", **INVESTMENT).vendor)
    disputed = INVESTMENT | {"variables": {"setup_cost": {"lower": 1, "upper": 400}}}
    disputed["costs"] = {"interest": INVESTMENT["costs"]["interest"] | {"payer": "buyer"}}
    with pytest.raises(jels.InputError, match=r"^setup_cost: this moves the costs of both"):
        jels.solve(DELAY, regime="buyer-led", **disputed)


def test_every_command_takes_a_scenario_with_variables(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "items.csv").write_text("sku,demand\na,1000\nb,2000\n")
    best = [invested(DELAY.replace(demand=demand)) for demand in (1000, 2000)]

    def run(*words):
        done = cli(*words, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    policy = run("solve", "s.toml", "--plot", "p.png")["policy"]
    fixed = [word for n, v in policy.items() for word in ("--fix", f"{n}={v!r}")]
    assert run("evaluate", "s.toml", *fixed)["total"] == approx(best[0])
    today = ["shipments=2", "shipment_size=250", "reorder_point=20", "setup_cost=400"]
    compared = run("compare", "s.toml", "--report", "r.html", *(f"--current={x}" for x in today))
    assert compared["regimes"]["joint"]["total"] == approx(best[0])
    assert compared["current"]["total"] == approx(
        sum(brute.parties(DELAY, shipments=2, shipment_size=250, reorder_point=20))
    )
    assert "lower 1" in (tmp_path / "r.html").read_text()
    rows = run("sweep", "s.toml", "--vary", "demand=1000,2000")["rows"]
    assert [row["total"] for row in rows] == approx(best) and "setup_cost" in rows[0]
    assert "it is a decision" in cli("sweep", "s.toml", "--vary", "setup_cost=1,2").err
    run("batch", "items.csv", "--scenario", "s.toml", "-o", "plan.csv")
    plan = pd.read_csv("plan.csv")
    assert list(plan["total"]) == approx(best) and plan.columns[-2] == "setup_cost"
    loose = run("portfolio", "items.csv", "--scenario", "s.toml", "--limit", "sum(lot_size) <= 9e3")
    assert loose["total"] == approx(sum(best))
    assert cli("export", "s.toml", "-o", "m.nl").code == 0
    assert "setup_cost" in (tmp_path / "m.col").read_text().split()


@pytest.mark.parametrize(
    "spelling",
    [
        "setup_cost: lower=1, upper=400, owner=vendor",
        "setup_cost: vendor, upper=max(400, 1), lower=1",
        'setup_cost={lower = 1, upper = 400, owner = "vendor"}',
        'setup_cost={"lower": 1, "upper": 400, "owner": "vendor"}',
        "setup_cost = {lower=1, upper=setup_cost, owner=vendor}",
    ],
)
def test_the_flags(cli, spelling):
    interest = "interest: vendor pays 200 * log(400 / setup_cost) / log(2)"
    run = cli("solve", DELAY.name, "--variable", spelling, "--cost", interest)
    assert "total cost 1,718.381" in run.out


def test_a_rows_columns_give_ranges_breaks_and_packs():
    frame = pd.DataFrame({"setup_cost": [400, 900], "demand": 1000})
    changes = {
        "variables": {"setup_cost": {"lower": 1, "upper": "today"}},
        "costs": {
            "interest": {"payer": "vendor", "amount": "200 * log(today / setup_cost) / log(2)"}
        },
    }
    plan = jels.batch(frame, scenario=DELAY, columns={"today": "setup_cost"}, **changes)
    assert list(plan["total"]) == approx([invested(DELAY, today) for today in (400, 900)])
    with pytest.warns(UserWarning, match="is not used, since setup_cost is a variable"):
        jels.batch(frame, scenario=DELAY, **INVESTMENT)

    frame = pd.DataFrame({"level": [500, 900, 50, 500], "pack": [50, 48, 1, 0], "off": 0.2})
    price = {
        "payer": "buyer",
        "amount": "demand * step(shipment_size, [0, 100, level], [1, 1, 1 - off])",
    }
    plan = jels.batch(
        frame, scenario=DELAY, costs={"price": price}, constraints="shipment_size % pack == 0"
    )
    assert list(plan["shipment_size"][:2]) == [500, 240]
    assert "must rise" in plan["message"][2] and "divides by zero" in plan["message"][3]


class Awkward(TwoFirms):
    name = "awkward"
    mode: str = jels.parameter("", "", "an option", default="road")
    rules: ClassVar = (jels.Rule("fee", "is odd", lambda p: (p.fee < 30) | (p.fee > 40)),)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"x": 3}, "variable 'x' = 3: must be a table"),
        ({"x": {"lowr": 1}}, "unknown key 'lowr': did you mean 'lower'?"),
        ({"x": {"owner": "seller"}}, "unknown owner 'seller'"),
        ({"x": {"integer": "yes"}}, "must be true or false"),
        ({"x": {"lower": 5, "upper": 1}}, "no value lies between its lower bound 5"),
        ({"x": {"lower": 1.2, "upper": 1.8, "integer": True}}, "no whole number lies"),
        ({"x": {"lower": float("nan")}}, "must be a finite number"),
        ({"x": {"upper": "shipment_size"}}, "may not depend on 'shipment_size'"),
        ({"x": {"upper": "open('f')"}}, "unknown function 'open'"),
        ({"x": {"values": []}}, "must be a list of 1 to 200"),
        ({"x": {"values": range(10**12)}}, "at most 200 entries"),
        ({"x": {"values": [1], "lower": 0}}, "either values, or lower and upper"),
        ({"x": {"values": [1.5], "integer": True}}, "must be whole"),
        ({"a b": {}}, "letters, digits and underscores"),
        ({"shipment_size": {}}, "already has a value of that name"),
        ({"mode": {}}, "only a parameter that is a number"),
        ({"sales": {"upper": 0}}, "no value lies between"),
        ({"fee": {}}, "the rule that fee is odd cannot become a constraint"),
    ],
)
def test_a_bad_declaration_is_named(variables, cause):
    with pytest.raises(jels.InputError) as error:
        jels.solve(jels.example(Awkward), variables=variables)
    assert cause in str(error.value)


def test_a_variable_may_have_a_name_that_pyomo_uses():
    costs = {"far": {"payer": "buyer", "amount": "(index - 3) ** 2 + abs(load + 2)"}}
    variables = {"index": {"owner": "buyer"}, "load": {"lower": -5, "integer": True}}
    for regime in ("joint", "vendor-led"):
        policy = jels.solve(DELAY, regime=regime, variables=variables, costs=costs).policy
        assert (policy["index"], policy["load"]) == (approx(3, abs=1e-4), -2)


def test_a_variable_without_bounds_and_one_without_use():
    variables = {"x": {"lower": -np.inf, "upper": np.inf}, "setup_cots": {"upper": 400}}
    costs = {"far": {"payer": "buyer", "amount": "(x + 7) ** 2"}}
    result = jels.solve(DELAY, variables=variables, costs=costs)
    assert result.policy["x"] == approx(-7)
    assert result.warnings == [
        "The variable 'setup_cots' is in no cost or constraint; did you mean 'setup_cost'?"
    ]
