"""Long runs: chunks, workers, progress, interruptions and Dask. Totals are from catalogue.py."""

import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import catalogue
import pandas as pd
import pytest
from catalogue import SUPPLY, many_items, read_rows, totals
from clusters import local_cluster

from jels._catalogue.batch import job
from jels._catalogue.batch.journal import Journal, open_journal

batch = catalogue.batch

TABLE, TOTALS = many_items(120)
SKUS = [f"{number:06d}" for number in range(120)]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("jels._files.tables.text.CHUNK_ROWS", 25)
    monkeypatch.setitem(job._ROWS_PER_TASK, "fast", 10)


@pytest.fixture
def midway(monkeypatch):
    """Have an action taken once, when 45 rows are finished."""

    def arrange(action):
        def add(journal, *arguments, add=Journal.add, done=[]):  # noqa: B006
            add(journal, *arguments)
            if journal.progress.rows == 45 and not done:
                done.append(True)
                action()

        monkeypatch.setattr(Journal, "add", add)

    return arrange


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def interrupted(batch, midway):
    def run(output="plan.csv"):
        midway(interrupt)
        return batch(TABLE, "--workers", 1, output=output)

    return run


def test_workers_give_the_same_file(batch):
    assert totals(batch(TABLE, "--workers", 1, output="one.csv").rows) == TOTALS
    batch(TABLE, "--workers", 2, output="two.csv")
    assert Path("two.csv").read_bytes() == Path("one.csv").read_bytes()


def test_a_long_run_shows_progress(batch, monkeypatch):
    monkeypatch.setattr("time.monotonic", itertools.count(step=10).__next__)
    assert "Rows: 45 of 120" in batch(TABLE, "--workers", 1).err


@pytest.mark.parametrize("output", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_an_interrupted_run_keeps_its_rows_and_resumes(batch, interrupted, monkeypatch, output):
    Path(output).write_text("old")
    run = interrupted(output)
    assert (run.code, Path(output).read_text()) == (130, "old")
    assert "45 of 120 rows finished" in run.err
    assert [row["sku"] for row in read_rows(f"{output}.partial.csv")] == SKUS[:45]

    with Path(f"{output}.partial.csv").open("a") as file:
        file.write("000045,950,2")  # a row that a kill cut short
    solved, solve = [], job.Job.solve
    monkeypatch.setattr(
        job.Job, "solve", lambda j, rows: solved.append(len(rows)) or solve(j, rows)
    )
    run = batch(TABLE, "--workers", 1, "--resume", output=output)
    assert (run.code, sum(solved)) == (0, 75)
    assert "120 optimal" in run.out
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet}
    read["xlsx"] = lambda path: pd.read_excel(path, engine="openpyxl")
    assert list(read[output.split(".")[1]](output)["total"]) == TOTALS
    assert sorted(os.listdir()) == ["items.csv", output]


@pytest.mark.parametrize("change", ["table", "option", "finished rows"])
def test_rows_from_another_run_are_not_reused(batch, interrupted, change):
    interrupted()
    table = TABLE.replace("000000,500", "000000,501") if change == "table" else TABLE
    options = ["--workers", 1, *["--set=setup_cost=100"] * (change == "option")]
    if change == "finished rows":
        kept = Path("plan.csv.partial.csv")
        kept.write_bytes(kept.read_bytes().replace(b"000001", b"999999"))
    assert "leave --resume out" in batch(table, *options, "--resume").err
    run = batch(table, *options)
    assert "Starting again" in run.err
    assert run.rows == batch(table, *options, output="fresh.csv").rows


def test_the_finished_rows_are_not_both_input_and_scratch(batch, interrupted):
    interrupted()
    assert "this run would write over it" in batch(Path("plan.csv.partial.csv")).err
    assert len(read_rows("plan.csv.partial.csv")) == 45


def test_two_runs_do_not_write_one_output(batch):
    with open_journal(Path("plan.csv"), ".csv"):
        assert "another run is writing it" in batch(TABLE).err


@pytest.mark.parametrize(("sign", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_real_signal_loses_no_finished_row(batch, sign, code):
    Path("items.csv").write_text(TABLE)
    stalling = (
        "import time; from jels._catalogue.batch import job, journal; from jels._cli import main\n"
        "job._ROWS_PER_TASK['fast'], add = 10, journal.Journal.add\n"
        "journal.Journal.add = lambda *a: (add(*a), print(flush=True), time.sleep(600)); main()"
    )
    command = [sys.executable, "-c", stalling, "batch", "items.csv", *SUPPLY, "-o", "plan.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--workers=2"], **pipes) as process:
        process.stdout.readline()
        process.send_signal(sign)
        # The workers share its standard error, so this returns only when they are gone too.
        assert b"Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == code
    run = batch(TABLE, "--workers", 1)
    assert "Resuming after the 10 rows" in run.err
    assert totals(run.rows) == TOTALS


def test_a_dask_worker_is_killed_and_no_row_is_lost(batch, midway, monkeypatch):
    def kill(worker):
        killed.append(worker.pid)
        os.kill(worker.pid, signal.SIGKILL)

    def kill_the_busiest():
        states = list(cluster.scheduler.workers.values())
        busiest = max(states, key=lambda state: len(state.processing) + len(state.has_what))
        assert busiest.processing or busiest.has_what
        kill(cluster.workers[busiest.name])

    killed = []
    with local_cluster(n_workers=2, processes=True) as cluster:
        midway(kill_the_busiest)
        run = batch(TABLE, "--scheduler", cluster.scheduler_address)
        assert (run.code, len(killed)) == (0, 1)
        assert [row["sku"] for row in run.rows] == SKUS
        assert totals(run.rows) == TOTALS
