"""Run SCIP in a child process, which is killed if it overstays."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jels.formulations.language.errors import InputError
from jels.solvers.options import GRACE
from jels.solvers.scip.child import UNWRITTEN

CHILD = Path(__file__).with_name("child.py")

_OVERTIME = 1.08  # with the grace, SCIP has this long to notice its time limit and to answer


class Failure(Exception):
    """SCIP gave no answer. The text says why."""


class Overtime(Failure):
    """SCIP was stopped at the time limit."""


def require_scip() -> None:
    if not find_spec("pyscipopt"):
        raise InputError(
            "method = 'scip': SCIP is not installed; run `pip install pyscipopt`, "
            'or `pip install ".[scip]"` in the source folder'
        )


def run_scip(
    files: Mapping[str, str],
    start: Mapping[str, float] | None,
    settings: Mapping[str, Any],
    deadline: float,
) -> dict[str, Any]:
    """SCIP's answer for an .nl file and its companions, given as suffix -> text."""
    seconds = min(max(deadline - time.monotonic(), 0.0), 1e6)
    task = {"start": start, "settings": settings, "until": time.time() + seconds}
    texts = {f"model{suffix}": text for suffix, text in files.items()}
    allowed = _OVERTIME * seconds + GRACE
    try:
        with tempfile.TemporaryDirectory(prefix="jels-", ignore_cleanup_errors=True) as name:
            return _answer(Path(name), texts | {"task.json": json.dumps(task)}, allowed)
    except OSError as error:
        why = error.strerror or error
        raise Failure(f"SCIP could not be run in the temporary folder ({why})") from None


def _answer(folder: Path, texts: Mapping[str, str], seconds: float) -> dict[str, Any]:
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    code = _run_child(folder, seconds)
    if code == UNWRITTEN:
        raise Failure("SCIP could not write its answer in the temporary folder")
    if code:
        said = (folder / "log").read_text("utf-8", "replace").strip().splitlines()
        raise Failure(f"SCIP ended with code {code}" + (f" ({said[-1]})" if said else ""))
    return json.loads((folder / "answer.json").read_text("utf-8"))


def _run_child(folder: Path, seconds: float) -> int:
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    with (
        (folder / "log").open("wb") as log,  # a pipe could fill up, and block SCIP for good
        subprocess.Popen(
            [sys.executable, "-P", str(CHILD), str(folder)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths},
        ) as child,
    ):
        try:
            return child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise Overtime("SCIP did not answer within the time limit, and was stopped") from None
        finally:
            child.kill()
            child.wait()
