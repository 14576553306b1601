from pathlib import Path
from typing import Annotated

import typer

from jels._cli import shared
from jels.formulations.errors import InputError, shown

EXAMPLE = "jels sweep price-dependent --vary setup_cost=-40%:+40%:10% --plot setup.png"


def command(
    source: shared.ScenarioName,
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
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the table as .csv, .tsv, .xlsx or .parquet."),
    ] = None,
    changes: shared.Set = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    method: Annotated[
        str | None,
        typer.Option(help="fast, ipopt, paper or scip (default: fast if it applies, else ipopt)."),
    ] = None,
    regime: shared.Regime = None,
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
    time_limit: shared.TimeLimit = None,
    gap: shared.Gap = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Show how the best policy moves with one or two parameters, or with each in turn."""
    from jels import _report_blocks, _sweep_text
    from jels._sweep import Request, run
    from jels._tables.write import check_output, write_table
    from jels.solvers.result import SUCCESS

    scenario = shared.read_scenario(source, changes, fix, constraints)
    request = Request(vary=_named(vary or []), tornado=tornado, by=by, gain=gain, method=method)
    options = scenario.options(request.regime(regime), buyer_weight, max_shipments, time_limit, gap)
    if output:
        check_output(output, [source])
    if plot:
        from jels._plots import front

        front.check_path(plot)
    with shared.progress("Points") as advance:
        made = run(scenario, options, request, advance)
    if output:
        write_table(made.table, output)
    if plot:
        front.save_plot(made, plot)
    if as_json:
        shared.print_json(made.to_dict())
    else:
        wrote = f"Wrote {len(made.table):,} rows to {output}" if output else ""
        print(_report_blocks.as_text([*_sweep_text.blocks(made, with_rows=not output), wrote]))
    raise typer.Exit(0 if made.table["status"].isin(SUCCESS).any() else 1)


def _named(lines: list[str]) -> dict[str, str]:
    """The values stay text: 1,000 is two of them, and 10:20:30 is not a time of day."""
    named = {}
    for line in lines:
        name, equals, values = (part.strip() for part in line.partition("="))
        if not (name and equals and values):
            raise InputError(f"--vary {shown(line)}: must have the form name=a,b,c")
        if name in named:
            raise InputError(f"--vary {name}: given twice; put all of its values in one list")
        named[name] = values
    return named
