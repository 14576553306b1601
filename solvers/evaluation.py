"""Price a given policy in plain numbers, with no solver, and check it against the model."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.formulations.language.columns import differs
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.extension import FIXED, Extension
from jels.formulations.language.kinds import mean_notes
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import NumberSheet, layout_of, sheet_of
from jels.formulations.language.sheet import Layout
from jels.formulations.registry import base_item
from jels.solvers.notes import ONLY_APPROACHED
from jels.solvers.options import FEASIBILITY, INTEGER_LIMIT, Options
from jels.solvers.result import ConstraintReport, Result

_AGREEMENT = 1e-6
"""Policy values that say the same thing twice must agree this closely."""

_TABLE_CHANGES = 2
"""A paper's table varies at most this many parameters of its base case."""

_BREAKS = Note("violates-constraints", "The policy breaks: {}.")
_LOSS = Note("loss", "This policy makes a loss overall.")


class IncompletePolicy(InputError):
    """The given values leave a decision open."""


class _GivenPolicySheet(NumberSheet):
    """A user's policy may lie outside the bounds, and should still get its true cost."""

    _keeps_bounds = False


def price(
    item: Model,
    decisions: Mapping[str, float],
    *,
    method: str,
    options: Options | None = None,
    extension: Extension | None = None,
) -> Result:
    """The result of `decisions`, with the status `feasible` or `violates_constraints`."""
    options = options or Options()
    kind = _GivenPolicySheet if method == "evaluate" else NumberSheet
    sheet = kind(type(item), dict(item), decisions, extension)
    result = result_of(sheet.layout, sheet.values, method=method, options=options)
    sizes, broken = constraint_sizes(item, decisions, extension), []
    for name, (lower, body, upper) in sheet.constraints.items():
        slack = slack_of(lower, body, upper, abs(body) + sizes[name])
        if is_reported(name, sheet.layout):
            result.constraints[name] = ConstraintReport(slack=slack, shadow_price=None)
        if not slack >= 0:
            broken.append(f"{name} ({sheet.layout.constraints[name]})")
    if out_of_range := [rule for _, rule in broken_bounds(sheet)]:
        broken, result.schedule = broken + out_of_range, []
    result._at_bounds = _at_bounds(sheet)
    if not broken and not math.isfinite(sheet.values["total"]):
        broken.append("the total is a finite number")
    if broken:
        result.status = "violates_constraints"
        result.warnings.append(_BREAKS.format("; ".join(broken)))
    return result


def is_reported(constraint: str, layout: Layout | None) -> bool:
    """Whether a result lists its slack."""
    return not (constraint.startswith(FIXED) or (layout and constraint in layout.unreported))


def constraint_sizes(
    item: Model, decisions: Mapping[str, float], extension: Extension | None
) -> dict[str, float]:
    """How far each constraint moves with the decisions: its bound alone may be zero.

    A slope is taken on either side, and the smaller counts, since the other may span a jump.
    """
    step = 1e-6
    nudges = 1 + step * np.eye(len(decisions))[..., None, None] * [[1, 2], [-1, -2]]
    values = {n: v * row for (n, v), row in zip(decisions.items(), nudges, strict=True)}
    sizes = {}
    for name, (_, body, _) in sheet_of(item, values, extension).constraints.items():
        with np.errstate(all="ignore"):
            moves = np.abs(np.diff(np.broadcast_to(body, nudges.shape[1:])))
        sizes[name] = float(np.nansum(np.fmin(moves[:, 0], moves[:, 1]))) / step
    return sizes


def broken_bounds(sheet: NumberSheet) -> Iterator[tuple[str, str]]:
    """Each decision that lies outside its range, with the rule."""
    for name, (lower, upper) in sheet.bounds.items():
        value = sheet.values[name]
        if name in sheet.lists:
            if not np.isclose(sheet.lists[name], value, rtol=FEASIBILITY, atol=0).any():
                yield name, f"{name} is one of {', '.join(f'{x:g}' for x in sheet.lists[name])}"
        elif lower is None and not value > 0:
            yield name, f"{name} > 0"
        elif not slack_of(lower, value, upper, abs(value)) >= 0:
            below = lower is not None and not value > lower
            yield name, f"{name} >= {lower:g}" if below else f"{name} <= {upper:g}"
        elif name in sheet.layout.integers and value != np.round(value):
            yield name, f"{name} is a whole number"


