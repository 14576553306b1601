"""The method `fast`: solve one item, or columns of many, with their model's own algorithm.

A model's module has `REGIMES`, and `problem(columns, options)`, which gives a `Problem`.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from jels.formulations.language.columns import Columns, take, to_columns
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.number_sheet import NumberSheet, layout_of
from jels.formulations.registry import companion
from jels.solvers import notes
from jels.solvers.evaluation import add_notes, price
from jels.solvers.fast.integers import optimum_within_cap
from jels.solvers.fast.lots import VendorResponse
from jels.solvers.fast.problem import Array
from jels.solvers.options import INTEGER_LIMIT, Options
from jels.solvers.result import Result, without_policy

_BLOCK = 8192  # items at a time: their arrays stay in the processor's cache
_PAIRS = 4_000_000  # of records in a block: an item's arrays grow with the square of its list
_NEAR = 1 + 1e-9  # a decision within this factor of its search limit is at it


@dataclass
class Answers:
    """One entry for each item. `values` has total, buyer, vendor and then the policy values.

    They are NaN where there is no policy: the item is `unprofitable`, or `invalid` because its
    numbers overflow.
    """

    status: Array
    message: Array
    values: dict[str, Array]


def covers(model: type[Model], regime: str) -> bool:
    """Whether `fast` has an algorithm for this model in this regime."""
    module = companion(__package__, model)
    return module is not None and regime in module.REGIMES


def solve_item(item: Model, options: Options) -> Result:
    """The best policy of one item."""
    answers = solve_columns(type(item), to_columns([item]), options)
    status, message = answers.status[0], answers.message[0]
    if status == "invalid":
        raise InputError(message)
    if status == "unprofitable":
        return without_policy(item, options.regime, "fast", status, message)
    layout = layout_of(item)
    decisions = {name: float(answers.values[name][0]) for name in layout.decisions}
    result = price(item, decisions, method="fast", options=options)
    if result.status == "feasible":
        result.status = status
        result.warnings += [message] if message else []
        add_notes(result, layout, item)
    return result


def solve_columns(model: type[Model], columns: Columns, options: Options) -> Answers:
    """The best policy of each of many valid items. An item's answer does not depend on the rest."""
    module = _module(model, options.regime)
    count = len(columns[numeric_fields(model)[0]])
    policy = NumberSheet(model, take(columns, slice(0)), {}).layout.policy
    values = {name: np.empty(count) for name in ("total", "buyer", "vendor", *policy)}
    answers = Answers(np.empty(count, dtype=object), np.empty(count, dtype=object), values)
    answers.status[:], answers.message[:] = "optimal", ""
    longest = max([1, *(column.shape[1] for column in columns.values() if np.ndim(column) == 3)])
    size = min(_BLOCK, 1 + _PAIRS // longest**2)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        block = Answers(
            answers.status[rows], answers.message[rows], {n: v[rows] for n, v in values.items()}
        )
        with np.errstate(all="ignore"):  # zero costs give 0 / 0 and 1 / 0, which are read as such
            _solve_block(module, model, take(columns, rows), options, block)
    return answers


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
    module: ModuleType, model: type[Model], columns: Columns, options: Options, out: Answers
) -> None:
    cap = options.max_shipments
    point, beyond = optimum_within_cap(module.problem(columns, options), cap)
    if options.regime == "buyer-led":
        single = NumberSheet(model, columns, point | {"shipments": 1})
        answer, further = optimum_within_cap(VendorResponse.to(single), cap)
        point["shipments"], beyond = answer["shipments"], np.minimum(beyond, further)
    sheet = NumberSheet(model, columns, point)
    no_policy = ~np.isfinite(sheet.values["total"] + point["cost"])
    idle = (point["cost"] >= 0) & ~no_policy & bool(sheet.layout.idle)
    capped = np.isfinite(beyond)
    findings = [  # a later one overrules an earlier one
        (capped, "feasible", notes.BETTER_BEYOND_CAP.format(cap)),
        (capped & (point["shipments"] == cap), "no_finite_optimum", notes.AT_CAP.format(cap)),
        *(
            (rows, "no_finite_optimum", notes.AT_SEARCH_LIMIT.format(name, way))
            for name in reversed(sheet.layout.decisions)
            for rows, way in _at_limits(sheet, name)
        ),
        (no_policy, "invalid", notes.OUT_OF_RANGE),
        (idle, "unprofitable", notes.NO_PROFIT),
        (idle & (beyond < 0), "unprofitable", notes.PROFIT_BEYOND_CAP.format(cap)),
    ]
    for rows, status, message in findings:
        if rows.any():
            out.status[rows], out.message[rows] = status, message
    for name, values in out.values.items():
        values[:] = sheet.values[name]
        values[no_policy | idle] = np.nan


def _at_limits(sheet: NumberSheet, name: str) -> list[tuple[Array, str]]:
    """The rows in which a decision has run off to a search limit, and which way it went."""
    value = sheet.values[name]
    (lower, upper), (least, most) = sheet.bounds[name], sheet.limits[name]
    if name in sheet.layout.integers:
        return [] if name == "shipments" else [(value >= INTEGER_LIMIT, "rises")]
    falls = [(value <= least * _NEAR, "falls")] if lower is None else []
    return falls + ([(value * _NEAR >= most, "rises")] if upper is None else [])
