"""Pictures are drawn whatever a user has set up matplotlib for."""

import io
import os
import subprocess
import sys

import matplotlib
import pytest

import jels

DELAY = "stochastic-lead-time"
SHOW_BACKEND = (
    "import os, jels; jels.plot; import matplotlib; "
    "print(matplotlib.rcParams['backend'], os.environ['MPLBACKEND'])"
)


def python(backend, *arguments):
    environment = os.environ | {"MPLBACKEND": backend}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "absent"])
def test_a_backend_that_is_not_installed(backend, tmp_path):
    path = tmp_path / "sweep.png"
    run = python(backend, "-m", "jels", "sweep", DELAY, "--vary", "demand=9,10", "--plot", path)
    assert run.returncode == 0, run.stderr
    assert path.read_bytes().startswith(b"\x89PNG")


def test_a_backend_that_is_installed_stays_the_users():
    assert python("svg", "-c", SHOW_BACKEND).stdout.split() == [b"svg", b"svg"]


@pytest.fixture
def without_latex(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context({"text.usetex": True, "svg.image_inline": False}):
        yield
        assert matplotlib.rcParams["text.usetex"]


@pytest.mark.parametrize(
    "command",
    [
        f"solve {DELAY} --plot out.pdf",
        f"compare {DELAY} --report out.html",
        f"sweep {DELAY} --vary demand=900,1000 --vary order_cost=20,30 --plot out.svg",
    ],
)
def test_a_command_needs_no_latex(command, cli, without_latex):
    assert cli(*command.split()).code == 0
    assert os.listdir() == command.split()[-1:]


def test_a_figure_needs_no_latex_when_the_user_saves_it(without_latex):
    grid = jels.sweep(DELAY, vary={"demand": [900, 1000], "order_cost": [20, 30]})
    for figure in (jels.plot(grid), jels.plot(DELAY, "stock", method="fast")):
        figure.savefig(buffer := io.BytesIO(), format="png", bbox_inches="tight")
        assert buffer.getvalue().startswith(b"\x89PNG")
