"""`jels batch` and `jels.batch`: where values come from, bad rows, methods and the output."""

import json
import os
from pathlib import Path

import catalogue
import numpy as np
import pandas as pd
import pytest
from catalogue import CLEAN, HEADER, ITEMS, MODEL, TOTALS, VENDOR, best_total, totals

import jels
from jels._files.scenarios.read import draft_of
from jels._files.tables.bind import bind
from jels.formulations.language.model import numeric_fields
from jels.formulations.registry import MODELS
from jels.solvers import dispatch

batch = catalogue.batch

SUBLOT = ["--scenario", "sublot-inspection"]
SUBLOT_TOTAL = 3156.815  # Wu, Ouyang and Ho's Example 1, which leaves out constraint (13)
COMPONENTS = jels.SublotInspection.base_case["lead_time_components"]


def vendor_file(more=""):
    lines = [f'model = "{MODEL}"', "[parameters]", *(f"{n} = {v}" for n, v in VENDOR.items())]
    Path("vendor.toml").write_text("\n".join([*lines, more]))
    return ["--scenario", "vendor.toml"]


def test_it_says_what_it_used_and_what_it_supplied(batch):
    table = CLEAN.replace("demand", "Annual Units")
    run = batch(table, "--column", "demand=annual units", supply=vendor_file("order_cost = 1"))
    assert totals(run.rows) == TOTALS
    assert "method fast" in run.err
    assert "Columns used: demand ('Annual Units'), order_cost, buyer_holding_cost" in run.err
    assert "Values supplied: production_rate = 50000, setup_cost = 400," in run.err
    assert "For blank cells only: order_cost = 1" in run.err
    wrote, _, counted, text = run.out.splitlines()
    assert wrote == "Wrote 3 rows to plan.csv: 3 optimal"
    assert counted == "  planned-backorders: 1 row, item 2 ('Café')"
    assert text.strip() == run.rows[1]["message"]


def test_set_overrules_the_scenario_and_json_reports_it(batch):
    table = "demand,order_cost\n1000,25\n-1,25\n"
    supply = vendor_file("buyer_holding_cost = 99")
    run = batch(table, "--set", "buyer_holding_cost=5", "--json", supply=supply)
    report = json.loads(run.out)
    assert totals(run.rows) == [pytest.approx(best_total(1000, 25, 5)), None]
    assert report["supplied"]["buyer_holding_cost"] == 5
    assert report["statuses"] == {"optimal": 1, "invalid": 1}
    assert report["problems"][0]["row"] == 2


@pytest.mark.parametrize(
    "header", ["ordr_cost", "Order Costs", "Order cost per week", "oredr cost"]
)
def test_a_misspelt_header_is_flagged(batch, header):
    table, hint = CLEAN.replace("order_cost", header), f'--column "order_cost={header}"'
    lacking, supplied = batch(table), batch(table, "--set", "order_cost=25")
    assert (lacking.code, supplied.code) == (2, 0)
    assert hint in lacking.err
    assert hint in supplied.err


def test_ordinary_headers_are_not_flagged(batch):
    others = "description,supplier,vendor,buyer,unit cost,price,volume,status,order,notes"
    assert "Warning" not in batch(f"demand,{others}\n1000\n", supply=SUBLOT).err


