"""Write an item as a commented scenario file."""

import json
import math
import textwrap
from typing import Any

from jels._files.scenarios.read import FORMAT
from jels.formulations.language.model import Model, Record, parameter_label
from jels.formulations.registry import name_in_files


def scenario_data(item: Model, regime: str = "joint", buyer_weight: float | None = None) -> dict:
    """The scenario as plain data, which is also its JSON form."""
    weight = {"buyer_weight": buyer_weight} if regime == "weighted" and buyer_weight else {}
    infinite = {name: "inf" for name, value in item if value == math.inf}  # JSON has no such number
    parameters = item.model_dump(mode="json") | infinite
    return {
        "format": FORMAT,
        "model": name_in_files(type(item)),
        "regime": regime,
        **weight,
        "parameters": parameters,
    }


def scenario_text(
    item: Model, regime: str = "joint", buyer_weight: float | None = None, *, comment: str = ""
) -> str:
    """The scenario as TOML, with each parameter's symbol, meaning and unit beside it."""
    lines = [f"# {line}" for text in comment.splitlines() for line in textwrap.wrap(text, 96)]
    head = scenario_data(item, regime, buyer_weight)
    lines += [f"{key} = {_toml(value)}" for key, value in head.items() if key != "parameters"]
    lines += ["", "[parameters]"]
    for name, value in item:
        label = parameter_label(type(item), name)
        note = (f"{label.symbol}: " if label.symbol else "") + label.doc
        note += f" [{label.unit}]" if label.unit else ""
        if isinstance(value, tuple):
            lines += [f"# {note}", f"{name} = [", *(f"    {_toml(v)}," for v in value), "]"]
        else:
            lines.append(f"{f'{name} = {_toml(value)}':<32}  # {note}")
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, Record):
        return "{ " + ", ".join(f"{name} = {_toml(v)}" for name, v in value) + " }"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "inf" if value == math.inf else json.dumps(value, ensure_ascii=False)
