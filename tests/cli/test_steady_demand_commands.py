"""The classic model in the commands. Totals are those of test_steady_demand.py."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jels

NAME = "steady-demand"
INSTANT = 2 * math.sqrt(450 * 1000 * (4 / 2 + 1 / 4))  # two equal shipments, by hand
TABLE = """sku,production_rate,shipment_policy,today
A,3200,optimal,100
B,inf,optimal,100
C,3200,equal,100
D,3200,geometric,100
E,-inf,equal,100
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text(TABLE, "utf-8")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_table_mixes_policies_and_instant_suppliers(suffix, cli):
    cli("batch", "items.csv", "--scenario", NAME, "-o", f"plan.{suffix}")
    cli("batch", f"plan.{suffix}", "--scenario", NAME, "--method", "ipopt", "-o", "again.csv")
    plan = pd.read_csv("again.csv")
    for totals in (plan["input_total"], plan["total"]):
        assert totals[:4].tolist() == approx([1792.759, INSTANT, 1903.287, 1818.219], abs=1e-3)
    assert plan["growing_shipments"][:4].tolist() == [2, 1, 1, 3]
    assert plan["status"][4] == "invalid" and "production_rate" in plan["message"][4]


def test_todays_order_quantity_is_the_size_of_every_shipment():
    plan = jels.batch(pd.read_csv("items.csv"), scenario=NAME, current={"shipment_size": "today"})
    assert plan["current_total"][[0, 2, 3]].tolist() == approx([1912.5] * 3)
    item, today = jels.example(NAME, shipment_policy="geometric"), {"shipments": 5, "lot_size": 500}
    assert jels.compare(item, current=today, method="fast").current.total == approx(1912.5)


def test_fast_refuses_only_the_rows_whose_rules_it_cannot_take():
    rule = {"moq": "shipment_size >= 120"}
    plan = jels.batch(pd.read_csv("items.csv"), scenario=NAME, method="fast", constraints=rule)
    assert plan["status"][:3].tolist() == ["invalid", "invalid", "optimal"]
    assert "use the method 'ipopt'" in plan["message"][0]


def test_an_instant_supplier_in_files_and_sweeps(cli):
    from jels._files.scenarios.write import scenario_data, scenario_text

    item = jels.example(NAME, production_rate=math.inf)
    Path("a.toml").write_text(scenario_text(item), "utf-8")
    Path("a.json").write_text(json.dumps(scenario_data(item), allow_nan=False), "utf-8")
    for source in (["a.toml"], ["a.json"], [NAME, "--set", "production_rate=inf"]):
        assert json.loads(cli("solve", *source, "--json").out)["total"] == approx(INSTANT)
    runs = jels.sweep(NAME, {"production_rate": "3200,inf"})
    rows, ticks = runs.to_dict()["rows"], jels.plot(runs).axes[-1].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["3,200", "inf"]
    assert (rows[1]["production_rate"], rows[1]["total"]) == ("inf", approx(INSTANT))
    assert "production_rate" in jels.sweep(item, tornado=True).warnings[0]


def test_a_portfolio_equals_the_item_under_its_share_of_the_limit():
    plan = jels.portfolio([NAME], limits="sum(2 * shipment_size) <= 300")
    alone = jels.solve(NAME, method="fast", constraints="shipment_size <= 150")
    assert plan.total == approx(alone.total, rel=1e-4) and not any(
        "P/D" in w for w in plan.warnings
    )
    assert "P/D" in jels.portfolio([NAME], limits="sum(buyer_average_stock) <= 80").warnings[-1]


def test_compare_ranks_the_policies(cli):
    made = jels.compare(jels.example(NAME, vendor_holding_cost=7, buyer_holding_cost=4))
    rows = {row["shipment_policy"]: row for row in made.to_dict()["ranking"]}
    assert list(rows)[:5] == ["optimal", "geometric", "growing", "first-smaller", "consignment"]
    assert rows["equal"]["gain"] == approx(2224.860 - 1786.442, abs=1e-3)
    assert rows["equal"]["gain_percent"] == approx(24.54, abs=0.01)
    assert all(r["buyer_gain"] + r["vendor_gain"] == approx(r["gain"]) for r in rows.values())
    assert str(pickle.loads(pickle.dumps(made))) == str(made) and "24.54%" in str(made)
    bars = jels.plot(made, "ranking").axes[0].patches
    assert [bar.get_width() for bar in bars] == approx([row["gain"] for row in rows.values()])
    assert jels.compare("stock-dependent").ranking is None