def test_percent_in_a_header_but_not_in_its_cells_is_flagged(batch):
    mapped = ("--column", "defect_rate=Defects (%)")
    assert "without a % sign" in batch("Defects (%)\n0.5\n", *mapped, supply=SUBLOT).err
    run = batch("Defects (%)\n10%\n", *mapped, "--set=cover_reorder_point=false", supply=SUBLOT)
    assert "Warning" not in run.err
    assert totals(run.rows) == pytest.approx([SUBLOT_TOTAL], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--column", "demnd=sku"], "did you mean 'demand'"),
        (["--column", "demand=skew"], "unknown column 'skew'"),
        (["--column", "demand"], '"NAME=HEADER"'),
        (["--set", "setup_cost=-1"], "setup_cost = -1: must be greater than or equal to 0"),
        (["--set", "setup_cots=1"], "did you mean 'setup_cost'"),
        (["--scenario", "price-dependent"], "the scenario is for price-dependent"),
        (["--constraint", "t: shipment_sise <= 9"], "did you mean 'shipment_size'"),
        (["--constraint", "t: fill_rate >= 0.9", "--method", "fast"], "use the method 'ipopt'"),
        (["--regime", "vendor-led", "--method", "fast"], "use the method 'ipopt'"),
        (["--method", "quick"], "unknown method"),
        (["--decimal", "both"], "must be point or comma"),
        (["--workers", "0"], "workers = 0"),
    ],
)
def test_what_would_fail_every_row_stops_the_run(batch, options, cause):
    run = batch(CLEAN, *options)
    assert run.code == 2
    assert cause in run.err
    assert os.listdir() == ["items.csv"]


def test_a_model_alone_borrows_no_values(batch):
    assert "production_rate, setup_cost" in batch(CLEAN, supply=["--model", MODEL]).err
    assert "model: missing" in batch(CLEAN, supply=[]).err


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_bad_rows_are_named_and_the_others_are_solved(batch, method):
    faults = {
        "-5,25,5": "demand = -5: must be greater than 0",
        "60000,25,5": "production_rate = 50000: must exceed demand",
        "1000,NaN,5": "order_cost = 'NaN': must be a number",
        "1000,1e999,5": "order_cost = inf: must be a finite number",
        "1000,,5": "order_cost: blank",
        "x,25,y": "demand = 'x': must be a number; buyer_holding_cost = 'y'",
    }
    head, body = CLEAN.split("\n", 1)
    run = batch("\n".join([head, *(f"bad,{cells}" for cells in faults), body]), "--method", method)
    assert run.code == 1
    for row, message in zip(run.rows, faults.values(), strict=False):
        assert (row["status"], row["total"], row["shipments"]) == ("invalid", "", "")
        assert message in row["message"]
    assert totals(run.rows[6:]) == TOTALS
    assert "6 invalid" in run.out
    assert "and 1 more" in run.out


def test_a_row_on_which_the_solver_fails_does_not_stop_the_others(batch, monkeypatch):
    def solve(item, *rest, real=dispatch.solve):
        return {}["lost"] if item.demand == 12500 else real(item, *rest)

    monkeypatch.setattr(dispatch, "solve", solve)
    run = batch(CLEAN, "--method", "paper")
    assert [row["status"] for row in run.rows] == ["feasible", "invalid", "feasible"]
    assert run.rows[1]["message"] == "the solver failed on this row: KeyError('lost')"


def test_a_blank_cell_takes_the_supplied_value_and_says_so(batch):
    run = batch(CLEAN.replace(",25,", ",,"), "--set", "order_cost=25")
    assert totals(run.rows) == TOTALS
    assert [row["message"] for row in run.rows[::2]] == ["order_cost is blank: used 25.", ""]
    assert "blank" not in run.rows[1]["message"]
    assert "Blank cells took supplied values in 1 of them" in run.out


@pytest.mark.parametrize(
    "columns",
    [
        {"lead_time_components": "16/9/5; 20/6/0.1; 20/6/$1.20"},
        {"Lead Time Components": json.dumps(COMPONENTS)},
        {"lead_time_components": "[[20, 6, 0.1], [20, 6, 1.2], [16, 9, 5]]"},
        {f"{n} {k}": v for k, c in enumerate(COMPONENTS, start=1) for n, v in c.items()},
    ],
    ids=["slashes", "json", "lists", "numbered"],
)
def test_crash_components_for_each_row(batch, columns):
    table = pd.DataFrame([columns | {"cover_reorder_point": "FALSE"}]).to_csv(index=False)
    run = batch(table, "--set", "lead_time_components=[]", supply=SUBLOT)
    assert totals(run.rows) == pytest.approx([SUBLOT_TOTAL], abs=1e-3)


