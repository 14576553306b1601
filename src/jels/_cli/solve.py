from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = (
    'jels solve stochastic-lead-time --set demand=1200 --constraint "truck: shipment_size <= 120"'
)


@options.shared(options.CHANGES, options.OWN_MODEL, options.SOLVER)
def command(
    given: options.Given,
    source: options.ScenarioName,
    method: options.Method = "ipopt",
    trace: Annotated[
        bool, typer.Option("--trace", help="Also print the paper's steps, or the cases tried.")
    ] = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Find the best policy for one item."""
    from jels._show.result import records_as_text
    from jels._studies.solve import solve

    scenario = options.read_scenario(source, given)
    if plot:
        from jels._show.plots.figures import check_path, save_policy_plot

        check_path(plot)
    elif method == "ipopt" and not given["time_limit"]:  # or importing scipy would eat into it
        from jels.solvers.ipopt.bridge import load_ipopt

        load_ipopt(for_us_alone=True)
    result = solve(scenario, method=method)
    if plot:
        save_policy_plot(scenario, result, plot)
    if trace and not as_json and (steps := result.trace or result.cases):
        print(records_as_text(steps), end="\n\n")
    console.finish(result, as_json)
