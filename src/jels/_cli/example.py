from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels example stock-dependent > mine.toml"

_EXTENSIONS = """
# To extend the model, remove the # from what you need.
# [constants]
# kg_per_delivery = 180
#
# [variables]
# loads = { lower = 1, integer = true, owner = "vendor" }
#
# [constraints]
# truck = "shipment_size <= 200"
# oven = "lot_size <= 500 * loads"
#
# [costs]
# carbon_tax = { payer = "vendor", amount = "0.08 * kg_per_delivery * deliveries_per_year" }
#
# [fix]
# shipments = 3"""


def command(
    model: Annotated[str, typer.Argument(help="A name from jels models, or FILE.py:Class.")],
    as_json: options.Json = False,
) -> None:
    """Print a model's base case, as a scenario file to start from."""
    from jels._files.scenarios.write import scenario_data, scenario_text
    from jels.formulations.registry import base_item

    item = base_item(options.model_named(model))
    if as_json:
        console.print_json(scenario_data(item))
    else:
        comment = f"{item.title or item.name}.\nThe base case of {item.citation or 'the model'}."
        print(scenario_text(item, comment=comment) + _EXTENSIONS)
