"""How the commands print results and progress."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer


def tell(notes: list[str], warnings: list[str]) -> None:
    """Say how a table was read, on standard error."""
    for line in (*notes, *(f"Warning: {warning}" for warning in warnings)):
        print(line, file=sys.stderr)


def print_json(data: Any) -> None:
    from jels.solvers.result import plain

    print(json.dumps(plain(data), indent=2))


def finish(result: Any, as_json: bool, succeeded: bool | None = None) -> None:
    """Print a result, and exit with 0 or 1: by its status, unless `succeeded` says."""
    from jels.solvers.result import SUCCESS

    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
    succeeded = result.status in SUCCESS if succeeded is None else succeeded
    raise typer.Exit(0 if succeeded else 1)


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int | None], None]]:
    """A function (done, total) that shows progress on standard error.

    A terminal gets a bar. Anything else, such as a log, gets a line every few seconds.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    last = time.monotonic()

    def log(done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last >= 5:
            last = time.monotonic()
            print(f"{what}: {done:,}" + (f" of {total:,}" if total else ""), file=sys.stderr)

    yield log
