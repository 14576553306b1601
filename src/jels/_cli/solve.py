from typing import Annotated

import typer

from jels._cli import shared

EXAMPLE = (
    'jels solve stochastic-lead-time --set demand=1200 --constraint "truck: shipment_size <= 120"'
)


def command(
    source: shared.ScenarioName,
    changes: shared.Set = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    method: shared.Method = "ipopt",
    regime: shared.Regime = None,
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
    time_limit: shared.TimeLimit = None,
    gap: shared.Gap = None,
    trace: Annotated[
        bool, typer.Option("--trace", help="Also print the paper's steps, or the cases tried.")
    ] = False,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Find the best policy for one item."""
    from jels._api import solve_scenario
    from jels.solvers import summary

    scenario = shared.read_scenario(source, changes, fix, constraints)
    options = scenario.options(regime, buyer_weight, max_shipments, time_limit, gap)
    if plot:
        from jels._plots.front import check_path, save_policy_plot

        check_path(plot)
    elif method == "ipopt" and not time_limit:  # a later import of scipy would eat into the limit
        from jels.solvers.ipopt.bridge import load_ipopt

        load_ipopt(for_us_alone=True)
    result = solve_scenario(scenario, method, options)
    if plot:
        save_policy_plot(scenario, options, result, plot)
    if trace and not as_json and (steps := result.trace or result.cases):
        print(summary.records_as_text(steps), end="\n\n")
    shared.finish(result, as_json)
