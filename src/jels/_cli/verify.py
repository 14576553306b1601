from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels verify sublot-inspection --cells"


def command(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="One model. The default is all five.")
    ] = None,
    every_cell: Annotated[
        bool, typer.Option("--cells", help="Also print every cell beside our values.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Check the papers' tables against their own algorithms and against Ipopt."""
    from jels._show.verify import as_data, as_text, counts
    from jels.benchmarks.published import verify
    from jels.formulations.registry import MODELS, find_model

    models = list(MODELS.values()) if model is None else [find_model(model)]
    with console.progress("Rows checked") as progress:
        cells = verify.verify(models, progress)
    if as_json:
        console.print_json(as_data(cells))
    else:
        print(as_text(cells, every_cell=every_cell))
    raise typer.Exit(1 if counts(cells)["unexplained"] else 0)
