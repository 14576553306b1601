"""A full disk gives one line and a closed pipe none. Neither leaves scrap, or loses a file."""

import gc
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import matplotlib.figure  # noqa: F401 (its first import writes a cache)
import pytest

import jels
from jels._cli import main
from jels.solvers.scip import process

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

DELAY = "stochastic-lead-time"
SWEEP = f"sweep {DELAY} --vary demand=900,1000"
BATCH = f"batch items.csv --scenario {DELAY} --workers 1"


@pytest.fixture
def full_disk(tmp_path, monkeypatch):
    """`with full_disk(n)`, no file can grow beyond n bytes. Temporary files go into tmp_path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # a cut-off .pyc would break imports
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    Path("items.csv").write_text("demand\n" + "900\n" * 20)

    @contextmanager
    def limited(size):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        gc.collect()

    return limited


def files():
    return sorted(path.name for path in Path().rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("command", "size"),
    [
        (f"{SWEEP} --plot out.pdf", 2000),
        (f"{SWEEP} --plot out.png", 2000),
        (f"{SWEEP} --plot out.svg", 2000),
        (f"{SWEEP} -o out.csv", 100),
        (f"{SWEEP} -o out.parquet", 100),
        (f"{SWEEP} -o out.xlsx", 100),  # as the sheet is closed
        (f"{SWEEP} -o out.xlsx", 4000),  # in the archive
        (f"sweep {DELAY} --vary demand=900:1000:1 -o out.xlsx", 4000),  # amid the rows
        (f"{BATCH} -o out.csv", 0),
        (f"{BATCH} -o out.csv", 500),
        (f"portfolio items.csv --scenario {DELAY} --limit sum(lot_size)<=1e6 -o out.xlsx", 100),
        (f"export {DELAY} -o out.nl", 500),
        (f"compare {DELAY} --report out.html", 2000),
    ],
)
def test_an_output_on_a_full_disk(command, size, cli, full_disk):
    output = Path(command.split()[-1])
    output.write_text("earlier")
    with full_disk(size):
        run = cli(*command.split())
    assert (run.code, run.out) == (2, "")
    last = run.err.splitlines()[-1]
    assert last.startswith("Error: out.") and "cannot be written" in last and "too large" in last
    assert (files(), output.read_text()) == (["items.csv", output.name], "earlier")


def test_a_batch_that_cannot_write_its_workbook_keeps_its_rows(cli, full_disk):
    command = f"{BATCH} -o out.xlsx".split()
    with full_disk(6000):
        assert cli(*command).code == 2
    assert "Resuming after the 20 rows" in cli(*command).err
    assert files() == ["items.csv", "out.xlsx"]


def test_an_audit_leaves_no_empty_case(full_disk):
    def poor(item):
        return {"shipments": 9, "shipment_size": 50, "reorder_point": 50}

    with full_disk(0), pytest.raises(jels.InputError, match="cases: cannot be written"):
        jels.audit(DELAY, poor, samples=1, cases=1, save="cases")
    assert files() == ["items.csv"]


def test_ipopts_answer_stands_when_scips_files_cannot_be_written(full_disk):
    with full_disk(100):
        result = jels.solve(DELAY, method="scip")
    assert (result.status, result.total) == ("feasible", pytest.approx(jels.solve(DELAY).total))
    assert "temporary folder (File too large)" in result.warnings[0]
    assert files() == ["items.csv"]


def test_the_disk_fills_while_scip_runs(full_disk, monkeypatch):
    def run_child(*arguments, real=process._run_child):
        with full_disk(10):
            return real(*arguments)

    monkeypatch.setattr(process, "_run_child", run_child)
    result = jels.solve(DELAY, method="scip")
    assert result.status == "feasible"
    assert "could not write its answer" in result.warnings[0]


def jels_process(command, **streams):
    """The command in a process of its own, with the buffered output that a user has."""
    return subprocess.run(
        [sys.executable, "-m", "jels", *command.split()],
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("command", ["--version", "--help", "models --json"])
def test_standard_output_into_a_closed_pipe(command, closed_pipe):
    run = jels_process(command, stdout=closed_pipe)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize(
    "command", [f"{BATCH} -o out.csv", f"sweep {DELAY} --vary demand=900,1000 -o out.csv"]
)
def test_a_closed_pipe_loses_no_file(command, full_disk, closed_pipe, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["jels", *command.split()])
    with open(closed_pipe, "w", buffering=1, closefd=False) as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        with pytest.raises(SystemExit) as stop:
            main()
    assert not stop.value.code and "optimal" in Path("out.csv").read_text()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_standard_output_on_a_full_disk():
    with open("/dev/full", "w") as full:
        run = jels_process(f"example {DELAY}", stdout=full)
    assert run.stderr == "Error: standard output: cannot be written: No space left on device\n"
    assert run.returncode == 2


def test_a_lost_standard_error_stops_no_run(full_disk, closed_pipe):
    run = jels_process(f"{BATCH} -o out.csv", stderr=closed_pipe)
    assert (run.returncode, run.stdout) == (0, "Wrote 20 rows to out.csv: 20 optimal\n")


@pytest.mark.parametrize(
    ("failure", "code", "said"),
    [
        (ChildProcessError("the workers died"), 1, "the workers died"),
        (MemoryError(), 1, "there is not enough memory"),
        (OSError("no space"), 2, "no space"),
    ],
)
def test_a_failure_of_the_machine_in_any_command(failure, code, said, cli, monkeypatch):
    def fail(*arguments):
        raise failure

    monkeypatch.setattr("jels.benchmarks.published.verify.verify", fail)
    run = cli("verify")
    assert (run.code, run.err) == (code, f"Error: {said}\n")