def _at_bounds(sheet: NumberSheet) -> dict[str, str]:
    """The continuous decisions that are at a bound, with its side."""
    discrete = {*sheet.layout.integers, *sheet.lists}
    return {
        name: "lower" if sheet.values[name] == lower else "upper"
        for name, (lower, upper) in sheet.bounds.items()
        if name not in discrete and lower != upper and sheet.values[name] in (lower, upper)
    }


def slack_of(lower: Any, body: Any, upper: Any, size: float) -> float:
    """The distance to the nearer bound: negative if broken, and 0 within the tolerance."""
    above = math.inf if lower is None else body - lower
    below = math.inf if upper is None else upper - body
    slack = float(np.minimum(above, below))
    return 0.0 if abs(slack) <= FEASIBILITY * size < math.inf else slack


def result_of(
    layout: Layout, values: Mapping[str, Any], *, method: str, options: Options
) -> Result:
    """A `feasible` result from the numbers of all that `layout` names."""
    buyer, vendor = float(values["buyer"]), float(values["vendor"])
    policy: dict[str, float] = {name: float(values[name]) for name in layout.policy}
    counts = (*layout.integers, *layout.whole)
    policy |= {name: int(policy[name]) for name in counts if policy[name].is_integer()}
    quantities = {name: float(values[name]) for name in layout.quantities}
    labels = dict(layout.labels)
    for name, _ in layout.choices:  # the chosen option stands in the place of a unit
        if (option := layout.text(name, policy[name])) is not None:
            labels[name] = replace(labels[name], unit=option, kind="choice")
    terms = {
        party: {term: layout.signs[n] * float(values[n]) + 0.0 for term, n in names.items()}
        for party, names in layout.terms.items()
    }
    return Result(
        model=layout.model.name,
        regime=options.regime,
        method=method,
        status="feasible",
        sense=layout.model.sense,
        objective=options.weights[0] * buyer + options.weights[1] * vendor,
        buyer=buyer,
        vendor=vendor,
        total=buyer + vendor,
        policy=policy,
        terms=terms,
        quantities=quantities,
        schedule=_schedule(layout, policy | quantities),
        _labels=labels,
    )


def _schedule(layout: Layout, values: Mapping[str, float]) -> list[dict[str, float]]:
    """Empty if the model states none, or if the integers make no sense."""
    counts = (values[name] for name in layout.own_integers if name not in dict(layout.choices))
    if not layout.schedule or not all(n % 1 == 0 and 1 <= n <= INTEGER_LIMIT for n in counts):
        return []
    numbers = {name: np.float64(x) if type(x) is float else x for name, x in values.items()}
    with np.errstate(all="ignore"):  # a given policy may make it divide by zero
        days, sizes = layout.schedule(SimpleNamespace(**numbers))
    if len(days) != len(sizes):
        raise InputError("schedule: its function must return as many days as sizes")
    return [{"day": float(d), "size": float(s)} for d, s in zip(days, sizes, strict=True)]


def add_notes(result: Result, layout: Layout, item: Model) -> None:
    """Add what an optimum's reader should know."""
    total = math.nan if result.total is None else result.total
    found = optimum_notes(layout, result.constraints, dict(item), total)
    result.warnings += [note for note, applies in found if applies]
    for name in layout.strict:
        if name in result.constraints and result.constraints[name].slack == 0:
            result.warnings.append(ONLY_APPROACHED.format(layout.constraints[name]))


