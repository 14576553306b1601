"""Each note that `solve` gives reaches the user by every other route, and is counted."""

import json
import pickle
from collections import Counter

import catalogue
import numpy as np
import openpyxl
import pandas as pd
import pytest

import jels
from jels._catalogue.batch import job
from jels.benchmarks.instances import draw_items
from jels.formulations.language.model import numeric_fields
from jels.formulations.language.note import Note, codes_of
from jels.formulations.registry import MODELS
from jels.solvers.result import SUCCESS
from jels.solvers.row_notes import RowNotes

batch = catalogue.batch

DELAY, SUBLOT = "stochastic-lead-time", "sublot-inspection"
NOTHING = "setup_cost vendor_holding_cost lost_sale_cost defect_rate inspected_fraction"
BUYER = [
    f"--model={SUBLOT}",
    *(f"--set={name}=0" for name in [*NOTHING.split(), "inspection_cost", "missed_defect_cost"]),
    *("--set=production_rate=1e9", "--set=backorder_fraction=1", "--set=shipment_cost=0"),
]
COLUMNS = "SKU,demand,weekly_demand_sd,order_cost,buyer_holding_cost,stockout_cost"
LONG_LEAD = f"{COLUMNS},lead_time_components\nA,10400,40,50,26,30,70\nB,10400,40,50,26,30,2\n"
LUMPY = f"{COLUMNS},lead_time_components\nC,260,15.81,20,10,0,7\n"


def frame_of(items):
    names = numeric_fields(type(items[0]))
    return pd.DataFrame([{name: getattr(item, name) for name in names} for item in items])


def assert_same_notes(plan, results):
    assert list(plan["message"]) == [" ".join(result.warnings) for result in results]
    planned = [result for result in results if result.status in SUCCESS]
    counts = Counter(code for result in planned for code in codes_of(result.warnings))
    assert plan.attrs["note_counts"] == counts and "other" not in counts


@pytest.mark.parametrize("name", MODELS)
def test_a_fast_batch_says_what_solve_says(name):
    base = jels.example(name)
    items = [base, base.replace(setup_cost=9), *draw_items(base, 25, seed=8)]
    if name == SUBLOT:  # the table has no column for these
        items = [item.replace(lead_time_components=base.lead_time_components) for item in items]
    rule = "shipment_size >= 2" if name != "steady-demand" else None
    plan = jels.batch(frame_of(items), scenario=base, method="fast", constraints=rule, workers=1)
    assert_same_notes(plan, [jels.solve(item, method="fast", constraints=rule) for item in items])
    assert any(plan["message"]) or name == "steady-demand"
    assert list(plan["proof_gap"] == 0) == list(plan["status"] == "optimal")


def test_a_batch_by_ipopt_says_what_solve_says():
    items = [jels.example(SUBLOT, weekly_demand_sd=sd, production_rate=2e4) for sd in (7, 45)]
    rules = ["buyer_peak_stock <= 400", "lot_size <= max(900,1,200)"]
    plan = jels.batch(frame_of(items), scenario=SUBLOT, constraints=rules, workers=1)
    assert_same_notes(plan, [jels.solve(item, constraints=rules) for item in items])
    assert {"mean", "thousands-comma", "erratic-demand"} <= plan.attrs["note_counts"].keys()
    assert (plan["proof_gap"] <= 1e-6).all() and plan.columns[-1] == "proof_gap"


def test_a_lot_that_covers_a_long_lead_time_is_noted(batch):
    """Without the constraint the shipment is near the EOQ of 200, a tenth of the reorder point."""
    run = batch(LONG_LEAD, "--constraint=shipments == 1", "--method=fast", "--json", supply=BUYER)
    assert json.loads(run.out)["note_counts"] == {"cover-binds": 1}
    assert float(run.rows[0]["shipment_size"]) > 2000
    assert ["cover_reorder_point" in row["message"] for row in run.rows] == [True, False]


def test_a_fill_rate_on_lumpy_demand_is_noted_in_the_summary_and_the_workbook(batch):
    options = ["--set=cover_reorder_point=false", "--fix=shipments=1"]
    run = batch(LUMPY, *options, "--constraint=fill_rate >= 0.98", supply=BUYER, output="p.xlsx")
    assert "erratic-demand: 1 row, item 1 ('C')" in run.out and "Proved: 1 of 1" in run.out
    book = openpyxl.load_workbook("p.xlsx")
    counted = {row[2]: row for row in book["summary"].values}["erratic-demand"]
    header, row = book.worksheets[0].values
    assert counted[1] == 1 and counted[0] in dict(zip(header, row, strict=True))["message"]


