import sys
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels bench solvers --model stochastic-lead-time"


def command(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help="solvers, terms, rules, batch, start, portfolio, simulation or formulas. By "
            "default all, which is slow.",
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="One model, instead of all.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny sizes, to see it work. The ratios mean little.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Time the methods and other solvers side by side, and check their answers."""
    from jels._show import bench
    from jels.benchmarks.speed import run
    from jels.benchmarks.speed.measure import QUICK, Sizes

    sizes = QUICK if quick else Sizes()
    record = run.run(parts or (), model, sizes, seed, lambda step: print(step, file=sys.stderr))
    if as_json:
        console.print_json(bench.as_data(record))
    else:
        print(bench.as_text(record))
    raise typer.Exit(1 if record.faults else 0)
