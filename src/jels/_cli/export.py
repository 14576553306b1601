from pathlib import Path
from typing import Annotated

import typer

from jels._cli import options

EXAMPLE = 'jels export stochastic-lead-time --constraint "truck: shipment_size <= 120" -o model.nl'


@options.shared(options.CHANGES, options.OWN_MODEL, options.SOLVER, without=["time_limit", "gap"])
def command(
    given: options.Given,
    source: options.ScenarioName,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write: .nl, .gms or .bar."
        ),
    ],
) -> None:
    """Write the model for another solver, as AMPL, GAMS or BARON reads it."""
    from jels._studies.solve import write_model

    written = write_model(options.read_scenario(source, given), output)
    print(f"Wrote {', '.join(map(str, written))}")
