import sys
from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels simulate stochastic-lead-time --set mean_delay_days=45 --improve --plot stock.png"

_LENGTH = options.group(
    "Length of the run",
    precision=(float, "--precision SHARE", "Until the total is known so well (default 0.002)."),
    years=(float, "--years N", "For about so many years instead."),
)
_SYSTEM = options.group(
    "What the papers leave open",
    delays=(
        str,
        "--delays NAME|FILE",
        "exponential (default), gamma, lognormal, uniform, or a table of observed delays.",
    ),
    delay_column=(str, "--delay-column HEADER", "That table's column of delays, in days."),
    delay_sd=(float, "--delay-sd DAYS", "Their standard deviation (default: half the mean)."),
    delay_order=(str, "--delay-order NAME", "independent (default), in-order or queued."),
    demand_process=(str, "--demand-process NAME", "normal (default) or poisson."),
    defect_variance=(float, "--defect-variance V", "Of a shipment's share of defects."),
    review=(str, "--review NAME", "What the buyer watches: position (default) or on-hand."),
    vendor=(str, "--vendor NAME", "foresight (default: never short) or forecast (may be late)."),
)


@options.shared(
    _LENGTH, _SYSTEM, options.READING, options.CHANGES, options.OWN_MODEL, options.SOLVER
)
def command(
    given: options.Given,
    source: options.ScenarioName,
    improve: Annotated[
        bool, typer.Option("--improve", help="Search for a policy that does better in the system.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed plays the same run.")] = 0,
    method: options.Method = "ipopt",
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Play a policy in the physical system, to check the model's formula.

    The time limit is for the whole command.
    """
    from jels._studies.simulate import NoPolicy, simulate

    scenario = options.read_scenario(source, given)
    if plot:
        from jels._show.plots import figures

        figures.check_path(plot)
    settings = {name: given[name] for name in (*_LENGTH, *_SYSTEM) if name != "delay_column"}
    settings["delays"] = _delays(given)
    try:
        with console.progress("Simulated years") as progress:
            made = simulate(
                scenario, seed=seed, improve=improve, method=method, progress=progress, **settings
            )
    except NoPolicy as reason:
        print(f"Error: {reason}", file=sys.stderr)
        raise typer.Exit(1) from None
    if plot:
        figures.save_plot(made, plot)
    console.finish(made, as_json, succeeded=True)


def _delays(given: options.Given) -> str | list[float] | None:
    """A distribution's name as it is, or the days in the file that it names."""
    from jels.benchmarks.simulation.settings import DISTRIBUTIONS
    from jels.formulations.language.errors import InputError

    text = given["delays"]
    if text and text not in DISTRIBUTIONS and (Path(text).suffix or Path(text).exists()):
        from jels._files.tables.observations import read_delays

        days, notes = read_delays(Path(text), given["delay_column"], options.read_options(given))
        console.tell(notes, [])
        return days
    for name in ("delay_column", *options.READING):
        if given[name] is not None:
            raise InputError(f"--{name.replace('_', '-')}: applies only with --delays FILE")
    return text
