from jels._cli import console, options

EXAMPLE = (
    "jels evaluate stochastic-lead-time --fix shipments=3 --fix shipment_size=150 "
    "--fix reorder_point=40"
)


@options.shared(options.CHANGES, options.OWN_MODEL)
def command(
    given: options.Given,
    source: options.ScenarioName,
    as_json: options.Json = False,
) -> None:
    """Price a given policy, and check it against the constraints."""
    from jels._studies.solve import evaluate

    console.finish(evaluate(options.read_scenario(source, given)), as_json)
