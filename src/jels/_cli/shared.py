"""The options and the output that several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from jels._scenario import Scenario
    from jels.solvers.result import Result

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML or JSON file, or a model's name for its paper's base case."
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeatable."),
]
Fix = Annotated[
    list[str] | None,
    typer.Option("--fix", metavar="NAME=VALUE", help="Hold a policy value. Repeatable."),
]
Constraints = Annotated[
    list[str] | None,
    typer.Option("--constraint", metavar='"NAME: EXPR"', help="Add a constraint. Repeatable."),
]
Method = Annotated[str, typer.Option(help="ipopt, paper, fast or scip.")]
Regime = Annotated[
    str | None, typer.Option(help="Who decides: joint (default), weighted, vendor-led, buyer-led.")
]
BuyerWeight = Annotated[
    float | None, typer.Option(help="The buyer's weight in the weighted regime (default 0.5).")
]
MaxShipments = Annotated[
    int | None, typer.Option(help="The most shipments per lot to consider (default 1000).")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best found so far.")
]
Gap = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Say optimal once this gap is proved, such as 1e-6."),
]
Plot = Annotated[Path | None, typer.Option(help="Draw a picture into a .png, .svg or .pdf file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def read_scenario(
    source: str, changes: list[str] | None, fix: list[str] | None, constraints: list[str] | None
) -> "Scenario":
    """The scenario with --set, --fix and --constraint applied."""
    from jels._scenario import assignments, load_scenario
    from jels.formulations.extension import Extension

    added = Extension.of(constraints=constraints, fix=assignments("--fix", fix))
    return load_scenario(source, assignments("--set", changes)).extended(added)


def print_json(data: Any) -> None:
    import json

    from jels.solvers.result import plain

    print(json.dumps(plain(data), indent=2))


def finish(result: "Result", as_json: bool) -> None:
    """Print a result, and exit with its status's code."""
    from jels.solvers.result import SUCCESS

    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
    raise typer.Exit(0 if result.status in SUCCESS else 1)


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

    import time

    last = time.monotonic()

    def log(done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last >= 5:
            last = time.monotonic()
            print(f"{what}: {done:,}" + (f" of {total:,}" if total else ""), file=sys.stderr)

    yield log
