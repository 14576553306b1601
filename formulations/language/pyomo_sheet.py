"""A formulation written out as a plain Pyomo model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunct, Disjunction

from jels.formulations.language.algebra import Value
from jels.formulations.language.freeing import replace_parameter
from jels.formulations.language.helpers import Helper, add_disjunction, add_helper
from jels.formulations.language.model import (
    MEASURES,
    Label,
    Model,
    make_item,
    numeric_fields,
    parameter_label,
)
from jels.formulations.language.nodes import number
from jels.formulations.language.ownership import set_owner
from jels.formulations.language.reformulation import Reformulator
from jels.formulations.language.sheet import PARTIES, Choices, Layout, Sheet


@dataclass
class Origin:
    """Where a built block came from. It holds names only, so it survives `clone()`."""

    item: Model
    layout: Layout
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """The variable bounds that are search limits, not bounds of the model."""
    typical: dict[str, float] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)  # name -> attribute of the block
    constraints: dict[str, str] = field(default_factory=dict)  # attribute of the block -> name

    def name_of(self, component: Any) -> str | None:
        """The name of one of the block's components among `values`."""
        attribute = component.local_name
        if self.values.get(attribute) == attribute:
            return attribute
        return next((name for name, own in self.values.items() if own == attribute), None)


def origin_of(block: Any) -> Origin | None:
    return getattr(block, "_jels", None)


def built_blocks(model: Any) -> Iterator[tuple[Any, Origin]]:
    """The blocks of `model`, itself included, that `build_model` made."""
    for block in model.block_data_objects(active=True):
        if origin := origin_of(block):
            yield block, origin


def constraint_name(constraint: Any, blocks: Sequence[tuple[Any, Origin]]) -> str:
    """Its name in a result. If `blocks` are just one, that is the name that it was given there."""
    origin = origin_of(constraint.parent_block())
    if origin and len(blocks) == 1:
        return origin.constraints.get(constraint.local_name, constraint.name)
    return constraint.name


def current_item(block: Any, origin: Origin) -> Model:
    """The block's item with its parameters as they are now, validated again."""
    return make_item(type(origin.item), _parameters(block, origin), origin.layout.freed)


def _parameters(block: Any, origin: Origin) -> dict[str, Any]:
    names = set(numeric_fields(type(origin.item))) - set(origin.layout.freed)
    return dict(origin.item) | {name: pyo.value(block.component(name)) for name in names}


def build_model(item: Model) -> Any:
    """The item's model as a ConcreteModel with mutable parameters."""
    model = type(item)
    block = pyo.ConcreteModel(name=item.name, doc=item.citation)
    block._jels = Origin(item, Layout(model))
    sheet = PyomoSheet(block)
    sheet.parameters = SimpleNamespace(**dict(item))
    for name in numeric_fields(model):
        doc = _doc(parameter_label(model, name))
        value = pyo.Param(initialize=getattr(item, name), mutable=True, within=pyo.Reals, doc=doc)
        setattr(sheet.parameters, name, sheet._add(name, value))
    measure = MEASURES[item.sense]
    for party in PARTIES:
        sheet._add(party, pyo.Expression(expr=0, doc=f"the {party}'s {measure} [$/year]"))
    both = pyo.Expression(expr=block.buyer + block.vendor, doc=f"joint {measure} [$/year]")
    sheet._add("total", both)
    model.formulate(sheet)
    sense = pyo.minimize if item.sense == "min" else pyo.maximize
    block.objective = pyo.Objective(expr=block.total, sense=sense)
    return block