def test_set_takes_components_as_a_cell_does(batch):
    table, components = "cover_reorder_point\nno\n", "--set=lead_time_components=20/6/0.1; 8/8/0"
    run = batch(table, components, supply=SUBLOT)
    assert run.rows[0]["lead_time_weeks"] == "2"


def test_rows_differ_in_their_components_and_options(batch):
    names = [f"{name}_{k}" for k in (1, 2) for name in COMPONENTS[0]]
    cells = ["28,28,0,,,,Normal", "7,7,0,14,14,3,Distribution Free", "5,9,1,,,,", "9,5,,,,,"]
    rows = batch("\n".join([",".join([*names, "demand_distribution"]), *cells]), supply=SUBLOT).rows
    assert [row["lead_time_weeks"] for row in rows] == ["4", "3", "", ""]
    alone = jels.example(
        "sublot-inspection",
        demand_distribution="distribution-free",
        lead_time_components=[{"normal_days": 21, "minimum_days": 21, "crash_cost_per_day": 0}],
    )
    assert float(rows[1]["total"]) == pytest.approx(jels.solve(alone, method="fast").total)
    assert "minimum_days must not exceed normal_days" in rows[2]["message"]
    assert "crash_cost_per_day_1: blank" in rows[3]["message"]


@pytest.mark.parametrize("model", MODELS)
def test_a_row_is_invalid_exactly_when_its_item_would_be(model):
    rng, base = np.random.default_rng(0), jels.example(model)
    factors, odds = [1, 0, -1, 12, 0.05], [0.88, 0.03, 0.01, 0.04, 0.04]
    rows = [
        {
            name: getattr(base, name) * rng.choice(factors, p=odds)
            for name in numeric_fields(type(base))
        }
        for _ in range(200)
    ]
    if hasattr(base, "lead_time_components"):
        for row in rows:
            scaled = [
                {n: v * rng.choice(factors, p=odds) for n, v in c.items()} for c in COMPONENTS
            ]
            row["lead_time_components"] = scaled

    def is_valid(row):
        try:
            return bool(base.replace(**row))
        except jels.InputError:
            return False

    frame = pd.DataFrame(rows)
    errors = bind(frame, draft_of(None, base)).rows(frame).errors
    assert list(errors == "") == [is_valid(row) for row in rows]
    assert 0 < sum(errors == "") < len(rows)


@pytest.mark.parametrize("model", MODELS)
def test_each_row_gets_its_own_answer(model):
    costs = [jels.example(model).setup_cost * factor for factor in (1, 0.2, 3)]
    plan = jels.batch(pd.DataFrame({"setup_cost": costs}), scenario=model)
    for cost, row in zip(costs, plan.to_dict("records"), strict=True):
        alone = jels.solve(jels.example(model, setup_cost=cost), method="fast")
        expected = {"total": alone.total, "buyer": alone.buyer, "vendor": alone.vendor}
        expected |= alone.policy | {"proof_gap": 0}
        assert list(row) == ["setup_cost", "status", "message", *expected]
        assert list(row.values())[3:] == pytest.approx(list(expected.values()))


def test_the_scenarios_regime_is_used(batch):
    Path("led.json").write_text(json.dumps({"model": MODEL, "regime": "buyer-led"}))
    table = pd.DataFrame([jels.StochasticLeadTime.base_case]).to_csv(index=False)
    run = batch(table, supply=["--scenario", "led.json"])
    assert totals(run.rows) == pytest.approx([2199.168], abs=1e-3)  # the paper's Table 1


