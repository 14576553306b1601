from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels compare stochastic-lead-time --buyer-power 0.7 --report deal.html"


@options.shared(options.CHANGES, options.OWN_MODEL, options.SOLVER, without=["regime"])
def command(
    given: options.Given,
    source: options.ScenarioName,
    baseline: Annotated[
        str | None,
        typer.Option(
            "--baseline",
            "--regime",
            metavar="NAME",
            help="What holds without a deal: a regime (default buyer-led), or current.",
        ),
    ] = None,
    buyer_power: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The buyer's power in Nash bargaining, from 0 to 1."),
    ] = 0.5,
    current: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A value of today's policy. Repeatable."),
    ] = None,
    method: options.Method = "ipopt",
    plot: options.Plot = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write one self-contained page into an .html file."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what planning together gains, and how to split it."""
    from jels._files.scenarios.read import assignments
    from jels._studies.compare import compare
    from jels.solvers.result import SUCCESS

    scenario = options.read_scenario(source, given)
    if plot or report:
        from jels._show.plots import figures
        from jels._show.report import check_path
    if plot:
        figures.check_path(plot)
    if report:
        check_path(report)
    today = assignments("--current", current)
    made = compare(
        scenario, baseline=baseline, buyer_power=buyer_power, current=today, method=method
    )
    if plot:
        figures.save_plot(made, plot)
    if report:
        made.write_report(report)
    console.finish(made, as_json, made.regimes["joint"].status in SUCCESS and made.gain is not None)
