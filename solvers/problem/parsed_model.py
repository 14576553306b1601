"""Read a Pyomo model, Blocks and Disjunctions included, into a `Problem`. It is not changed."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.gdp import Disjunct, Disjunction

from jels.formulations.language import nodes
from jels.formulations.language.errors import InputError
from jels.formulations.language.helpers import helper_of, jump_of, rounding_of
from jels.formulations.language.nonsmooth import check_order
from jels.formulations.language.pyomo_sheet import (
    Origin,
    built_blocks,
    constraint_name,
    current_item,
    origin_of,
)
from jels.solvers.notes import OUT_OF_RANGE
from jels.solvers.options import INTEGER_LIMIT, LOOK_AHEAD, Options
from jels.solvers.problem.graph import Expr, Node, numbers_in, powers_in, terms_of, uses, walk
from jels.solvers.problem.minlp import Problem
from jels.solvers.problem.tape import Tape
from jels.solvers.problem.translation import Translator

_OPEN_LIMIT = {True: 1e9, False: 1e12}  # of a user's integer or continuous variable with no bound
_PASSIVE = (
    *(pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Expression, pyo.Objective, pyo.ExternalFunction),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
)


class ParsedModel:
    """A model's `problem`, and the way back from it to the model's components."""

    def __init__(self, model: Any, options: Options) -> None:
        self.model, self.options = model, options
        self.problem = Problem()
        self.sources: list[Any] = []  # the Pyomo variable behind each variable of the problem
        self.pinned = ComponentMap()  # variable -> the one value that its bounds allow
        self.constraints: list[tuple[str, Any, int]] = []  # name, constraint, its row
        self.disjunctions: list[Any] = []
        self.rows_of_helpers: list[tuple[Any, int]] = []  # a constraint or Disjunction, and its row
        self._nodes = ComponentMap()
        self._waiting: list[tuple[Any, Any]] = []  # helpers not yet needed, and their disjuncts
        self.translate = Translator(self.problem.graph, self._variable)
        self.blocks: list[tuple[Any, Origin]] = list(built_blocks(model))
        for block, origin in self.blocks:
            current_item(block, origin)
            for name in origin.layout.decisions:  # in their order, which settles ties
                self.translate(block.component(origin.values[name]), block)
            self.problem.has_choice |= any(
                block.component(f"{name}_options") is not None for name, _ in origin.layout.choices
            )
        self.objective = self._objective()
        self.built = self.blocks[0] if len(self.blocks) == 1 else None  # which the result reports
        self.sign = 1 if self.objective.sense == pyo.minimize else -1
        self._read_block(model, None)
        self.problem.objective = self._goal()
        self._keep_in_domain(self.problem.objective, None)
        for block, origin in self.blocks * bool(self._waiting):  # whatever is to be reported
            for value in map(block.component, origin.values.values()):
                if not value.is_parameter_type():
                    self.translate(value, value)
        self._read_needed_helpers()

    def party(self, name: str) -> Expr:
        """The buyer's or vendor's cost, or the profit with its sign turned."""
        assert self.built
        account = self.built[0].component(name)
        return self.problem.graph.add([(self.translate(account, account), self.sign)])

    def function(self, expression: Any, owner: str) -> Expr:
        """A further expression of the model's variables, which are then kept in its domain."""
        expr = self.translate(expression, owner)
        self._keep_in_domain(expr, None)
        self._read_needed_helpers()
        return expr

    def number(self, name: str) -> int | None:
        """The place in the problem of one of the built model's decisions, unless it is fixed."""
        assert self.built
        block, origin = self.built
        node = self._nodes.get(block.component(origin.values[name]))
        return int(node.constant) if isinstance(node, Node) else None

    def indicators(self, disjunction: Any) -> list[int]:
        """The places in the problem of those of its disjuncts that are still open to choice."""
        nodes = (self._indicator(disjunct) for disjunct in disjunction.disjuncts)
        return [int(node.constant) for node in nodes if isinstance(node, Node)]

    @property
    def idle(self) -> int | None:
        """The place of the variable whose upper limit means selling nothing, if there is one."""
        name = self.built[1].layout.idle if self.built else None
        return self.number(name) if name and self.has_own_objective else None

    @property
    def has_own_objective(self) -> bool:
        """Whether the objective is still the one that `jels.build` wrote."""
        if not self.built:
            return False
        block, origin = self.built
        same_sense = (self.sign == 1) == (origin.item.sense == "min")
        total, objective = (self.translate(e, e) for e in (block.total, self.objective))
        return same_sense and objective == total

    def _objective(self) -> Any:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        built = {id(block.component("objective")) for block, _ in self.blocks}
        chosen = [o for o in active if id(o) not in built] if len(active) > 1 else active
        replaces_root = len(active) > 1 and origin_of(self.model) and self.model.objective.active
        if len(chosen) != 1 or (replaces_root and len(self.blocks) == 1):
            names = ", ".join(objective.name for objective in active) or "none"
            raise InputError(f"model: needs exactly one active Objective, and has {names}")
        return chosen[0]

    def _goal(self) -> Expr:
        graph, regime = self.problem.graph, self.options.regime
        if regime == "joint":
            return graph.add([(self.translate(self.objective, self.objective), self.sign)])
        if not self.has_own_objective:
            raise InputError(
                f"regime = {regime!r}: it needs one model from jels.build, with its own objective; "
                "a replaced objective or a larger model is solved as 'joint'"
            )
        parties = (self.party("buyer"), self.party("vendor"))
        for party in parties:
            self._keep_in_domain(party, None)
        return graph.add(zip(parties, self.options.weights, strict=True))

    def _read_block(self, block: Any, disjunct: Any) -> None:
        indicator = self._indicator(disjunct)
        if indicator == 0:
            return
        _check_breaks(block)
        when = int(indicator.constant) if isinstance(indicator, Node) else None
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if kind in _PASSIVE or not component.active:
                continue
            for part in component.values():
                if not part.active:
                    continue
                if kind is pyo.Constraint:
                    self._read_constraint(part, disjunct, when)
                elif kind is Disjunction:
                    self._read_disjunction(part, indicator, when)
                elif _only_follows(part):
                    self._waiting.append((part, disjunct))
                elif kind is Disjunct or kind is pyo.Block:
                    self._read_block(part, part if kind is Disjunct else disjunct)
                else:
                    raise InputError(
                        f"{part.name}: a {kind.__name__} is not supported; "
                        "write it with Constraints, binary variables or a Disjunction"
                    )

    def _read_needed_helpers(self) -> None:
        """The helper of a constraint that is switched off would still restrict what it is of."""

        def is_needed(block: Any) -> bool:
            own = block.component_data_objects(pyo.Var, descend_into=Disjunct)
            return any(x in self._nodes for x in own)

        while needed := [entry for entry in self._waiting if is_needed(entry[0])]:
            self._waiting = [entry for entry in self._waiting if entry not in needed]
            for block, disjunct in needed:
                self._read_block(block, disjunct)

    def _indicator(self, disjunct: Any) -> Expr:
        if disjunct is None:
            return 1.0
        return self.translate(disjunct.binary_indicator_var, disjunct) if disjunct.active else 0.0

    def _read_constraint(self, constraint: Any, disjunct: Any, when: int | None) -> None:
        name = constraint_name(constraint, self.blocks)
        row_name = name if disjunct is None else ""
        if (helper := helper_of(constraint)) is not None:
            self.rows_of_helpers.append((constraint, len(self.problem.rows)))
            name, row_name = helper.source, helper.source if helper.named and row_name else ""
        lower, body, upper = constraint.to_bounded_expression()
        body = self.translate(body, name)
        lower, upper = (_bound(side, name) for side in (lower, upper))
        jump = jump_of(constraint)
        marks = {"margin": _bound(jump.margin, name), "strict": jump.strict} if jump else {}
        self.constraints.append((name, constraint, len(self.problem.rows)))
        bounds = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        self.problem.add_row(row_name, body, *bounds, when=when, **marks)
        self._keep_in_domain(body, when)

    def _read_disjunction(self, disjunction: Any, parent: Expr, when: int | None) -> None:
        self.disjunctions.append(disjunction)
        graph = self.problem.graph
        chosen = graph.add([(self._indicator(disjunct), 1.0) for disjunct in disjunction.disjuncts])
        excess = graph.add([(chosen, 1), (parent, -1)])
        name = "" if when is not None or self.is_own(disjunction) else disjunction.name
        if (helper := helper_of(disjunction)) is not None:
            self.rows_of_helpers.append((disjunction, len(self.problem.rows)))
            name = helper.source if helper.named and name else ""
        self.problem.add_row(name, excess, 0, 0 if disjunction.xor else math.inf)
        if when is not None and not disjunction.xor:  # none may hold while the parent is off
            most = graph.add([(chosen, 1), (parent, -len(disjunction.disjuncts))])
            self.problem.add_row("", most, upper=0)

    @staticmethod
    def is_own(disjunction: Any) -> bool:
        """Whether it belongs to a piecewise function or a choice of a built model."""
        origin = origin_of(disjunction.parent_block())
        name = disjunction.local_name.removesuffix("_segments").removesuffix("_options")
        return bool(origin and name in origin.values)

    def _keep_in_domain(self, expr: Expr, when: int | None) -> None:
        """Add a row that keeps the base of each root and logarithm from being negative."""
        numbers = (number for node in walk([expr]) for number in (node.constant, *node.weights))
        if not all(map(math.isfinite, (terms_of(expr)[1], *numbers))):
            raise InputError(OUT_OF_RANGE)
        for base, exponent in powers_in([expr]):
            if exponent % 1 and not base.nonnegative:
                self.problem.add_row("", base, 0, when=when)

    def _variable(self, source: Any) -> Expr:
        if source not in self._nodes:
            self._nodes[source] = self._new_variable(source)
        return self._nodes[source]

    def _new_variable(self, source: Any) -> Expr:
        origin = origin_of(source.parent_block())
        name = (origin and origin.name_of(source)) or ""
        origin = origin if name else None  # if it is the model's own
        role = _role(source, origin)
        lower, upper = self._search_range(source, origin)
        limits = origin.limits.get(name, (None, None)) if origin else (None, None)
        is_open = (source.lb in (None, limits[0]), source.ub in (None, limits[1]))
        if rounding_of(source.parent_block()):
            lower, upper, is_open = self._rounded_range(source.parent_block())
        if lower == upper and role != "indicator":
            self.pinned[source] = lower
            return float(lower)
        start, typical = source.value, origin.typical.get(name, 0) if origin else 0
        if typical or start is None or not math.isfinite(start):
            start = typical or 1  # a model's own start, so that an earlier solve leaves no trace
        usual = min(max(abs(start), min(1, (upper - lower) / 2)), max(-lower, upper) or 1)
        self.sources.append(source)
        return self.problem.add_variable(
            _name(source),
            float(lower),
            float(upper),
            start=min(max(start, lower), upper),
            typical=abs(typical) or usual,
            integer=source.is_integer(),
            open=is_open,
            role=role,
        )

    def _search_range(self, source: Any, origin: Origin | None) -> tuple[float, float]:
        """Its bounds, with a search limit on each side that has none."""
        (lower, upper), integer, name = source.bounds, source.is_integer(), source.local_name
        if not integer and not source.is_continuous():
            raise InputError(
                f"{source.name}: its domain must be finite, or an interval of reals or integers"
            )
        far = _OPEN_LIMIT[integer]
        if origin and name in origin.layout.own_integers:
            far = self.options.max_shipments * LOOK_AHEAD if name == "shipments" else INTEGER_LIMIT
        far = max([far, *(1e3 * abs(bound) for bound in (lower, upper) if bound is not None)])
        lower, upper = -far if lower is None else lower, far if upper is None else upper
        if integer:
            lower, upper = math.ceil(lower - 1e-9), math.floor(upper + 1e-9)
        if lower > upper:
            raise InputError(f"{source.name}: no value lies between its bounds {source.bounds}")
        return lower, upper

    def _rounded_range(self, helper: Any) -> tuple[float, float, tuple[bool, bool]]:
        """The range of a helper's integer, from that of what it rounds, and its open sides."""
        x = self.translate(helper.argument[0], helper._jels_helper.source)
        variables = self.problem.variables
        ends = np.array([[v.lower, v.upper] for v in variables], dtype=float).reshape(-1, 2).T
        with np.errstate(all="ignore"):
            span: Any = (
                Tape(len(variables), [x]).ranges(*ends[..., None])[0, :, 0] if uses(x) else [x, x]
            )
        far = _OPEN_LIMIT[False]
        least, most = np.fmax(span[0], -far), np.fmin(span[1], far)
        unbounded = any(any(variables[i].open) for i in numbers_in(uses(x)))
        is_open = [abs(end) >= far or (unbounded and abs(end) > 1e6) for end in (least, most)]
        lower = math.ceil(least) if is_open[0] and least < 0 else math.floor(least)
        upper = math.floor(most) if is_open[1] and most > 0 else math.ceil(most)
        if least > 0 and rounding_of(helper) != "floor":
            lower = max(lower, 1)
        return lower, max(lower, upper), (is_open[0] and least < 0, is_open[1] and most > 0)


def _only_follows(block: Any) -> bool:
    helper = getattr(block, "_jels_helper", None)
    return bool(helper and not (helper.named or helper.decides))


def _check_breaks(block: Any) -> None:
    """A parameter among a helper's breaks may have changed since the helper was written."""
    if hasattr(block, "_jels_helper") and (breaks := block.component("breaks")) is not None:
        try:
            check_order(list(breaks.values()))
        except InputError as error:
            raise InputError(f"{block._jels_helper.source}: {error}") from None


def _name(source: Any) -> str:
    if not (way := rounding_of(source.parent_block())):
        return source.name
    return f"the {way.replace('whole', 'multiple')} in {source.parent_block()._jels_helper.source}"


def _role(source: Any, origin: Origin | None) -> str:
    if origin and source.local_name == "shipments" and "shipments" in origin.layout.integers:
        return "shipments"
    block = source.parent_block()
    in_disjunct = isinstance(block, Disjunct._ComponentDataClass)
    return "indicator" if in_disjunct and source is block.binary_indicator_var else ""


def _bound(side: Any, name: str) -> float | None:
    number = None if side is None else nodes.number(side)
    if number is not None and math.isnan(number):
        raise InputError(f"{name}: with these parameters, its bound is not a number")
    return number
