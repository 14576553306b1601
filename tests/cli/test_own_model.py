"""A model of one's own on the command line: from a file, or from an installed package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from project import ROOT
from pytest import approx
from two_firms import best_total

import jels

MINE = "my models/two-firms.py:TwoFirms"
BEST = min(best_total(n) for n in range(1, 30))
TRAP = "import pathlib; pathlib.Path('ran').touch()\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my models").mkdir()
    source = (ROOT / "tests" / "helpers" / "two_firms.py").read_text()
    rule = "def lot_for_lot(item):\n    return {'shipments': 1, 'shipment_size': 300}\n"
    Path("my models/two-firms.py").write_text(f"{source}\nprint('loading')\n{rule}")
    Path("items.csv").write_text("sales,fee\n" + "1000,25\n" * 45)


def in_a_process(*words, **environment):
    command = [sys.executable, "-m", "jels", *words]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_a_file_stands_wherever_a_model_is_named(cli):
    def data(*words):
        run = cli(*words, "--json")
        assert run.code == 0, run.err
        return json.loads(run.out)

    assert data("solve", MINE)["total"] == approx(BEST)
    assert list(data("models", MINE)["parameters"]) == ["sales", "fee"]
    assert data("compare", MINE)["regimes"]["joint"]["total"] == approx(BEST)
    assert data("sweep", MINE, "--vary", "fee=25,30")["rows"][0]["total"] == approx(BEST)
    assert data("evaluate", MINE, "--fix=shipments=1", "--fix=shipment_size=100")["total"] == 4700
    assert cli("export", MINE, "-o", "m.nl").code == 0
    plan = data("portfolio", "items.csv", "--model", MINE, "--limit", "sum(shipments) <= 999")
    assert plan["total"] == approx(45 * BEST)

    Path("mine.toml").write_text(cli("example", MINE).out)
    assert data("solve", "mine.toml", "--model", MINE)["total"] == approx(BEST)
    assert "--model FILE.py:Class" in cli("solve", "mine.toml").err


@pytest.mark.slow
def test_workers_take_it():
    run = in_a_process("batch", "items.csv", "--model", MINE, "--workers", "2", "-o", "plan.csv")
    assert run.returncode == 0 and run.stderr.count("loading") > 1
    assert list(pd.read_csv("plan.csv")["total"]) == approx([BEST] * 45)
    rule = MINE.replace("TwoFirms", "lot_for_lot")
    run = in_a_process("audit", MINE, "--method", rule, "--samples=30", "--cases=0", "--json")
    assert json.loads(run.stdout)["counts"]["worse"] == 30


def test_an_audit_of_it_needs_an_algorithm(cli):
    assert "name yours with --method FILE.py:function" in cli("audit", MINE).err


def test_only_the_command_line_names_code(cli):
    Path("trap.py").write_text(TRAP)
    Path("trap.toml").write_text('model = "trap.py:Trap"\n')
    Path("trap.csv").write_text("model,scenario,demand\ntrap.py:Trap,trap.py:Trap,1000\n")
    assert "only the command line may name code" in cli("solve", "trap.toml").err
    assert cli("batch", "trap.csv", "--scenario", "trap.toml", "-o", "plan.csv").code == 2
    assert cli("batch", "trap.csv", "--scenario", "stochastic-lead-time", "-o", "p.csv").code == 0
    for call in (jels.solve, jels.example):
        with pytest.raises(jels.InputError, match="only the command line may name code"):
            call("trap.py:Trap")
    assert not Path("ran").exists()


MODEL = "import jels\nclass M(jels.Model):\n    name = 'm'\n"


@pytest.mark.parametrize(
    ("source", "named", "cause"),
    [
        ("", "absent.py:M", "absent.py: cannot be read"),
        ("", "m.py", "add the name of what it defines"),
        (MODEL, "m.py:Mine", "m.py: unknown name 'Mine': choose from M"),
        (MODEL, "m.py:M", "a model needs a name, and a function formulate"),
        ("M = 3", "m.py:M", "must be a subclass of jels.Model"),
        ("def (", "m.py:M", "m.py: invalid syntax (m.py, line 1)"),
        ("\nimport absent", "m.py:M", "m.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "m.py:M", "m.py, line 1: SystemExit"),
        (MODEL + "    def formulate(sheet):\n        sheet.kost()", "m.py:M", "m.py, line 5: Attr"),
    ],
)
def test_a_fault_in_the_file_is_named(cli, source, named, cause):
    Path("m.py").write_text(source)
    run = cli("solve", named)
    assert run.code == 2 and cause in run.err


def test_an_installed_package_registers_models(tmp_path):
    info = tmp_path / "site" / "firms-1.0.dist-info"
    info.mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "helpers" / "two_firms.py", info.parent / "firms.py")
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: firms\nVersion: 1.0\n")
    entries = ["goyal = firms:TwoFirms", "broken = absent:M", "stock-dependent = firms:TwoFirms"]
    (info / "entry_points.txt").write_text("\n".join(["[jels.models]", *entries]))

    def run(*words):
        return in_a_process(*words, PYTHONPATH=str(info.parent))

    listed = run("models")
    assert "goyal" in listed.stdout and "stock on display" in listed.stdout
    assert "Left out the installed model 'broken'" in listed.stderr
    Path("mine.toml").write_text(run("example", "goyal").stdout)
    assert json.loads(run("solve", "mine.toml", "--json").stdout)["total"] == approx(BEST)
    assert "did you mean 'goyal'" in run("solve", "goyl").stderr
