"""`jels estimate`, from a file to a table that `batch` reads. Values are worked by hand."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import jels

ROLES = ("--item", "sku", "--date", "day", "--quantity", "units")
SUPPLY = ("--ordered", "placed", "--received", "came", "--defective", "bad")
HISTORY = """sku,day,units,placed,came,bad
000123,2024-01-31,100,,,
000123,2024-02-29,120,,,
000123,2024-03-31,80,,,
000123,,100,2024-01-02,2024-01-12,2
000123,,100,2024-02-02,2024-02-16,10
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("history.csv").write_text(HISTORY, "utf-8")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_each_format_gives_the_same_items(suffix, cli):
    frame = pd.read_csv("history.csv", dtype={"sku": str}, parse_dates=["day", "placed", "came"])
    save = {".csv": frame.to_csv, ".xlsx": frame.to_excel, ".parquet": frame.to_parquet}[suffix]
    save(f"typed{suffix}", index=False)
    assert cli("estimate", f"typed{suffix}", *ROLES, *SUPPLY, "-o", "items.csv").code == 0
    row = pd.read_csv("items.csv", dtype={"sku": str}).iloc[0]
    variance = 0.0032 - (0.02 * 0.98 + 0.1 * 0.9) / 2 / 99
    assert row["sku"] == "000123"
    assert row.tolist()[1:8] == approx([1200, 20 * (12 / 52) ** 0.5, 8, 4, 12, 0.06, variance])


@pytest.mark.parametrize(
    ("model", "used"),
    [
        ("stochastic-lead-time", ["demand", "fixed_lead_time_days", "mean_delay_days"]),
        ("sublot-inspection", ["demand", "weekly_demand_sd", "defect_rate"]),
        ("defective-backorders", ["demand", "defect_rate", "defect_rate_variance"]),
    ],
)
def test_batch_reads_the_result_as_it_is(model, used, cli):
    cli("estimate", "history.csv", *ROLES, *SUPPLY, "-o", "items.csv")
    run = cli("batch", "items.csv", "--scenario", model, "-o", "plan.csv", "--json")
    summary = json.loads(run.out)
    assert (run.code, list(summary["columns"])) == (0, used)
    *others, ignored = summary["warnings"]
    assert any(repr(name) in ignored for name in ("weekly_demand_sd", "mean_delay_days"))
    advice = [warning.split("add ")[-1] for warning in others]
    lead_time = '--column "lead_time_components=mean_lead_time_days".'
    assert advice == [lead_time] * (model == "sublot-inspection")


def test_the_advice_on_ambiguous_dates_works_when_pasted(cli):
    Path("sales.csv").write_text("sku;day;units\nA;01.01.2024;1,5\nA;01.02.2024;2,5\n", "utf-8")
    command = ("estimate", "sales.csv", *ROLES, "-o", "items.csv")
    run = cli(*command)
    assert run.code == 2 and not Path("items.csv").exists()
    assert (
        cli(*command, *re.search(r"(--\S+) (\w+) if it is 1 February", run.err).groups()).code == 0
    )
    assert pd.read_csv("items.csv")["demand"].tolist() == [24]


def test_bad_lines_are_counted_and_placed(cli):
    lines = ["A,2024-01,10", "A,2024-02,1,200", "A,2024-02,x", "A,2024-02,30", "Total,,40"]
    Path("sales.csv").write_text("\n".join(["sku,day,units", *lines]), "utf-8")
    command = ("estimate", "sales.csv", *ROLES, "-o", "items.csv")
    run, summary = cli(*command), json.loads(cli(*command, "--json").out)
    assert run.code == 1 and "row 3 ('A'): quantity = 'x': must be a number" in run.out
    assert (summary["bad_lines"], [p["row"] for p in summary["problems"]]) == (3, [2, 3, 5])
    assert pd.read_csv("items.csv")[["demand", "bad_lines"]].values.tolist() == [[240, 2]]


def test_the_history_is_never_replaced(cli):
    run = cli("estimate", "history.csv", *ROLES, "-o", "history.csv")
    assert run.code == 2 and Path("history.csv").read_text("utf-8") == HISTORY
    with pytest.raises(jels.InputError, match=r"^frame: must be a pandas DataFrame"):
        jels.estimate("history.csv", date="day", quantity="units")