def test_a_fee_that_small_shipments_escape_is_noted(batch):
    """With equal shipments, 2,500 / 12 units escape it: 8 x 1200 / 208.3 + 3 x 208.3 / 2."""
    table = "SKU,demand,order_cost,buyer_holding_cost,price\nT,1200,8,3,12\n"
    alone = ["--set=production_rate=inf", "--set=setup_cost=0", "--set=vendor_holding_cost=0"]
    fee = "--cost=fee: buyer pays (25 if price * shipment_size < 2500 else 0) * deliveries_per_year"
    supply = ["--model=steady-demand", *alone, fee]
    assert "shipment_policy=equal" in batch(table, supply=supply).out
    run = batch(table, "--set=shipment_policy=equal", "--json", supply=supply)
    assert catalogue.totals(run.rows) == pytest.approx([358.58], abs=0.005)
    assert json.loads(run.out)["note_counts"] == {}


def test_the_flags_of_estimate_reach_the_plan_and_a_users_own_do_not(batch):
    flags = ["trend (+40%); lumpy (9 of 52)", "trend (-30%)", "", "call Bob"]
    lines = [f"s{n},1000,25,5,{cell}" for n, cell in enumerate(flags)]
    run = batch("\n".join([f"{','.join(catalogue.HEADER)},flags", *lines]), "--json")
    assert json.loads(run.out)["note_counts"] == {"history-trend": 2, "history-lumpy": 1}
    assert ["trend" in row["message"] for row in run.rows] == [True, True, False, False]
    assert "Bob" not in run.rows[3]["message"]


def test_the_counts_add_up_over_tasks_and_workers(batch, monkeypatch):
    monkeypatch.setitem(job._ROWS_PER_TASK, "fast", 2)
    table = "SKU,mean_delay_days\n" + "".join(f"s{n},{(5, 45, 60)[n % 3]}\n" for n in range(9))
    run = batch(table, "--workers=2", supply=["--scenario", DELAY])
    assert "orders-overtake: 6 rows, such as item 2 ('s1')" in run.out


def test_a_sweep_says_what_solve_says():
    delays = [20, 45, 60]
    made = jels.sweep(DELAY, {"mean_delay_days": delays})
    for delay, message in zip(delays, made.table["message"], strict=True):
        alone = jels.solve(jels.example(DELAY, mean_delay_days=delay), method="fast")
        assert message.endswith(" ".join(alone.warnings))
    assert made.to_dict()["note_counts"] == {"orders-overtake": 2}
    assert str(made).count("overtake") == 1 and "and 1 more" in str(made)
    assert list(made.table["proof_gap"]) == [0, 0, 0]


def test_a_portfolio_says_what_solve_says():
    items = [jels.example(SUBLOT, weekly_demand_sd=sd, production_rate=2e4) for sd in (7, 45, 50)]
    limit = "room: sum(buyer_peak_stock) <= 1e6"
    plan = jels.portfolio(frame_of(items), scenario=SUBLOT, limits=limit)
    results = [jels.solve(item, constraints="buyer_peak_stock <= 1e6") for item in items]
    assert list(plan.table["message"]) == [" ".join(result.warnings) for result in results]
    counts = Counter(code for result in results for code in result.note_codes)
    assert plan.to_dict()["note_counts"] == counts and counts["mean"] == 3
    assert set(counts) <= set(codes_of(plan.warnings))
    assert list(plan.table["proof_gap"]) == [plan.gap] * 3
    highest = (plan.table["reorder_point"] + plan.table["shipment_size"]).sum()
    assert plan.warnings[0].code == "mean" and f"{highest:,.3f}" in plan.warnings[0]


def test_a_note_keeps_its_code_in_a_pickle_and_is_plain_text_in_json():
    result = pickle.loads(pickle.dumps(jels.solve(jels.example(DELAY, mean_delay_days=45))))
    data = result.to_dict()
    assert result.note_codes == data["note_codes"] == ["orders-overtake"]
    assert [type(text) for text in data["warnings"]] == [str]


def test_row_notes_equal_a_list_for_each_row():
    rng, notes = np.random.default_rng(4), RowNotes(50)
    plain = [[] for _ in range(50)]
    for step in range(30):
        rows = np.flatnonzero(rng.random(50) < 0.2)
        figures = rng.integers(0, 3, len(rows))
        notes.add(rows, Note(f"c{step % 4}", "n{}"), figures)
        for row, figure in zip(rows, figures, strict=True):
            plain[row].append((f"c{step % 4}", f"n{figure}"))
    assert [[(note.code, note) for note in notes[row]] for row in range(50)] == plain
    assert list(notes.rows_with("c1")) == [i for i, row in enumerate(plain) if "c1" in dict(row)]
