from pathlib import Path
from typing import Annotated

import typer

from jels._cli import shared

EXAMPLE = "jels compare stochastic-lead-time --buyer-power 0.7 --report deal.html"


def command(
    source: shared.ScenarioName,
    baseline: Annotated[
        str | None,
        typer.Option(
            "--baseline",
            "--regime",
            help="What holds without a deal: a regime (default buyer-led), or current.",
        ),
    ] = None,
    buyer_power: Annotated[
        float, typer.Option(help="The buyer's power in Nash bargaining, from 0 to 1.")
    ] = 0.5,
    current: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A value of today's policy. Repeatable."),
    ] = None,
    changes: shared.Set = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    method: shared.Method = "ipopt",
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
    time_limit: shared.TimeLimit = None,
    gap: shared.Gap = None,
    plot: shared.Plot = None,
    report: Annotated[
        Path | None, typer.Option(help="Write one self-contained page into an .html file.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Show what planning together gains, and how to split it."""
    from jels._compare import compare
    from jels._scenario import assignments
    from jels.solvers.result import SUCCESS

    scenario = shared.read_scenario(source, changes, fix, constraints)
    if plot or report:
        from jels import _report
        from jels._plots import front
    if plot:
        front.check_path(plot)
    if report:
        _report.check_path(report)
    made = compare(
        scenario,
        baseline=baseline,
        buyer_power=buyer_power,
        current=assignments("--current", current),
        method=method,
        buyer_weight=buyer_weight,
        max_shipments=max_shipments,
        time_limit=time_limit,
        gap=gap,
    )
    if plot:
        front.save_plot(made, plot)
    if report:
        made.write_report(report)
    if as_json:
        shared.print_json(made.to_dict())
    else:
        print(made)
    raise typer.Exit(0 if made.regimes["joint"].status in SUCCESS and made.gain is not None else 1)
