import sys
from typing import Annotated

import typer

from jels._cli import shared

EXAMPLE = "jels bench solvers --model stochastic-lead-time"


def command(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help="solvers, batch, start or portfolio. By default all, which is slow.",
        ),
    ] = None,
    model: Annotated[str | None, typer.Option(help="One model, instead of all five.")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny sizes, to see it work. The ratios mean little.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The same seed draws the same instances.")] = 0,
    as_json: shared.Json = False,
) -> None:
    """Time the methods and other solvers side by side, and check their answers."""
    from jels.benchmarks.speed import run
    from jels.benchmarks.speed.measure import QUICK, Sizes

    sizes = QUICK if quick else Sizes()
    record = run.run(parts or (), model, sizes, seed, lambda step: print(step, file=sys.stderr))
    if as_json:
        shared.print_json(run.as_data(record))
    else:
        print(run.as_text(record))
    raise typer.Exit(1 if record.faults else 0)
