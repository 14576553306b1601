"""Today's policy, the workbook, and rules on a table. Totals are by the textbook's formula."""

import json
from pathlib import Path

import catalogue
import numpy as np
import openpyxl
import pandas as pd
import pytest
from brute_papers import SublotInspection
from brute_systems import vendor_cost
from catalogue import MODEL, VENDOR, best_total, totals

import jels

batch = catalogue.batch

COSTS = ["--set=order_cost=25", "--set=buyer_holding_cost=5"]
TODAY = "--current=shipment_size=Order Qty"


def total_at(demand, size, shipments=range(1, 400)):
    share = demand / VENDOR["production_rate"]
    return min(
        demand * (25 + 400 / n) / size + size / 2 * (5 + 4 * ((n - 1) * (1 - share) + share))
        for n in shipments
    )


def test_todays_quantities_are_priced_with_the_rest_at_its_best(batch):
    table = "SKU,Demand,Order Qty\nA,1000,50\nB,4000,3000\nC,900,\nD,900,lots\nE,-1,5\n"
    run = batch(table, *COSTS, TODAY)
    today = [total_at(1000, 50), total_at(4000, 3000)]
    savings = [today[0] - best_total(1000, 25, 5), today[1] - best_total(4000, 25, 5)]
    assert list(run.rows[0])[-3:] == ["current_total", "saving", "proof_gap"]
    assert [float(row["current_total"]) for row in run.rows[:2]] == pytest.approx(today)
    assert [float(row["saving"]) for row in run.rows[:2]] == pytest.approx(savings)
    assert [(row["status"], row["saving"]) for row in run.rows[2:4]] == [("optimal", "")] * 2
    assert "blank" in run.rows[2]["message"] and "'lots'" in run.rows[3]["message"]
    assert f"it saves {sum(savings):,.2f}" in run.out
    assert run.out.index("('B')") < run.out.index("('A')")


def test_several_values_of_today_and_one_that_needs_ipopt():
    frame = pd.DataFrame({"demand": [1000] * 3, "q": 100, "n": [2, None, 2], "r": [None, None, 10]})
    given = VENDOR | {"order_cost": 25, "buyer_holding_cost": 5}
    current = {"shipment_size": "q", "shipments": "n", "reorder_point": "r"}
    plan = jels.batch(frame, MODEL, parameters=given, current=current, workers=1)
    expected = [total_at(1000, 100, [2]), total_at(1000, 100), total_at(1000, 100, [2]) + 5 * 10]
    assert list(plan["current_total"]) == pytest.approx(expected)


def test_a_policy_that_breaks_the_rules_is_priced_without_them(batch):
    rule = ["--constraint=moq: shipment_size >= 900", "--method=fast", "--json"]
    run = batch("Demand,Order Qty\n1000,200\n", *COSTS, TODAY, *rule)
    saving = total_at(1000, 200) - total_at(1000, 900)
    assert saving < 0 and json.loads(run.out)["current"]["saving"] == pytest.approx(saving)
    assert "breaks your rules" in run.rows[0]["message"]


def test_a_saving_is_a_gain_in_a_profit_model_too():
    item, current = jels.example("stock-dependent"), {"shipment_size": "q"}
    plan = jels.batch(pd.DataFrame({"setup_cost": [400], "q": 30}), scenario=item, current=current)
    today = jels.solve(item, fix={"shipment_size": 30}).total
    assert plan["saving"][0] == pytest.approx(4521.9 - today, abs=0.01)  # the paper's Table 1


def test_the_summary_survives_an_interruption(batch, monkeypatch):
    from jels._catalogue.batch import job, journal

    monkeypatch.setitem(job._ROWS_PER_TASK, "fast", 2)
    table = "SKU,Demand,Order Qty\n" + "".join(f"s{n},{1000 + 7 * n},{50 + n}\n" for n in range(7))
    options = [*COSTS, TODAY, "--workers=1", "--json"]
    whole = json.loads(batch(table, *options).out)["current"]

    def add(self, *arguments, real=journal.Journal.add):
        real(self, *arguments)
        raise OSError("lost")

    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "add", add)
        batch(table, *options)
    run = batch(table, *options)
    assert "Resuming" in run.err and json.loads(run.out)["current"] == whole


def test_fast_takes_each_rows_own_bounds_and_packs(batch):
    table = "Demand,MOQ,Pack\n1000,500,48\n4000,0,1000\n"
    rules = ["--constraint=shipment_size >= moq", "--constraint=shipment_size % pack == 0"]
    run = batch(table, *COSTS, *rules, "--method=fast")
    assert totals(run.rows) == pytest.approx([total_at(1000, 528), total_at(4000, 1000)])


def test_a_long_run_of_ipopt_says_when_fast_would_do(batch, monkeypatch):
    monkeypatch.setattr("jels._catalogue.batch.run._MANY_ROWS", 1)
    for rule, said in (("shipment_size >= 9", True), ("reorder_point >= 9", False)):
        run = batch("Demand\n1000\n", *COSTS, f"--constraint={rule}")
        assert ("add --method fast" in run.err, run.rows[0]["status"]) == (said, "locally_optimal")


