"""Rewrite what people write in Pyomo as the constraints and Disjunctions that the solvers read.

That is kinks and jumps, logic, special ordered sets, Piecewise, and finite domains.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.piecewise import Bound, PiecewiseData
from pyomo.core.expr import RelationalExpression
from pyomo.gdp import Disjunct

from jels.formulations.language.errors import InputError
from jels.formulations.language.helpers import Helper, add_disjunction, add_helper
from jels.formulations.language.nodes import has_variable, is_node, is_nonsmooth, parts
from jels.formulations.language.pyomo_sheet import built_blocks
from jels.formulations.language.reformulation import Reformulator

_MOST_VALUES = 1000  # of a domain whose values are not evenly spaced
_FEW_VALUES = 8


def needs_rewriting(model: Any) -> bool:
    return bool(
        _active(model, (pyo.LogicalConstraint, pyo.SOSConstraint))
        or _finite_domains(model)
        or next(_nonsmooth_holders(model), None) is not None
    )


def rewrite(model: Any) -> list[Callable[[], None]]:
    """Change `model` in place. Returns what fills in the replaced variables after a solve."""
    own = {id(value) for value in _own_values(model)}
    reformulators: dict[int, Reformulator] = {}

    def reformulator(holder: Any) -> Reformulator:
        """One for each Disjunct, whose helpers apply only with it, and one for all the rest."""
        block = holder.parent_block()
        while block.ctype is not Disjunct and block is not model:
            block = block.parent_block()
        made = Reformulator(block, lambda named: id(named) in own, final=True)
        return reformulators.setdefault(id(block), made)

    afterwards = _rewrite_logic(model, reformulator)
    for holder in list(_nonsmooth_holders(model)):
        holder.set_value(reformulator(holder).smooth(holder.expr, holder.name))
    for variable in _finite_domains(model):
        _rewrite_domain(model, variable, is_own=id(variable) in own)
    ordered_sets = _active(model, pyo.SOSConstraint)
    holders = _active(model, (pyo.Constraint, pyo.Objective)) if ordered_sets else []
    uses = Counter(id(part) for holder in holders for part in parts(holder.expr))
    for ordered_set in ordered_sets:
        if _is_plain_piecewise(block := ordered_set.parent_block(), ordered_set, uses):
            afterwards.append(_rewrite_piecewise(block))
        else:
            _rewrite_ordered_set(ordered_set)
    return afterwards


def _active(model: Any, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True, descend_into=(pyo.Block, Disjunct)))


def _own_values(model: Any) -> list[Any]:
    return [b.component(a) for b, origin in built_blocks(model) for a in origin.values.values()]


def _nonsmooth_holders(model: Any) -> Iterator[Any]:
    """The constraints, objectives and built models' own Expressions that have a kink or a jump."""
    own = [value for value in _own_values(model) if is_node(value)]
    smooth = {id(value): value for value in own}  # each of those is looked at by itself
    for holder in [*own, *_active(model, (pyo.Constraint, pyo.Objective))]:
        before, found = len(smooth), parts(holder.expr, smooth)
        if any(is_nonsmooth(part) and has_variable(part, unless_fixed=True) for part in found):
            while len(smooth) > before:
                smooth.popitem()
            yield holder


def _finite_domains(model: Any) -> list[Any]:
    rest = (x for x in _active(model, pyo.Var) if not (x.is_continuous() or x.is_integer()))
    return [x for x in rest if not x.fixed and x.domain.isdiscrete() and x.domain.isfinite()]


def _rewrite_domain(model: Any, x: Any, *, is_own: bool) -> None:
    least, most = x.bounds
    values = sorted(value for value in x.domain if least <= value <= most)
    steps = np.diff(values)
    even = len(values) > _FEW_VALUES and np.ptp(steps) <= 1e-12 * steps[0]
    if not values or not (even or len(values) <= _MOST_VALUES):
        raise InputError(
            f"{x.name}: its domain has {len(values):,} values within its bounds, and must have "
            f"1 to {_MOST_VALUES:,} unless they are evenly spaced"
        )
    x.domain = pyo.Integers if is_own and not any(value % 1 for value in values) else pyo.Reals
    x.bounds = values[0], values[-1]
    block = add_helper(model, f"{x.local_name}_values", Helper(x.name, decides=True), [x])
    if even:
        block.choice = pyo.Var(domain=pyo.Integers, bounds=(0, len(steps)), initialize=0)
        block.grid = pyo.Constraint(expr=x == values[0] + float(steps.mean()) * block.choice)
    else:
        add_disjunction(block, [[x == value] for value in values])


def _rewrite_ordered_set(ordered_set: Any) -> None:
    """At most `level` neighbours are not zero."""
    members = [x for x, _ in sorted(ordered_set.get_items(), key=lambda pair: pair[1])]
    level = ordered_set.level
    if len(members) > level:
        windows = range(len(members) - level + 1)
        cases = [[x == 0 for x in members[:k] + members[k + level :]] for k in windows]
        add_disjunction(_stand_in(ordered_set), cases)
    ordered_set.deactivate()


