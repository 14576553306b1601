from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels sweep price-dependent --vary setup_cost=-40%:+40%:10% --plot setup.png"


@options.shared(options.CHANGES, options.OWN_MODEL, options.SOLVER)
def command(
    given: options.Given,
    source: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A list 4,5,6, a range 4:8:0.5 or changes -20%,+20%. Once or twice.",
        ),
    ] = None,
    tornado: Annotated[
        bool, typer.Option("--tornado", help="Vary every parameter in turn, and rank them.")
    ] = False,
    by: Annotated[
        str | None, typer.Option(metavar="CHANGES", help="The tornado's changes (default 20%).")
    ] = None,
    gain: Annotated[
        bool, typer.Option("--gain", help="Add what the joint policy gains over --regime.")
    ] = False,
    output: Annotated[Path | None, options.OUTPUT] = None,
    method: options.QuickestMethod = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Show how the best policy moves with one or two parameters, or with each in turn."""
    from jels._files.tables.write import check_output, write_table
    from jels._show.page import blocks_text
    from jels._show.sweep import blocks
    from jels._studies.sweep import Request, run
    from jels.solvers.result import SUCCESS

    # The values stay text: 1,000 is two of them, and 10:20:30 is not a time of day.
    values = options.named("--vary", vary, "name=a,b,c", "; put all of its values in one list")
    request = Request(vary=values, tornado=tornado, by=by, gain=gain, method=method)
    scenario = options.read_scenario(source, given | {"regime": request.regime(given["regime"])})
    if output:
        check_output(output, [source])
    if plot:
        from jels._show.plots import figures

        figures.check_path(plot)
    with console.progress("Points") as advance:
        made = run(scenario, request, advance)
    if output:
        write_table(made.table, output)
    if plot:
        figures.save_plot(made, plot)
    if as_json:
        console.print_json(made.to_dict())
    else:
        wrote = f"Wrote {len(made.table):,} rows to {output}" if output else ""
        print(blocks_text([*blocks(made, with_rows=not output), wrote]))
    raise typer.Exit(0 if made.table["status"].isin(SUCCESS).any() else 1)