def test_the_workbook(batch):
    book = openpyxl.Workbook()
    for row in (["SKU", "Monthly demand", "Order Qty"], ["=A1", 100, 50], ["bad", -1, 50]):
        book.active.append(row)
    book.active["A2"].data_type, book.active["B2"].number_format = "s", '0 "pcs"'
    book.save("items.xlsx")
    options = [
        *COSTS,
        TODAY,
        "--column=demand=Monthly demand",
        "--constraint=top: lot_size <= 9000",
    ]
    batch(Path("items.xlsx"), *options, "--method=fast", output="plan.xlsx")
    results, summary, assumptions = openpyxl.load_workbook("plan.xlsx").worksheets

    assert results["A1"].font.bold and results.auto_filter.ref == "A1:P3"
    assert (results["B2"].number_format, results["F2"].number_format) == ('0 "pcs"', "#,##0")
    assert results["F2"].value == pytest.approx(best_total(1200, 25, 5), rel=1e-12)
    assert [results[cell].fill.fill_type for cell in ("F2", "F3")] == [None, "solid"]
    sums = {row[0]: row[1] for row in summary.values}
    assert sums["total"] == results["F2"].value
    assert sums["saving"] == sums["=A1"] == pytest.approx(total_at(1200, 50) - sums["total"])
    assert not [cell for row in summary.rows for cell in row if cell.data_type == "f"]
    said = {row[0]: row[1] for row in assumptions.values}
    assert said["demand"] == 'column "Monthly demand" (per month, times 12)'
    assert (said["setup_cost"], said["top"]) == ("400", "lot_size <= 9000")
    assert said["version"] == f"jels {jels.__version__}"


def test_a_portfolios_workbook_has_its_limits_and_prices(cli, tmp_path):
    (items := tmp_path / "items.csv").write_text("SKU,Demand,Order Qty\nA,1000,50\nB,500,50\n")
    limit, output = "--limit=space: sum(shipment_size) <= 300", tmp_path / "plan.xlsx"
    run = cli(
        "portfolio", items, "--scenario", MODEL, limit, TODAY, "--gap=0.01", "-o", output, "--json"
    )
    plan, rows = (
        json.loads(run.out),
        {r[0]: r[1:] for r in openpyxl.load_workbook(output)["summary"].values},
    )
    space = plan["limits"]["space"]
    assert [rows["space"][at] for at in (0, 2, 4)] == pytest.approx(
        [300, 300, space["shadow_price"]]
    )
    assert rows["saving"][0] == pytest.approx(plan["current"]["current_total"] - plan["total"])


def today(item, **values):
    frame = pd.DataFrame({"setup_cost": [item.setup_cost], **{f"{n} 0": values[n] for n in values}})
    plan = jels.batch(frame, scenario=item, current={name: f"{name} 0" for name in values})
    return plan["current_total"][0], plan.attrs["note_counts"]


@pytest.mark.parametrize(("size", "point"), [(50, 100), (200, 5), (200, -10)])
def test_a_policy_that_breaks_a_constraint_or_a_bound_of_the_model_is_priced(size, point):
    """By the paper's formulas. Three weeks' demand is 58, so the lower points have k < 0."""
    item = jels.example("sublot-inspection", lead_time_components=21)
    k = (point - 1000 * 3 / 52) / (7 * 3**0.5)
    policy = {"shipment_size": size, "safety_factor": k, "lead_time_weeks": 3}
    totals = sum(SublotInspection(item).parties(policy | {"shipments": np.arange(1, 60)}))
    total, notes = today(item, shipment_size=size, reorder_point=point)
    assert total == pytest.approx(totals.min()) and "current-breaks-model" in notes


@pytest.mark.parametrize(("size", "point", "delay"), [(200, 10, 20), (20, -30, 20), (200, 10, 0)])
def test_a_reorder_point_below_the_lead_times_demand_is_priced(size, point, delay):
    """Against the mean over stock positions and delays. The paper's formula fails there."""
    item = jels.example(MODEL, fixed_lead_time_days=14, mean_delay_days=delay)
    shares = (np.arange(4000) + 0.5) / 4000
    late = -np.log(shares) * delay
    net = (point + size * shares[2::5, None]) - 1000 * (14 + late) / 365
    buyer = np.mean(np.where(net > 0, 5 * net, -30 * net)) + 25 * 1000 / size
    policy = {"shipments": 1, "shipment_size": size, "reorder_point": point}
    priced = jels.evaluate(item, **policy)
    assert jels.compare(item, current=policy, method="fast").current.total == priced.total
    assert (priced.status, priced.buyer) == ("violates_constraints", pytest.approx(buyer, rel=2e-3))
    expected = buyer + vendor_cost(item, np.arange(1, 99), size).min()
    total, notes = today(item, shipment_size=size, reorder_point=point)
    assert total == pytest.approx(expected, rel=1e-3) and "current-breaks-model" in notes


def test_a_lead_time_beyond_its_range_is_priced_by_the_papers_formulas():
    item = jels.example("sublot-inspection", cover_reorder_point=False)
    policy = {"shipments": 3, "shipment_size": 200, "safety_factor": 2, "lead_time_weeks": 12}
    assert today(item, **policy)[0] == pytest.approx(sum(SublotInspection(item).parties(policy)))


def test_values_that_no_policy_has_get_no_total():
    total, notes = today(jels.example(MODEL), shipment_size=300, lot_size=1000)
    assert np.isnan(total) and "no-current-total" in notes
