from pathlib import Path
from typing import Annotated

import typer

from jels._cli import shared

EXAMPLE = 'jels export stochastic-lead-time --constraint "truck: shipment_size <= 120" -o model.nl'


def command(
    source: shared.ScenarioName,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write: .nl, .gms or .bar.")
    ],
    changes: shared.Set = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    regime: shared.Regime = None,
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
) -> None:
    """Write the model for another solver, as AMPL, GAMS or BARON reads it."""
    from jels.solvers.export import write_model

    scenario = shared.read_scenario(source, changes, fix, constraints)
    options = scenario.options(regime, buyer_weight, max_shipments)
    written = write_model(scenario.item, scenario.extension, options, output)
    print(f"Wrote {', '.join(map(str, written))}")
