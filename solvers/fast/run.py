"""The method `fast`: solve one item, or columns of many, with their model's own algorithm.

A model's module has `REGIMES`, and `problem(columns, options)`, which gives a `Problem`. It sets
`TAKES_EVERY_RULE = False` if its problems refuse some rules for some items.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from jels.formulations.language.columns import Columns, take, to_columns
from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import NumberSheet, layout_of, sheet_of
from jels.formulations.registry import base_item, companion
from jels.solvers import notes
from jels.solvers.evaluation import add_notes, price
from jels.solvers.fast.conflict import conflicts
from jels.solvers.fast.integers import optimum_within_cap
from jels.solvers.fast.limits import SIZES, Limits
from jels.solvers.fast.lots import VendorResponse
from jels.solvers.fast.problem import Array, part
from jels.solvers.fast.rules import PolicyRule, limits_of, raised_cap, read_rules
from jels.solvers.options import INTEGER_LIMIT, Options
from jels.solvers.result import Result, without_policy

_BLOCK = 8192  # items at a time: their arrays stay in the processor's cache
_PAIRS = 4_000_000  # of records in a block: an item's arrays grow with the square of its list
_NEAR = 1 + 1e-9  # a decision within this factor of its search limit is at it


_TOO_MANY_PACKS = "too many numbers of packs cost nearly the same to try them all"
_UNSETTLED = Note("not-proved", f"A better policy may exist: {_TOO_MANY_PACKS}.")
_NONE_FOUND = Note(notes.MAY_BE_FEASIBLE.code, f"{notes.MAY_BE_FEASIBLE}: {_TOO_MANY_PACKS}.")
_UNDEFINED = Note("invalid", "constraint {!r}: these numbers make it divide by zero, or the like")

_TAKEN = (
    "constraints that bound shipment_size, lot_size or shipments, or that ask for packs, "
    "as shipment_size % 12 == 0 does"
)


@dataclass
class Answers:
    """One entry for each item. `values` has total, buyer, vendor and then the policy values.

    They are NaN where there is no policy: the item is `unprofitable` or `infeasible`, or `invalid`
    because its numbers overflow. An `infeasible` item has the names of the rules in `conflict`.
    """

    status: Array
    message: Array
    conflict: Array
    values: dict[str, Array]


def covers(model: type[Model], regime: str, extension: Extension | None = None) -> bool:
    """Whether `fast` has an algorithm for all items in this regime, with this extension."""
    try:
        rules = rules_of(model, regime, extension)
    except InputError:
        return False
    return not rules or getattr(_module(model, regime), "TAKES_EVERY_RULE", True)


def rules_of(model: type[Model], regime: str, extension: Extension | None) -> list[PolicyRule]:
    """The extension as the rules that `fast` takes. Any other is an error."""
    _module(model, regime)
    rules = read_rules(layout_of(base_item(model)), extension) if extension else []
    if rules is None or (rules and regime != "joint"):
        raise InputError(
            f"method = 'fast': beside the plain model it takes only {_TAKEN}, in the joint regime; "
            "use the method 'ipopt'"
        )
    return rules


def solve_item(item: Model, options: Options, extension: Extension) -> Result:
    """The best policy of one item."""
    rules = rules_of(type(item), options.regime, extension)
    extension.check(item)
    layout = sheet_of(item, {}, extension).layout
    constants = {name: np.array([value]) for name, value in extension.constants.items()}
    answers = solve_columns(type(item), to_columns([item]) | constants, options, rules)
    status, message = answers.status[0], answers.message[0]
    if status == "invalid":
        raise InputError(message)
    if status in ("unprofitable", "infeasible"):
        result = without_policy(item, options.regime, "fast", status, message)
        result.conflict = list(answers.conflict[0] or ())
        return result
    decisions = {name: float(answers.values[name][0]) for name in layout.decisions}
    result = price(item, decisions, method="fast", options=options, extension=extension)
    if result.status == "feasible":
        result.status = status
        result.warnings += [message] if message else []
        result.policy |= {name: float(answers.values[name][0]) for name in SIZES}
        add_notes(result, layout, item)
    result.warnings += extension.notes(layout)
    return result


def solve_columns(
    model: type[Model],
    columns: Columns,
    options: Options,
    rules: Sequence[PolicyRule] = (),
    *,
    quantities: bool = False,
) -> Answers:
    """The best policy of each of many valid items. An item's answer does not depend on the rest.

    `columns` also hold the constants that the `rules` mention. With `quantities`, the answers'
    values include those.
    """
    module = _module(model, options.regime)
    if options.leader:
        columns = columns | model._when_led(columns, options.regime)
    count = len(columns[numeric_fields(model)[0]])
    layout = NumberSheet(model, take(columns, slice(0)), {}).layout
    names = ["total", "buyer", "vendor", *layout.policy, *(layout.quantities if quantities else ())]
    values = {name: np.empty(count) for name in names}
    status, message, conflict = np.empty((3, count), dtype=object)
    status[:], message[:] = "optimal", ""
    longest = max([1, *(column.shape[1] for column in columns.values() if np.ndim(column) == 3)])
    size = min(_BLOCK, 1 + _PAIRS // longest**2)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        block = Answers(status[rows], message[rows], conflict[rows], part(values, rows))
        with np.errstate(all="ignore"):  # zero costs give 0 / 0 and 1 / 0, which are read as such
            _solve_block(module, model, take(columns, rows), options, rules, block)
    return Answers(status, message, conflict, values)


def _module(model: type[Model], regime: str) -> ModuleType:
    module = companion(__package__, model)
    if module is None:
        raise InputError(
            f"method = 'fast': it has no algorithm for the model {model.__name__}; "
            "use the method 'ipopt'"
        )
    if regime not in module.REGIMES:
        raise InputError(
            f"regime = {regime!r}: the method 'fast' solves {model.name} only as "
            f"{' or '.join(module.REGIMES)}; use the method 'ipopt'"
        )
    return module


def _solve_block(
    module: ModuleType,
    model: type[Model],
    columns: Columns,
    options: Options,
    rules: Sequence[PolicyRule],
    out: Answers,
) -> None:
    problem, cap = module.problem(columns, options), options.max_shipments
    limits, undefined = limits_of(model, columns, rules) if rules else (None, {})
    if limits:
        problem.check_rules(limits.box, limits.packs)
    most = raised_cap(cap, limits) if limits else float(cap)
    point, beyond = optimum_within_cap(problem, most, limits)
    if options.regime == "buyer-led":
        lots = (NumberSheet(model, columns, point | {"shipments": m}) for m in (1, 2))
        answer, further = optimum_within_cap(VendorResponse.to(*lots), most)
        point["shipments"], beyond = answer["shipments"], np.minimum(beyond, further)
    sheet = NumberSheet(model, columns, point)
    no_policy = ~np.isfinite(sheet.values["total"] + point["cost"])
    idle = (point["cost"] >= 0) & ~no_policy & bool(sheet.layout.idle)
    capped = np.isfinite(beyond)
    findings = [  # a later one overrules an earlier one
        (capped, "feasible", notes.BETTER_BEYOND_CAP.format(cap)),
        (capped & (point["shipments"] == most), "no_finite_optimum", notes.AT_CAP.format(cap)),
        *(
            (rows, "no_finite_optimum", notes.AT_SEARCH_LIMIT.format(name, way))
            for name in reversed(sheet.layout.decisions)
            for rows, way in _at_limits(sheet, name, limits)
        ),
        (no_policy, "invalid", notes.OUT_OF_RANGE),
        (idle, "unprofitable", notes.NO_PROFIT),
        (idle & (beyond < 0), "unprofitable", notes.PROFIT_BEYOND_CAP.format(cap)),
    ]
    for rows, status, message in findings:
        if rows.any():
            out.status[rows], out.message[rows] = status, message
    unplanned = np.flatnonzero(no_policy | idle)
    for name, values in out.values.items():
        values[:] = sheet.values[name]
        values[unplanned] = np.nan
    if not limits:
        return
    for name in SIZES:
        out.values[name][:] = limits.snapped(name, out.values[name])
    unsettled = point["unsettled"]
    out.status[unsettled & (out.status == "optimal")] = "feasible"
    for row in np.flatnonzero(unsettled):
        out.message[row] = Note(_UNSETTLED.code, f"{out.message[row]} {_UNSETTLED}".strip())
    out.status[unsettled & no_policy] = "infeasible"
    out.message[unsettled & no_policy] = _NONE_FOUND
    rows = np.flatnonzero(no_policy & ~unsettled)
    found = conflicts(problem.take(rows), model, take(columns, rows), rules, cap, capped[rows])
    for row, (names, text) in zip(rows, found, strict=True):
        if names:  # or else it is the item's own numbers that overflow
            out.status[row], out.message[row], out.conflict[row] = "infeasible", text, names
    for name, rows in undefined.items():
        out.status[rows] = "invalid"
        for values in out.values.values():
            values[rows] = np.nan
        out.message[rows] = _UNDEFINED.format(name)


def _at_limits(sheet: NumberSheet, name: str, limits: Limits | None) -> list[tuple[Array, str]]:
    """The rows in which a decision has run off to a search limit, and which way it went."""
    value = sheet.values[name]
    (lower, upper), (least, most) = sheet.bounds[name], sheet.limits[name]
    if name in sheet.layout.integers:
        return [] if name == "shipments" else [(value >= INTEGER_LIMIT, "rises")]
    if limits and name == "shipment_size":  # the last whole pack stops short of the limit
        most = most - np.max([np.zeros_like(value), *limits.packs.values()], axis=0)
    falls = [(value <= least * _NEAR, "falls")] if lower is None else []
    return falls + ([(value * _NEAR >= most, "rises")] if upper is None else [])