def test_extra_columns_serve_in_constraints(batch):
    rows = ["1000,25,5,2", "900,25,5,0.5", "900,25,5,", "900,25,5,big"]
    table = "\n".join([",".join([*HEADER[1:], "Unit Volume"]), *rows])
    supply = vendor_file(
        "[constants]\ntruck = 120\nunit_volume = 1\n"
        '[constraints]\nfits = "unit_volume * shipment_size <= truck"'
    )
    run = batch(table, "--set", "truck=90", supply=supply)
    assert "method ipopt" in run.err
    limited = [best_total(1000, 25, 5, 45), best_total(900, 25, 5, 180), best_total(900, 25, 5, 90)]
    assert totals(run.rows[:3]) == pytest.approx(limited, rel=1e-6)
    assert run.rows[3]["message"] == "unit_volume = 'big': must be a number"


def test_an_infeasible_row_names_the_conflict(batch):
    limits = ["--constraint=low: shipment_size >= least", "--constraint=high: shipment_size <= 99"]
    run = batch(f"{','.join(HEADER)},least\na,1000,25,5,10\nb,1000,25,5,200\n", *limits)
    assert run.code == 1
    assert [row["status"] for row in run.rows] == ["locally_optimal", "infeasible"]
    assert all(name in run.rows[1]["message"] for name in ("low", "high"))


@pytest.mark.parametrize("output", ["items.csv", "./folder/../items.csv", "link.csv"])
def test_the_input_is_never_replaced(batch, output):
    Path("items.csv").write_text(CLEAN, encoding="utf-8")
    Path("folder").mkdir()
    os.link("items.csv", "link.csv")
    run = batch(Path("items.csv"), output=output)
    assert (run.code, Path("items.csv").read_text("utf-8")) == (2, CLEAN)
    assert "must not replace the input" in run.err


@pytest.mark.parametrize(
    ("output", "cause"), [("plan.pdf", "must end in"), ("no/plan.csv", "no such folder")]
)
def test_an_output_that_cannot_be_written_is_refused_first(batch, output, cause):
    run = batch(CLEAN, output=output)
    assert run.code == 2
    assert cause in run.err
    assert "Columns used" not in run.err


def test_a_failed_write_leaves_the_old_output(batch):
    Path("plan.xlsx").write_text("old")
    run = batch(CLEAN.replace("B-9", "x" * 40_000), output="plan.xlsx")
    assert (run.code, Path("plan.xlsx").read_text()) == (2, "old")
    assert "write a .csv" in run.err
    assert not list(Path().glob(".*"))


def test_a_frame_keeps_its_index_and_types_and_is_not_changed():
    frame = pd.DataFrame(ITEMS, columns=HEADER, index=[5, 5, 2])
    frame[7] = pd.Categorical(["a", "b", "a"])
    frame["order_cost"] = pd.array(["$25", 1000.99, 30], dtype=object)
    before = frame.copy()
    plan = jels.batch(frame, MODEL, parameters=VENDOR)
    assert list(plan["total"]) == TOTALS
    assert pd.api.types.is_integer_dtype(plan["shipments"])
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(plan.iloc[:, :5], before)
    assert "Columns used: demand, order_cost, buyer_holding_cost" in plan.attrs["notes"]


@pytest.mark.parametrize("kind", ["Int64", "float32", "Float64", "category", "string", "Sparse"])
def test_a_frames_column_may_have_any_type(kind):
    demand = pd.Series([1000, None]).astype(kind)
    others = VENDOR | {"order_cost": 25, "buyer_holding_cost": 5}
    plan = jels.batch(
        pd.DataFrame({"D": demand}), MODEL, parameters=others, columns={"demand": "D"}
    )
    assert list(plan["status"]) == ["optimal", "invalid"]
    assert plan["total"][0] == pytest.approx(best_total(1000, 25, 5))


def test_a_frames_misspelt_header_is_a_warning():
    with pytest.warns(UserWarning, match="looks like setup_cost"):
        jels.batch(pd.DataFrame({"demand": [900], "setup_cots": [1]}), scenario=jels.example(MODEL))


def test_an_empty_frame_and_what_is_no_frame():
    assert "total" in jels.batch(pd.DataFrame({"demand": []}), scenario=MODEL)
    with pytest.raises(jels.InputError, match="must be a pandas DataFrame"):
        jels.batch([{"demand": 1}], scenario=MODEL)
