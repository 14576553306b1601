import sys
from typing import Annotated, Any

import typer

from jels._cli import console, options
from jels.formulations.language.errors import InputError

EXAMPLE = "jels models sublot-inspection"

_SECTIONS = {
    "parameters": "Parameters",
    "policy": "Policy",
    "quantities": "Further quantities, for use in constraints and costs",
    "terms": "Terms, which add up to buyer, vendor and total",
    "constraints": "Constraints",
}


def command(
    model: Annotated[
        str | None, typer.Argument(help="Describe this one: a name, or FILE.py:Class.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the models, or one model's parameters, symbols and units."""
    from jels._show.page import table_lines

    if model is not None and as_json:
        console.print_json(_describe(options.model_named(model)))
    elif as_json:
        console.print_json([_describe(found) for found in _known().values()])
    elif model is None:
        print("Models (jels models NAME tells more)")
        print(*table_lines("<<", [(name, m.title) for name, m in _known().items()]), sep="\n")
    else:
        about = _describe(options.model_named(model))
        print(f"{about['model']}: {about['title']}\n{about['citation']}")
        for key, title in _SECTIONS.items():
            rows = [(name, *entry.values()) for name, entry in about[key].items()]
            if rows:
                print(f"\n{title}", *table_lines("<" * len(rows[0]), rows), sep="\n")


def _known() -> dict[str, Any]:
    """Ours and the installed ones. One that does not load is reported, and left out."""
    from jels.formulations.registry import MODELS, find_model, installed

    models = dict(MODELS)
    for name in installed():
        try:
            models[name] = find_model(name)
        except InputError as error:
            print(f"Left out {error}", file=sys.stderr)
    return models


def _describe(named_as: Any) -> dict[str, Any]:
    from dataclasses import asdict

    from jels.formulations.language.model import parameter_label
    from jels.formulations.language.number_sheet import NumberSheet
    from jels.formulations.language.variables import stand_ins
    from jels.formulations.registry import base_item, find_model, name_in_files

    def fields(label: Any, section: str = "") -> dict[str, str]:
        has_kind = section in ("policy", "quantities")
        return {key: text for key, text in asdict(label).items() if has_kind or key != "kind"}

    model = find_model(named_as)
    values = {name: field.get_default() for name, field in model.model_fields.items()}
    values |= dict(base_item(model)) if model.base_case else stand_ins(model, values)
    layout = NumberSheet(model, values, {}).layout
    named = {"policy": layout.policy, "quantities": layout.quantities, "terms": list(layout.signs)}
    return {
        "model": name_in_files(model),
        "title": model.title,
        "citation": model.citation,
        "sense": model.sense,
        "parameters": {n: fields(parameter_label(model, n)) for n in model.model_fields},
        **{key: {n: fields(layout.labels[n], key) for n in names} for key, names in named.items()},
        "constraints": {n: {"doc": doc} for n, doc in layout.constraints.items()},
    }
