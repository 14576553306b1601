import contextlib
import io
import signal
import sys
from types import SimpleNamespace

import pytest

from jels._cli import main


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_as_in_a_terminal():
    """A shell's background job inherits SIGINT as ignored, and so would the tests' children."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def cli(monkeypatch):
    """Run the command line in this process: cli("solve", ...) -> .code, .out, .err."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["jels", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stop,
        ):
            main()
        return SimpleNamespace(code=stop.value.code or 0, out=out.getvalue(), err=err.getvalue())

    return run