def test_an_agreed_policy_is_compared_with_equal_shipments_without_a_deal():
    """The buyer's EOQ of 100, in lots of five, costs 1,912.50 by hand."""
    made = jels.compare(jels.example(NAME, shipment_policy="geometric"))
    assert made.gain == approx(1912.5 - 1818.219, abs=1e-3) and "equal" in made.warnings[0]


def test_a_policy_that_cannot_meet_the_constraints_comes_last():
    made = jels.compare(jels.example(NAME, shipment_policy="equal"), constraints="shipments >= 2")
    last = made.ranking[-1]
    assert (last["shipment_policy"], last["status"], last["gain"]) == (
        "lot-for-lot",
        "infeasible",
        None,
    )


@pytest.mark.parametrize("rate", [1100, 3200, math.inf])
@pytest.mark.parametrize("policy", ["optimal", "consignment", "after-production", "growing"])
def test_the_picture_holds_the_stock_that_is_charged(policy, rate):
    item = jels.example(NAME, shipment_policy=policy, production_rate=rate)
    result = jels.solve(item, method="fast")
    column = jels.plot(item, "stock", method="fast").axes
    for axes, party in zip(column, ("vendor", "buyer"), strict=True):
        days, level = axes.lines[0].get_data()
        mean = np.trapezoid(level, days) / days[-1]
        assert mean == approx(result.quantities[f"{party}_average_stock"], abs=1e-6)
        assert level.min() > -1e-9


def test_no_paper_is_claimed(cli):
    verified = cli("verify", NAME)
    assert verified.code == 0 and "there is no printed table to verify" in verified.out
    for command in (["audit", NAME], ["solve", NAME, "--method", "paper"]):
        run = cli(*command)
        assert run.code == 2 and "we could not open its papers" in run.err


def test_an_audit_of_equal_shipments_finds_them_worse():
    def equal(item):
        policy = jels.solve(item.replace(shipment_policy="equal"), method="fast").policy
        return {name: policy[name] for name in ("shipments", "shipment_size")}

    counts = jels.audit(NAME, equal, samples=4, spread=2, cases=0).counts
    assert counts["worse"] == 4
    assert jels.audit(NAME, "fast", samples=4, cases=0).counts["optimal"] == 4


def test_a_choice_is_shown_and_fixed_by_its_name(cli):
    """Consignment is equal shipments that leave as they are made, so it bounds the cost."""
    run = cli("solve", NAME, "--fix", "timing=as_made")
    assert " ".join(run.out.split()).count("leaves as_made timing") == 1
    by_name, by_number = (jels.solve(NAME, fix={"timing": x}) for x in ("as_made", 1))
    assert by_name.policy == by_number.policy and by_name.policy["timing"] == 1
    assert jels.solve(NAME).total < by_name.total < 2034.85

    policy = {name: by_name.policy[name] for name in list(by_name.policy)[:4]}
    assert jels.evaluate(NAME, **policy, timing="as_made").total == pytest.approx(by_name.total)
    assert "timing when_empty" in " ".join(cli("simulate", NAME).out.split())
    assert "timing when_empty to as_made" in cli("sweep", NAME, "--vary=buyer_holding_cost=5,3").out
    assert "did you mean 'as_made'" in cli("solve", NAME, "--fix", "timing=asmade").err
    assert "must be a finite number" in cli("solve", NAME, "--fix", "shipments=two").err


def test_the_page_leads_with_what_is_proved(cli):
    def lead(*options):
        return cli("solve", *options).out.splitlines()[1]

    assert lead(NAME) == "This is proved to be within 0.0001% of the best policy."
    assert lead(NAME, "--method=fast") == "This is proved to be the best policy."
    assert lead(NAME, "--regime=buyer-led").startswith("There is no proof")
    assert lead(NAME, "--constraint=delivery_cycle_days <= 30").endswith("Read the notes below.")
