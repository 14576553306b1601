from typing import Annotated, Any

import typer

from jels._cli import console, options

EXAMPLE = "jels models sublot-inspection"

_SECTIONS = {
    "parameters": "Parameters",
    "policy": "Policy",
    "quantities": "Further quantities, for use in constraints and costs",
    "terms": "Terms, which add up to buyer, vendor and total",
    "constraints": "Constraints",
}


def command(
    model: Annotated[str | None, typer.Argument(help="Describe this model in full.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the models, or one model's parameters, symbols and units."""
    from jels._show.page import table_lines
    from jels.formulations.registry import MODELS

    if as_json:
        console.print_json(_describe(model) if model else [_describe(name) for name in MODELS])
    elif model is None:
        print("Models (jels models NAME tells more)")
        print(*table_lines("<<", [(name, m.title) for name, m in MODELS.items()]), sep="\n")
    else:
        about = _describe(model)
        print(f"{model}: {about['title']}\n{about['citation']}")
        for key, title in _SECTIONS.items():
            rows = [(name, *entry.values()) for name, entry in about[key].items()]
            if rows:
                print(f"\n{title}", *table_lines("<" * len(rows[0]), rows), sep="\n")


def _describe(name: str) -> dict[str, Any]:
    from dataclasses import asdict

    from jels.formulations.language.model import parameter_label
    from jels.formulations.language.number_sheet import layout_of
    from jels.formulations.registry import base_item

    item = base_item(name)
    model, layout = type(item), layout_of(item)
    named = {"policy": layout.policy, "quantities": layout.quantities, "terms": list(layout.signs)}
    return {
        "model": name,
        "title": model.title,
        "citation": model.citation,
        "sense": model.sense,
        "parameters": {n: asdict(parameter_label(model, n)) for n in model.model_fields},
        **{key: {n: asdict(layout.labels[n]) for n in names} for key, names in named.items()},
        "constraints": {n: {"doc": doc} for n, doc in layout.constraints.items()},
    }