def _is_plain_piecewise(block: Any, ordered_set: Any, uses: Counter[int]) -> bool:
    """Whether it is a Piecewise in SOS2 form whose weights are in its own constraints alone."""
    if not isinstance(block, PiecewiseData) or ordered_set.local_name != "SOS2_sosconstraint":
        return False
    rows = list(block.SOS2_constraint.values())
    own = Counter(id(part) for row in rows for part in parts(row.expr))
    untouched = all(not x.fixed and uses[id(x)] == own[id(x)] for x in block.SOS2_y.values())
    return untouched and all(row.active for row in rows)


def _rewrite_piecewise(piecewise: Any) -> Callable[[], None]:
    """One Disjunct for each segment, which a search bounds far better than the weights."""
    (x, y), kind = piecewise.referenced_variables(), piecewise._bound_type
    points = list(zip(piecewise._domain_pts, piecewise._range_pts, strict=True))
    cases = []
    for (left, first), (right, last) in pairwise(points):
        least, most = sorted((first, last))
        if left < right:
            least = most = first + (last - first) / (right - left) * (x - left)
        rules = {Bound.Lower: [y - least >= 0], Bound.Upper: [y - most <= 0]}
        equal = [y - least == 0] if left < right else [y >= least, y <= most]
        cases.append([x >= left, x <= right, *rules.get(kind, equal)])
    segments = add_disjunction(_stand_in(piecewise), cases)
    piecewise.SOS2_constraint.deactivate()
    piecewise.SOS2_sosconstraint.deactivate()

    def fill_in_weights() -> None:
        k = next((k for k, s in enumerate(segments) if s.binary_indicator_var.value), None)
        if k is None or x.value is None or y.value is None:
            return
        (left, first), (right, last) = points[k : k + 2]
        at, span = (
            (x.value - left, right - left) if left < right else (y.value - first, last - first)
        )
        share = min(max(at / (span or 1), 0), 1)
        for j, weight in piecewise.SOS2_y.items():
            weight.set_value({k: 1 - share, k + 1: share}.get(j, 0))

    return fill_in_weights


def _stand_in(component: Any) -> Any:
    name, helper = component.parent_component().local_name, Helper(component.name, named=True)
    return add_helper(component.parent_block(), f"{name}_cases", helper)


def _rewrite_logic(
    model: Any, reformulator: Callable[[Any], Reformulator]
) -> list[Callable[[], None]]:
    """Each Boolean variable hands its name to a binary one, and Pyomo writes the constraints."""
    afterwards: list[Callable[[], None]] = []
    blocks = (pyo.Block, Disjunct)
    for booleans in list(model.component_objects(pyo.BooleanVar, descend_into=blocks)):
        if alone := [i for i, b in booleans.items() if b.get_associated_binary() is None]:
            block, name = booleans.parent_block(), booleans.local_name
            binaries = pyo.Var(
                *[alone] * booleans.is_indexed(), domain=pyo.Binary, doc=booleans.doc
            )
            block.del_component(booleans)
            block.add_component(name, binaries)
            block.add_component(unique_component_name(block, f"{name}_boolean"), booleans)
            for i in alone:
                booleans[i].associate_binary_var(binaries[i])
        for boolean in booleans.values():
            if boolean.fixed:
                boolean.get_associated_binary().fix(int(boolean.value))
            afterwards.append(partial(_load_boolean, boolean))
    for constraint in _active(model, pyo.LogicalConstraint):
        _rewrite_proposition(constraint, reformulator(constraint))
    return afterwards


def _load_boolean(boolean: Any) -> None:
    if (value := boolean.get_associated_binary().value) is not None:
        boolean.set_value(bool(round(value)))


def _rewrite_proposition(constraint: Any, reformulator: Reformulator) -> None:
    from pyomo.common.errors import MouseTrap
    from pyomo.contrib.cp.transform.logical_to_disjunctive_program import LogicalToDisjunctive

    def in_booleans(e: Any) -> Any:
        if isinstance(e, RelationalExpression):
            return reformulator.boolean(e, constraint.name)
        if not is_node(e) or e.is_numeric_type():
            return e
        return e.create_node_with_local_data(tuple(map(in_booleans, e.args)))

    block = _stand_in(constraint)
    block.logic = pyo.LogicalConstraint(expr=in_booleans(constraint.expr))
    constraint.deactivate()
    try:
        LogicalToDisjunctive().apply_to(block, targets=[block.logic])
    except (MouseTrap, KeyError) as error:
        why = " ".join(str(error).split())
        raise InputError(f"{constraint.name}: Pyomo cannot reformulate it: {why}") from None
