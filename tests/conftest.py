import contextlib
import io
import sys
from types import SimpleNamespace

import pytest

from jels._cli import main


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
