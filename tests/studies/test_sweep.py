"""jels sweep. Expected values come from the papers' tables, from brute.py or from closed forms."""

import csv
import json
from importlib.resources import files

import brute
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from two_firms import TwoFirms, best_total

import jels
from jels.formulations.language.model import parameter_label

DELAY = "stochastic-lead-time"


def printed(name):
    text = files("jels.benchmarks.published").joinpath(f"data/{name}.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def test_the_pricing_papers_sensitivity_table_corrected():
    """Table 2. Its blocks for hv1 and ct are misprints, so the brute force stands in for them."""
    changes = [-40, -20, -10, -5, 0, 5, 10, 20, 40]
    made = jels.sweep("price-dependent", tornado=True, by=",".join(f"{c}%" for c in changes))
    table = made.table.set_index(["parameter", "change_percent"])
    model = jels.PriceDependent
    names = {parameter_label(model, name).symbol: name for name in model.model_fields}
    rows = printed("price_dependent_2")
    assert len(rows) == 108
    for place, row in enumerate(rows):
        ours = table.loc[names[row["parameter"]], changes[place % 9]]
        if row["parameter"] not in ("hv1", "ct"):
            assert ours["total"] == approx(float(row["JATP"]), abs=0.051), row
            assert ours["shipments"] == int(row["m"]), row
    for name in ("vendor_holding_cost", "unit_shipping_cost"):
        expected = brute.best(jels.example(model, **{name: 3}), max_shipments=10)
        assert table.loc[(name, -40), "total"] == approx(expected.objective, rel=1e-6)


def test_the_stock_papers_table_3():
    vary = {"wholesale_price": "-12:30:1.5"}
    table = jels.sweep("stock-dependent", vary, regime="buyer-led", gain=True).table
    theirs = pd.DataFrame(printed("stock_dependent_3")[1:])
    names = {"q_N": "transfer_size", "nb_N": "transfers", "nv_N": "shipments", "TPb": "buyer"}
    names |= {"TPv": "vendor", "TP_N": "total", "D": "gain", "PG": "gain_percent"}
    for column, name in names.items():
        tolerance = 0.0051 if column in ("q_N", "PG") else 0.051
        assert list(table[name]) == approx(list(theirs[column].astype(float)), abs=tolerance), name


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("900, 1e3,1100", [900, 1000, 1100]),
        ("800:1200:200", [800, 1000, 1200]),
        ("800:1300:200,2000", [800, 1000, 1200, 2000]),
        ("1200:800:-200", [1200, 1000, 800]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("100:200", list(range(100, 201, 10))),
        ("-10%,0,+10%", [900, 1000, 1100]),
        ("-20%:20%:20%", [800, 1000, 1200]),
        (np.array([900, 950]), [900, 950]),
        (range(900, 902), [900, 901]),
        (["-5%", "+5%"], [950, 1050]),
        (900, [900]),
    ],
)
def test_lists_ranges_and_percentages(text, values):
    assert list(jels.sweep(DELAY, {"demand": text}, method="paper").table["demand"]) == values


def test_an_unsigned_percentage_is_explained():
    made = jels.sweep("price-dependent", {"defect_rate": "5%,20%"})
    assert "20% means 0.12" in made.warnings[0]


def test_switches_lie_where_the_closed_form_puts_them():
    """n + 1 shipments beat n once fee < 500 / (n (n + 1)): at 83.3, and at 41.7."""
    made = jels.sweep(jels.example(TwoFirms), {"fee": [30, 50, 80, 90]})
    assert list(made.table["total"]) == approx(
        [min(best_total(n, fee=fee) for n in range(1, 9)) for fee in (30, 50, 80, 90)]
    )
    found = [(s["from"], s["to"], s["between"]) for s in made.switches]
    assert found == [(4, 3, [30, 50]), (3, 2, [80, 90])]
    assert made.table["message"][1].startswith("Switch: shipments 4 to 3 between fee 30 and 50.")


def test_two_parameters_with_invalid_points(cli, tmp_path):
    vary = ["--vary", "production_rate=900,3000,7000", "--vary", "mean_delay_days=5,-1,20"]
    run = cli("sweep", DELAY, *vary, "-o", tmp_path / "out.csv", "--json")
    table, data = pd.read_csv(tmp_path / "out.csv"), json.loads(run.out)
    assert run.code == 0
    assert list(table.columns) == [
        *("production_rate", "mean_delay_days", "status", "message", "total", "buyer", "vendor"),
        *jels.solve(DELAY, method="fast").policy,
        "proof_gap",
    ]
    assert list(table.index[table["status"] != "invalid"]) == [3, 5, 6, 8]
    assert "production_rate = 900: must exceed demand" in table["message"][0]
    assert list(table["total"][[3, 5]]) == approx([1873.6, 2125.2], abs=0.05)  # Table 1
    assert (data["rows"][0]["total"], data["rows"][3]["shipments"]) == (None, 4)
    for switch in data["switches"]:
        at = [switch["at"] | {switch["parameter"]: x} for x in switch["between"]]
        ends = [brute.best(jels.example(DELAY, **x), max_shipments=8).decisions for x in at]
        assert [end["shipments"] for end in ends] == [switch["from"], switch["to"]]
    assert data["switches"]


