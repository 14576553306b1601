"""The notes that a built Pyomo model calls for. Its edits cannot be told from the rest of it."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunct

from jels.formulations.language.kinds import mean_notes
from jels.formulations.language.nodes import parts
from jels.formulations.language.pyomo_sheet import Origin, built_blocks
from jels.formulations.language.sheet import either_way


def notes_on(model: Any, *, solved: bool) -> list[str]:
    """The caveats on names that it uses at all, and the notes on means that a constraint names."""
    if not (blocks := list(built_blocks(model))):
        return []
    named = [part for block, _ in blocks for part in block.component_data_objects(pyo.Expression)]
    used = _parts_of(model, (pyo.Constraint, pyo.Objective), ())
    constrained = _parts_of(model, (pyo.Constraint,), [part.expr for part in named])
    notes: list[str] = []
    for block, origin in blocks:
        limits = _limits(block, origin, used)
        notes += origin.layout.misread
        notes += [text for text, triggers in origin.layout.caveats if triggers & limits]
        limits = _limits(block, origin, constrained)
        means = [name for name, label in origin.layout.labels.items() if label.kind == "mean"]
        if solved and any(either_way(name)[0] in limits for name in means):
            components = {name: block.component(own) for name, own in origin.values.items()}
            values = {name: pyo.value(x, exception=False) for name, x in components.items()}
            notes += mean_notes(origin.item, limits, values)
    return list(dict.fromkeys(notes))


def _parts_of(model: Any, kinds: tuple[type, ...], closed: Iterable[Any]) -> dict[int, Any]:
    """What the active components of these `kinds` hold, without looking inside `closed` parts."""
    seen = {id(part): part for part in closed}
    for holder in model.component_data_objects(kinds, True, descend_into=(pyo.Block, Disjunct)):
        deque(parts(holder.expr, seen), maxlen=0)
    return seen


def _limits(block: Any, origin: Origin, found: dict[int, Any]) -> set[str]:
    names = (name for name, own in origin.values.items() if id(block.component(own)) in found)
    return {limit for name in names for limit in either_way(name)}