def optimum_notes(
    layout: Layout, constraints: Collection[str], parameters: Mapping[str, Any], total: Any
) -> Iterator[tuple[str, Any]]:
    """The model's notes on its paper, and a loss. Each comes with whether it applies.

    The `parameters` are one item's or columns of many, and the `constraints` are those in force.
    """
    model = layout.model
    notes = [note for name, note in layout.notes.items() if name in constraints]
    if notes and model.base_case:
        base = base_item(model)
        changes = sum(differs(base, name, parameters[name]) for name in model.model_fields)
        yield from ((note, (changes <= _TABLE_CHANGES) & ~np.isnan(total)) for note in notes)
    if model.sense == "max":
        yield _LOSS, total < 0


def limited_means(item: Model, extension: Extension, result: Result) -> list[Note]:
    """A note on each mean that the extension limits, with its worst value under this policy."""
    values = result.quantities | result.policy
    return mean_notes(item, extension.limits(values), values)


def decisions_from(
    item: Model, policy: Mapping[str, Any], extension: Extension | None = None
) -> dict[str, float]:
    """As `stated_decisions`. The finer ones may be left out, such as those of unequal sizes."""
    try:
        return stated_decisions(item, policy, extension)
    except IncompletePolicy as lacking:
        usual = item.model_copy(update=item._as_usual(dict(item)))
        declared = extension and extension.declarations
        try:
            values = sheet_of(usual, stated_decisions(usual, policy, extension), declared).values
        except InputError as error:
            raise error if isinstance(error, IncompletePolicy) else lacking from None
        return {name: float(values[name]) for name in layout_of(item, extension).decisions}


def stated_decisions(
    item: Model, policy: Mapping[str, Any], extension: Extension | None = None
) -> dict[str, float]:
    """The decisions that a policy implies. `lot_size` can stand for `shipment_size`, and so on."""
    worked = partial(sheet_of, item, extension=extension and extension.declarations)
    typical = worked({})
    layout = typical.layout
    for name in policy:
        if name not in layout.policy:
            raise unknown("policy value", name, layout.policy)
    given = {name: layout.number(name, value) for name, value in policy.items()}
    known = {name: given[name] for name in layout.decisions if name in given}
    for name, (lower, upper) in typical.bounds.items():
        if lower is not None and lower == upper:
            known.setdefault(name, float(lower))
    derived = {name: value for name, value in given.items() if name not in known}

    for _ in layout.decisions:
        for name, target in derived.items():
            missing = [d for d in layout.decisions if d not in known]
            without = {d: worked({**known, d: math.nan}).values[name] for d in missing}
            needs = [d for d in missing if math.isnan(without[d])]
            if len(needs) == 1:
                found = _invert(worked, known, needs[0], typical.values[needs[0]], name, target)
                whole = needs[0] in layout.integers and abs(found - round(found)) < _AGREEMENT
                known[needs[0]] = round(found) if whole else found
    if missing := [name for name in layout.decisions if name not in known]:
        raise IncompletePolicy(
            f"{', '.join(missing)}: missing; a policy needs a value for each decision"
        )

    implied = worked(known).values
    for name, value in derived.items():
        if not math.isclose(implied[name], value, rel_tol=_AGREEMENT, abs_tol=1e-12):
            raise InputError(
                f"{name} = {shown(value)}: the other values imply {implied[name]:.9g}; leave it out"
            )
    return {name: known[name] for name in layout.decisions}


def _invert(
    worked: Callable[..., NumberSheet],
    known: Mapping[str, float],
    decision: str,
    typical: float,
    name: str,
    target: float,
) -> float:
    """The value of `decision` at which the policy value `name` equals `target`."""
    from scipy.optimize import brentq

    def excess(x: Any) -> Any:
        return worked({**known, decision: x}).values[name] - target

    ladder = typical * 10.0 ** np.arange(-12, 13)
    for grid in (np.r_[0.0, ladder], np.r_[0.0, -ladder]):
        signs = np.sign(excess(grid))
        for i in np.flatnonzero(signs[:-1] * signs[1:] <= 0):
            return float(brentq(excess, grid[i], grid[i + 1], xtol=1e-300, maxiter=500))
    raise InputError(f"{name} = {shown(target)}: no value of {decision} gives that")