def test_a_sweep_with_no_solved_point_exits_1(cli):
    run = cli("sweep", DELAY, "--vary", "demand=-1,0")
    assert (run.code, "2 invalid" in run.out) == (1, True)


def test_a_constant_an_option_and_the_weight_can_vary():
    limit = {"constraints": {"truck": "shipment_size <= load"}, "constants": {"load": 1}}
    table = jels.sweep(DELAY, {"load": [120, 500, -5]}, **limit).table
    assert list(table["total"][:2]) == approx([2251.507, 2139.073], abs=1e-3)
    assert table["status"][2] == "infeasible"
    table = jels.sweep("sublot-inspection", {"cover_reorder_point": "true,False"}).table
    assert list(table["total"]) == approx([3200.776, 3156.815], abs=1e-3)
    table = jels.sweep("defective-backorders", {"buyer_weight": [0.7, 1]}).table
    expected = brute.best(jels.example("defective-backorders"), (0.7, 0.3), max_shipments=20)
    assert (table["buyer"][0], table["status"][1]) == (approx(expected.buyer, rel=1e-4), "invalid")


def test_a_pyomo_model_keeps_its_edits_and_its_values():
    model = jels.build(jels.example(DELAY, demand=500))
    model.truck = pyo.Constraint(expr=model.shipment_size <= 120)
    table = jels.sweep(model, {"demand": "+100%"}).table
    assert table["total"][0] == approx(2251.507, abs=1e-3)
    assert pyo.value(model.demand) == 500


def test_the_tornado_ranks_and_says_what_it_left_out():
    made = jels.sweep(DELAY, tornado=True)
    totals = made.table.groupby("parameter")["total"]
    widest_first = list((totals.max() - totals.min()).sort_values(ascending=False).index)
    lines = [line.split()[0] for line in repr(made).splitlines()[4:12]]
    assert lines == widest_first
    assert set(made.table["change_percent"]) == {-20, 20}
    assert made.warnings == ["Not varied, being 0 or not a number: fixed_lead_time_days."]
    assert "<table" in made._repr_html_()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give either --vary"),
        ("--vary demand=1 --tornado", "give either --vary"),
        ("--vary demand", "must have the form name=a,b,c"),
        ("--vary demnd=1,2", "did you mean 'demand'"),
        ("--vary shipments=1,2", "it is a decision"),
        ("--vary demand=1,,2", "a value is missing"),
        ("--vary demand=a,b", "demand = 'a': must be a finite number"),
        ("--vary demand=900,1,000", "a comma separates values"),
        ("--vary demand=nan", "must be a finite number"),
        ("--vary demand=1:5:0", "the step must be above 0"),
        ("--vary demand=0.1:0.5:5", "fit between the two ends"),
        ("--vary demand=1:1e300:1e-300", "at most 10,000 points"),
        ("--vary demand=1:200:1 --vary setup_cost=1:200:1", "at most 10,000 points"),
        ("--vary demand=900,10%", "numbers or percentages, not both"),
        ("--vary demand=-20%:20%:5", "start:stop:step"),
        ("--vary fixed_lead_time_days=+10%", "a percentage of 0"),
        ("--vary demand=1 --vary demand=2", "given twice"),
        ("--vary demand=1 --vary setup_cost=1 --vary order_cost=1", "one or two names"),
        ("--tornado --by 20", "must be changes such as 20%"),
        ("--vary demand=900 --by 20%", "--tornado only"),
        ("--vary demand=900 --gain", "--regime buyer-led"),
        ("--vary demand=900 --method fats", "did you mean 'fast'"),
        ("--vary demand=900 --method fast --regime vendor-led", "use the method 'ipopt'"),
        ("--vary demand=900 --constraint shipment_sise<=9", "did you mean 'shipment_size'"),
        ("--vary demand=900 -o out.txt", "must end in .csv"),
    ],
)
def test_bad_requests(cli, flags, words):
    run = cli("sweep", DELAY, *flags.split())
    assert run.code == 2
    assert words in run.err
