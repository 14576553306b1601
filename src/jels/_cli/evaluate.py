from jels._cli import shared

EXAMPLE = (
    "jels evaluate stochastic-lead-time --fix shipments=3 --fix shipment_size=150 "
    "--fix reorder_point=40"
)


def command(
    source: shared.ScenarioName,
    fix: shared.Fix = None,
    changes: shared.Set = None,
    constraints: shared.Constraints = None,
    as_json: shared.Json = False,
) -> None:
    """Price a given policy, and check it against the constraints."""
    from jels._api import evaluate_scenario

    scenario = shared.read_scenario(source, changes, fix, constraints)
    shared.finish(evaluate_scenario(scenario, {}), as_json)
