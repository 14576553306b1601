"""`simulate` as users meet it: its verdict, their additions, its input, and its picture."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import jels
from jels.benchmarks.simulation import experiment
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.registry import MODELS

DELAY = "stochastic-lead-time"
LATE = jels.example(DELAY, mean_delay_days=45)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planted(item, term, factor):
    """The item in a subclass whose formulation has one term wrong, or with None, missing."""
    model = type(item)

    class Sheet:
        def __init__(self, sheet):
            self.sheet = sheet

        def __getattr__(self, name):
            return getattr(self.sheet, name)

        def cost(self, party, name, amount, doc):
            if f"{party}_{name}" != term or factor:
                amount = amount * factor if f"{party}_{name}" == term else amount
                self.sheet.cost(party, name, amount, doc)

    class Planted(model):
        formulate = staticmethod(lambda sheet: model.formulate(Sheet(sheet)))

    return Planted(**dict(item))


@pytest.mark.parametrize("name", MODELS)
def test_a_wrong_coefficient_in_any_term_is_caught(name):
    """The changes make every term positive, and each formula all but exact."""
    changes, settings = {
        "sublot-inspection": ({"weekly_demand_sd": 3}, {"precision": 0.01}),
        DELAY: ({}, {"delay_order": "in-order"}),
        "stock-dependent": ({"display_capacity": 30}, {}),
    }.get(name, ({}, {}))
    item = jels.example(name, **changes)
    policy = jels.solve(item, method="fast").policy
    for party, terms in layout_of(item).terms.items():
        for term in terms.keys() - {"sales"}:
            made = jels.simulate(planted(item, terms[term], 1.4), fix=policy, **settings)
            assert made.holds is False
            assert f"the {party}'s {term.replace('_', ' ')}" in made.verdict


def test_a_missing_term_and_a_tiny_error_are_caught():
    item = jels.example("price-dependent")
    made = jels.simulate(planted(item, "vendor_holding", None), fix=jels.solve(item).policy)
    assert (
        made.formula["terms"]["vendor"]["holding"]
        == 0
        > made.simulated["terms"]["vendor"]["holding"]
    )
    assert "overstates the total profit" in made.verdict and "PriceDependent" in made.warnings[0]
    assert jels.simulate(planted(item, "vendor_holding", 1.00001)).holds is False


def test_the_verdict_follows_the_assumption():
    off, holds = jels.simulate(LATE), jels.simulate(LATE, delay_order="in-order")
    assert off.holds is False and "overstates the total cost" in off.verdict
    assert "the buyer's backorders" in off.verdict
    assert holds.holds is True and holds.verdict.startswith("The formula holds here")


@pytest.mark.parametrize("name", MODELS)
def test_a_base_case(name, cli):
    run = cli("simulate", name, "--json", "--seed", 4, "--method", "fast", "--plot", "a.svg")
    data, result = json.loads(run.out), jels.solve(name, method="fast")
    assert (run.code, data["policy"], data["improved"]) == (0, approx(result.policy), None)
    assert (data["formula"]["total"], data["formula"]["terms"]) == (result.total, result.terms)
    assert data["half_width"]["total"] <= 0.002 * data["simulated"]["total"]
    assert data["simulated"]["total"] == approx(result.total, rel=0.006)
    for party, terms in data["simulated"]["terms"].items():
        assert sum(terms.values()) == approx(data["simulated"][party])
    made = jels.simulate(name, seed=4, method="fast")
    assert made.to_dict() == data and Path("a.svg").stat().st_size
    assert str(pickle.loads(pickle.dumps(made))) == str(made) and "<table" in made._repr_html_()


def test_seeds_differ_and_years_set_the_length():
    told = []
    runs = [
        jels.simulate(DELAY, seed=s, years=2e5, progress=lambda *a: told.append(a)) for s in (1, 2)
    ]
    assert runs[0].simulated["total"] != runs[1].simulated["total"]
    assert 2e5 <= runs[0].years < 2.05e5 and told[0][0] < told[0][1] == approx(2e5, rel=0.01)


@pytest.mark.parametrize("name", ["sublot-inspection", DELAY, "stock-dependent"])
def test_the_picture_shows_the_stock_that_was_measured(name):
    made = jels.simulate(name, method="fast", precision=0.01)
    drawn = {axes.get_title("left").split(";")[0]: axes for axes in jels.plot(made).axes}
    assert {"At the vendor", "Each term", "Difference"} <= set(drawn)
    days, levels = drawn["At the vendor"].lines[0].get_data()
    assert levels.min() > -1e-6
    mean = sum((levels[1:] + levels[:-1]) / 2 * (days[1:] - days[:-1])) / (days[-1] - days[0])
    assert mean == approx(made.simulated["quantities"]["vendor_average_stock"], rel=0.2)


def test_added_costs_are_carried_along_or_named():
    amounts = {
        "insurance": "2 * buyer_average_stock + 0.1 * buyer_backorders",
        "trucks": "40 * ceil(shipment_size / 100) * deliveries_per_year",
        "shed": "buyer_peak_stock",
        "tax": "0.2 * shed",
    }
    made = jels.simulate(
        LATE, costs={n: {"payer": "buyer", "amount": a} for n, a in amounts.items()}
    )
    terms, formula = made.simulated["terms"]["buyer"], made.formula["terms"]["buyer"]
    assert terms["insurance"] == approx(terms["holding"] * 2 / 5 + 0.1 * terms["backorders"])
    assert made.half_width["terms"]["buyer"]["insurance"] > 0
    assert made.left_out == ["shed", "tax"] and "shed, tax" in made.warnings[0]
    assert [terms[n] for n in ("trucks", "shed", "tax")] == [
        formula[n] for n in ("trucks", "shed", "tax")
    ]


def test_a_policy_outside_the_formulas_range_is_played():
    """By hand: a backlog of 20 for a fifth of each cycle averages 2 units."""
    fix = {"shipments": 3, "lot_size": 300, "reorder_point": -20}
    made = jels.simulate(LATE.replace(mean_delay_days=0), fix=fix)
    assert made.simulated["terms"]["buyer"]["backorders"] == approx(60)
    assert made.holds is False and "derived for reorder_point >= 0" in made.warnings[0]
    assert json.loads(json.dumps(made.to_dict(), allow_nan=False))["formula"]["total"] is None
    assert "no value" in str(made) and jels.plot(made).axes


def test_a_default_run_has_a_limit(monkeypatch):
    monkeypatch.setattr(experiment, "_MOST_UNASKED", 70_000)
    assert "ended at its usual limit" in jels.simulate(LATE).warnings[0]


WHOLE = "--fix shipments=2 --fix reorder_point=9 --fix shipment_size="


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--years 1e15", "must be at most"),
        ("--precision 1e-9", "would take over"),
        ("--precision 5", "precision = 5"),
        ("--years 9 --precision 0.01", "give only one"),
        ("--seed -1", "seed = -1"),
        ("--delays gama", "did you mean 'gamma'"),
        ("--delays none.csv", "cannot be read"),
        ("--delay-sd 3", "delay_sd: applies to"),
        ("--delays uniform --delay-sd 15", "at most 11.547"),
        ("--delay-column x", "only with --delays FILE"),
        ("--vendor forecast", "does not apply to stochastic-lead-time"),
        ("--improve --regime buyer-led", "improve: it seeks"),
        (WHOLE + "1e-4", "settles too slowly"),
        (WHOLE + "-5", "shipment_size = -5"),
        (WHOLE.replace("=2", "=2.5") + "5", "whole number"),
        (WHOLE.replace("=2", "=1e9") + "500", "shipments: a lot has too many"),
        (WHOLE + "50 --fix lot_size=70", "the other values imply"),
    ],
)
def test_bad_input(arguments, words, cli):
    run = cli("simulate", DELAY, *arguments.split())
    assert run.code == 2 and words in run.err


def test_what_cannot_be_played(cli):
    assert cli("simulate", "price-dependent", "--set", "demand_scale=5e5").code == 1
    with pytest.raises(jels.InputError, match="production_rate"):
        jels.simulate("price-dependent", fix={"shipments": 1, "shipment_size": 9, "price": 2})
    for delays in ([], [3, -1], [3, None], 7, {"a": 1}):
        with pytest.raises(jels.InputError, match="delays"):
            jels.simulate(DELAY, delays=delays)

    class Own(jels.Model):
        name = "own"
        formulate = staticmethod(lambda sheet: None)

    with pytest.raises(jels.InputError, match="only the shipped models"):
        jels.simulate(Own())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("days\n7\n10.5\n\n42\n", []),
        ("Order;Delay (weeks)\nA;1\nB;1,5\nC;\nD;6\n", []),
        ("Order,Late,Units\nA,7,5\nB,10.5,5\nC,42,5\nTotal,59.5,15\n", ["--delay-column", "late"]),
        ("delay\n7\n10,5\n42\n", []),
    ],
)
def test_observed_delays_from_a_table(text, options, cli):
    Path("seen.csv").write_text(text, "utf-8")
    run = cli("simulate", DELAY, "--delays", "seen.csv", *options, "--json", "--method", "fast")
    expected = jels.simulate(DELAY, delays=pd.Series([7, 10.5, 42]), method="fast")
    assert json.loads(run.out) == expected.to_dict() and "Read 3 delays" in run.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("7\n8\n9\n", "needs a header"),
        ("a,b\n1,2\n", "--delay-column"),
        ("delay\n3\n-2\n", "row 2"),
        ("delay\n3\nsoon\n", "row 2"),
        ("delay\n", "no delays"),
    ],
)
def test_a_faulty_table_of_delays(text, words, cli):
    Path("seen.csv").write_text(text, "utf-8")
    run = cli("simulate", DELAY, "--delays", "seen.csv")
    assert run.code == 2 and words in run.err
