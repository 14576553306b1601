from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels verify sublot-inspection --cells"
_NO_TABLES = (
    "{}: there is no printed table to verify, since we could not open its papers.\n"
    "Its figures are computed. jels simulate checks its formula against the stock over time."
)


def command(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="One model. The default is all.")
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
    computed = [
        found for found in models if found in MODELS.values() and not verify.has_tables(found)
    ]
    notes = [_NO_TABLES.format(found.name) for found in computed]
    models = [found for found in models if found not in computed]
    with console.progress("Rows checked") as progress:
        cells = verify.verify(models, progress)
    if as_json:
        console.print_json(as_data(cells) | {"notes": notes})
    else:
        print(*notes, *[as_text(cells, every_cell=every_cell)] * bool(cells), sep="\n\n")
    raise typer.Exit(1 if counts(cells)["unexplained"] else 0)
