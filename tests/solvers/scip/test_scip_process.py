"""SCIP's process stops when it should, keeps quiet, and leaves nothing behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import brute
import pytest

import jels
from jels.solvers.scip import process, run

DELAY = jels.example("stochastic-lead-time")

# The command line, with the real child behind a script that holds a lock and never answers.
BUSY_COMMAND = """
import pathlib, sys
from jels._cli import main
from jels.solvers.scip import process
process.CHILD = pathlib.Path(sys.argv.pop(1))
main()
"""
BUSY_CHILD = """
import fcntl, pathlib, runpy, signal, pyscipopt
signal.signal(signal.SIGINT, signal.SIG_IGN)  # as inside SCIP, where Python sees no signal
class Busy(pyscipopt.Model):
    def optimizeNogil(self):
        lock = open({lock!r}, "w")
        fcntl.flock(lock, fcntl.LOCK_EX)
        pathlib.Path({ready!r}).touch()
        signal.pause()
pyscipopt.Model = Busy
runpy.run_path({child!r}, run_name="__main__")
"""


def replace_child(monkeypatch, folder, program):
    (folder / "child.py").write_text(program, "utf-8")
    monkeypatch.setattr(process, "CHILD", folder / "child.py")


def assert_ipopt_answer_stands(result, why):
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert result.total == pytest.approx(brute.best(DELAY).objective)
    assert result.warnings[0].startswith("Not proved") and why in result.warnings[0]


def wait_for(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def test_standard_output_holds_the_result_and_nothing_else():
    command = [sys.executable, "-m", "jels", "solve", DELAY.name, "--method", "scip", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (json.loads(done.stdout)["status"], done.stderr) == ("optimal", "")


def test_a_search_cut_short_gives_the_gap_reached(monkeypatch):
    """A limit on nodes stands in for the clock, so that it stops at the same place everywhere."""
    real = process.run_scip
    monkeypatch.setattr(
        "jels.solvers.scip.proof.run_scip",
        lambda files, start, settings, end: real(
            files, start, settings | {"limits/totalnodes": 1}, end
        ),
    )
    item = jels.example("sublot-inspection", demand_distribution="distribution-free")
    result = jels.solve(item, method="scip")
    assert result.status == "feasible"
    assert result.bound < brute.best(item).objective == pytest.approx(result.total)
    assert 1e-4 < result.gap == pytest.approx(1 - result.bound / result.total)
    assert "Not proved: SCIP reached a node limit." in result.warnings


@pytest.mark.parametrize("left", [-1, 1e-9])
def test_scip_keeps_a_time_limit_that_has_already_passed(monkeypatch, left):
    real = run.solve_problem
    monkeypatch.setattr(process, "GRACE", 120)
    monkeypatch.setattr(run, "solve_problem", lambda p, **o: real(p, **o | {"time_limit": left}))
    assert_ipopt_answer_stands(jels.solve(DELAY, method="scip"), "reached the time limit")


@pytest.mark.parametrize(
    ("status", "why"),
    [("memlimit", "ran out of memory"), ("restartlimit", "stopped with the status 'restartlimit'")],
)
@pytest.mark.parametrize("no_bound", [-1e20, -1e18])
def test_another_stop_is_not_called_the_time_limit(monkeypatch, status, why, no_bound):
    answer = {"status": status, "bound": no_bound, "seconds": 0.1, "point": None}
    monkeypatch.setattr("jels.solvers.scip.proof.run_scip", lambda *_: answer)
    assert_ipopt_answer_stands(jels.solve(DELAY, method="scip"), why)


def test_a_child_that_floods_its_output_and_hangs_is_stopped(monkeypatch, tmp_path, capfd):
    flood = "import time; print('x' * 10**6, flush=True); time.sleep(3600)"
    replace_child(monkeypatch, tmp_path, flood)
    monkeypatch.setattr(process, "GRACE", 0.2)
    with pytest.raises(process.Failure, match="was stopped"):
        process.run_scip({}, None, {}, time.monotonic() + 0.3)
    assert tuple(capfd.readouterr()) == ("", "")


def test_a_crash_of_scip_leaves_ipopts_answer(monkeypatch, tmp_path):
    replace_child(monkeypatch, tmp_path, "raise SystemExit('out of memory')")
    assert_ipopt_answer_stands(jels.solve(DELAY, method="scip"), "code 1 (out of memory)")


@pytest.mark.skipif(os.name != "posix", reason="needs process groups and file locks")
@pytest.mark.parametrize("ctrl_c", [True, False], ids=["ctrl-c", "killed"])
def test_scip_ends_with_the_command(ctrl_c, tmp_path):
    import fcntl

    lock, ready, child, scratch = (tmp_path / name for name in ("lock", "ready", "c.py", "tmp"))
    scratch.mkdir()
    child.write_text(BUSY_CHILD.format(lock=str(lock), ready=str(ready), child=str(process.CHILD)))

    def child_is_gone():
        with lock.open() as file, suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    with subprocess.Popen(
        [sys.executable, "-c", BUSY_COMMAND, child, "solve", DELAY.name, "--method", "scip"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(scratch)},
        start_new_session=True,
    ) as command:
        wait_for(ready.exists)
        assert not child_is_gone()
        if ctrl_c:
            os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        else:
            command.kill()
        out, err = command.communicate()
    wait_for(child_is_gone)
    assert (out, err) == (b"", b"")
    if ctrl_c:
        assert command.returncode == 130
        assert list(scratch.iterdir()) == []


@pytest.mark.parametrize("command", ["solve", "batch", "sweep"])
def test_without_the_extra_the_error_gives_the_install_command(command, cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text("demand\n900\n", "utf-8")
    arguments = {
        "solve": [DELAY.name],
        "batch": ["items.csv", "--scenario", DELAY.name, "-o", "plan.csv"],
        "sweep": [DELAY.name, "--vary", "demand=900,1000"],
    }
    done = cli(command, *arguments[command], "--method", "scip")
    assert (done.code, done.out) == (2, "")
    assert "pip install pyscipopt" in done.err
