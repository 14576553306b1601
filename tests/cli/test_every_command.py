"""Every command, method and file format once. `.ci/run` repeats this on the oldest dependencies."""

import json
import shutil
from pathlib import Path

import brute
import pandas as pd
import pytest
from clusters import local_cluster
from project import ROOT
from pytest import approx

import jels
from jels._cli import _COMMANDS
from jels.solvers.options import METHODS

DELAY = "stochastic-lead-time"
TABLE = f"catalogue.csv --model {DELAY}"

# A command's arguments, and something that it prints.
RUNS = {
    "models": ("sublot-inspection", "lead_time_components"),
    "example": (DELAY, "[parameters]"),
    "solve": (f"{DELAY} --regime vendor-led --plot out.png", "locally_optimal"),
    "evaluate": (f"{DELAY} --fix shipments=3 --fix lot_size=450 --fix reorder_point=40", "total"),
    "compare": (f"{DELAY} --plot out.pdf --report out.html", "buyer-led"),
    "sweep": (f"{DELAY} --vary demand=900,1000 --vary order_cost=20,30 --plot out.svg", "demand"),
    "estimate": ("sales.csv --item sku --date day --quantity units -o out.parquet", "1 item"),
    "batch": (f"{TABLE} --method ipopt -o out.tsv", "6 locally_optimal"),
    "portfolio": (f"{TABLE} --limit space:sum(volume*shipment_size)<=2500 -o out.xlsx", "space"),
    "simulate": (f"{DELAY} --delays gamma --delay-order in-order --improve --plot out.png", "95%"),
    "verify": (DELAY, "reproduced"),
    "audit": (f"{DELAY} --samples 4 --cases 0 --workers 2", "optimal"),
    "export": (f"{DELAY} -o out.nl", "Wrote out.nl"),
    "bench": (f"solvers --quick --model {DELAY}", "Bonmin"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples" / "catalogue.csv", tmp_path)
    (tmp_path / "sales.csv").write_text("sku,day,units\nA,2/1/24 9:30,5\nA,31/3/24,7\n", "utf-8")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", _COMMANDS)
def test_a_command_runs_and_has_help(command, cli):
    text, expected = RUNS[command]
    run = cli(command, *text.split())
    assert run.code == 0, run.err
    assert expected in run.out
    assert all(Path(word).stat().st_size for word in text.split() if word.startswith("out."))
    assert "Example:" in cli(command, "--help").out


def test_a_mistyped_option_is_named(cli):
    run = cli("solve", DELAY, "--max-shipments", "many")
    assert run.code == 2
    assert "--max-shipments" in run.err


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", brute.PAPERS)
def test_a_method_solves_a_model(model, method, cli):
    answer = json.loads(cli("solve", model, "--method", method, "--json").out)
    best = brute.best(jels.example(model)).objective
    assert answer["total"] == approx(best, rel=0.02 if method == "paper" else 1e-6)
    assert (answer["status"] == "optimal") == (method in ("fast", "scip"))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_a_table_is_written_and_read(suffix, cli):
    assert cli("batch", *TABLE.split(), "-o", f"plan{suffix}").code == 0
    assert cli("batch", f"plan{suffix}", "--model", DELAY, "-o", "again.csv").code == 0
    expected = jels.batch(pd.read_csv("catalogue.csv"), model=DELAY)["total"]
    assert pd.read_csv("again.csv")["total"].tolist() == approx(expected.tolist())


def test_a_slice_of_a_frame_of_text_is_read():
    frame = pd.read_csv("catalogue.csv", dtype="string[pyarrow]")
    expected = jels.batch(frame, model=DELAY)["total"].tolist()[2:]
    assert jels.batch(frame.iloc[2:], model=DELAY)["total"].tolist() == approx(expected)


def test_a_table_in_a_code_page_is_read(cli):
    name = "Большая дверная петля"
    Path("items.csv").write_text(f"name;demand\n{name};900\n", "cp1251")
    assert cli("batch", "items.csv", "--scenario", DELAY, "-o", "plan.csv").code == 0
    assert pd.read_csv("plan.csv")["name"].tolist() == [name]


def test_a_dask_cluster_solves_a_table(cli):
    with local_cluster() as cluster:
        run = cli("batch", *TABLE.split(), "-o", "a.csv", "--scheduler", cluster.scheduler_address)
    assert "6 optimal" in run.out
