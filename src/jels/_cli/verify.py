from typing import Annotated

import typer

from jels._cli import shared

EXAMPLE = "jels verify sublot-inspection --cells"


def command(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="One model. The default is all five.")
    ] = None,
    every_cell: Annotated[
        bool, typer.Option("--cells", help="Also print every cell beside our values.")
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Check the papers' tables against their own algorithms and against Ipopt."""
    from jels.benchmarks import verify, verify_report
    from jels.formulations.registry import MODELS, find_model

    models = list(MODELS.values()) if model is None else [find_model(model)]
    with shared.progress("Rows checked") as progress:
        cells = verify.verify(models, progress)
    if as_json:
        shared.print_json(verify_report.as_data(cells))
    else:
        print(verify_report.as_text(cells, every_cell=every_cell))
    raise typer.Exit(1 if verify_report.counts(cells)["unexplained"] else 0)
