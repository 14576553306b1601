"""One Pyomo model for many items in turn, since to fill it is much quicker than to build it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.number_sheet import sheet_of


def template_key(item: Model, constants: Mapping[str, float]) -> Hashable:
    """What the items of one template must share: all but their numbers."""
    numbers = numeric_fields(type(item))
    return type(item), *constants, *(repr(pair) for pair in item if pair[0] not in numbers)


def can_be_template(model: Any) -> bool:
    """Added variables, kinks and jumps keep the starts and scales of their first item."""
    helpers = (hasattr(block, "_jels_helper") for block in model.block_data_objects())
    return not (model._jels.layout.added or any(helpers))


def set_numbers(model: Any, item: Model, constants: Mapping[str, float]) -> None:
    """Give the model's Params their values for this item."""
    numbers = {name: getattr(item, name) for name in numeric_fields(type(item))}
    for name, value in {**numbers, **constants}.items():
        model.component(model._jels.values[name]).set_value(value)


def fill(model: Any, item: Model, constants: Mapping[str, float]) -> None:
    """Make a model that has not been solved what it would be, had it been built for this item."""
    set_numbers(model, item, constants)
    sheet, decisions = sheet_of(item, {}), model._jels.typical
    origin = model._jels = replace(model._jels, item=item, limits={}, typical={})
    for name in decisions:
        ends = zip(sheet.bounds[name], sheet.limits[name], strict=True)
        least, most = (float(limit) if bound is None else None for bound, limit in ends)
        origin.limits[name], origin.typical[name] = (least, most), float(sheet.values[name])
        x = model.component(origin.values[name])
        x.set_value(origin.typical[name], skip_validation=True)
        if least is not None:
            x.lower = least
        if most is not None:
            x.upper = most