class PyomoSheet(Sheet):
    """Writes on a block that `build_model` began."""

    def __init__(self, block: Any) -> None:
        self._block = block
        self._origin: Origin = block._jels
        self._reformulator = Reformulator(block)
        super().__init__(self._origin.layout)

    def _attach(self, name: str, component: Any) -> str:
        """Add a component under `name`, or a name like it where that is taken."""
        while hasattr(self._block, name):
            name += "_"
        self._block.add_component(name, component)
        return name

    def _add(self, name: str, component: Any) -> Any:
        self._origin.values[name] = self._attach(name, component)
        return component

    def _describe(self, name: str) -> str:
        return _doc(self._layout.labels[name])

    def _names(self) -> dict[str, Value]:
        kinds = (pyo.Var, pyo.Param, pyo.Expression)
        found = self._block.component_objects(kinds, descend_into=False)
        names = {c.local_name: c for c in found if not c.is_indexed()}
        return names | {name: self._block.component(a) for name, a in self._origin.values.items()}

    def _data(self) -> set[str]:
        return {name for name, value in self._names().items() if value.is_parameter_type()}

    def _given(self) -> dict[str, Any]:
        return _parameters(self._block, self._origin)

    def _number(self, value: Value) -> float:
        return number(value)

    def _smooth(self, value: Value, source: str) -> Value:
        return self._reformulator.smooth(value, source)

    def _variable(
        self, name: str, choices: Choices, start: float, limits: tuple[float, float]
    ) -> None:
        block, origin = self._block, self._origin
        parameter = block.component(origin.values[name]) if name in origin.values else None
        if parameter is not None:
            origin.item = origin.item.model_copy(update={name: number(parameter)})
            block.del_component(parameter)
        x = self._continuous(name, start, choices.bounds, limits)
        if choices.integer:
            x.set_value(round(start), skip_validation=True)
            x.domain, x.upper = pyo.Integers, choices.upper
        if choices.values:
            helper = add_helper(block, f"{name}_values", Helper(name, decides=True), [x])
            add_disjunction(helper, [[x == value] for value in choices.values])
        if choices.owner:
            set_owner(x, choices.owner)
        if parameter is not None:
            self._layout.constraints |= replace_parameter(block, parameter, x)

    def _integer(self, name: str, lower: int, upper: int | None) -> Value:
        domain = pyo.PositiveIntegers if lower else pyo.NonNegativeIntegers
        bounds, doc = (lower if lower > 1 else None, upper), self._describe(name)
        return self._add(name, pyo.Var(domain=domain, bounds=bounds, initialize=lower, doc=doc))

    def _indicators(self, name: str, place: Value, options: Sequence[str]) -> list[Value]:
        disjuncts = Disjunct(options)
        self._attach(f"{name}_option", disjuncts)
        for i, disjunct in enumerate(disjuncts.values()):
            disjunct.place = pyo.Constraint(expr=place == i)
            disjunct.indicator_var.set_value(i == 0)
        self._attach(f"{name}_options", Disjunction(expr=list(disjuncts.values())))
        return [disjunct.binary_indicator_var for disjunct in disjuncts.values()]

    def _count(self, name: str, value: Value) -> tuple[Value, Value, int | None]:
        count = self._integer(name, 0, None)
        return count, value - count, 0

    def _continuous(
        self, name: str, typical: Value, bounds: tuple[Value, Value], limits: tuple[Value, Value]
    ) -> Value:
        lower, upper = bounds
        least, most = self._origin.limits[name] = (
            float(pyo.value(limits[0])) if lower is None else None,
            float(pyo.value(limits[1])) if upper is None else None,
        )
        start = self._origin.typical[name] = float(pyo.value(typical))
        span = (least if lower is None else lower, most if upper is None else upper)
        return self._add(name, pyo.Var(bounds=span, initialize=start, doc=self._describe(name)))

    def _constant(self, name: str, value: Value) -> None:
        self._add(name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))

    def _define(self, name: str, value: Value) -> Value:
        return self._add(name, pyo.Expression(expr=value, doc=self._describe(name)))

    def _charge(self, party: str, amount: Value) -> None:
        account = self._block.component(party)
        account.set_value(account.expr + amount)

    def _constrain(self, name: str, lower: Value, body: Value, upper: Value, active: bool) -> None:
        relation = (body, lower) if lower is upper else (lower, body, upper)
        constraint = pyo.Constraint(expr=relation, doc=self._layout.constraints[name])
        self._origin.constraints[self._attach(name, constraint)] = name
        if not active:
            constraint.deactivate()

    def _piecewise(self, name: str, x: Value, points: Sequence[tuple[Value, Value]]) -> Value:
        corners = [(float(a), float(b)) for a, b in points]
        heights = [height for _, height in corners]
        bounds = (min(heights), max(heights))
        y = self._add(name, pyo.Var(bounds=bounds, initialize=heights[0], doc=self._describe(name)))
        pieces = [(right, left) for right, left in pairwise(corners) if right[0] > left[0]]
        if pieces:
            segments = Disjunct(range(1, len(pieces) + 1))
            self._attach(f"{name}_segment", segments)
            for segment, ((right, y_right), (left, y_left)) in zip(
                segments.values(), pieces, strict=True
            ):
                slope = (y_left - y_right) / (right - left)
                segment.within = pyo.Constraint(expr=(left, x, right))
                segment.line = pyo.Constraint(expr=y == y_right + slope * (right - x))
            self._attach(f"{name}_segments", Disjunction(expr=list(segments.values())))
        return y


def _doc(label: Label) -> str:
    symbol = f"{label.symbol}: " if label.symbol else ""
    return symbol + label.doc + (f" [{label.unit}]" if label.unit else "")
