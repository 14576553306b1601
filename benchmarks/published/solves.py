"""The solves and the rounding from which a table's cells are computed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

from jels.benchmarks.published.table import Values
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.solvers import dispatch, evaluation
from jels.solvers.options import Options
from jels.solvers.result import SUCCESS, Result, row_of


@cache
def _solve(item: Model, method: str, options: Options, fix: tuple) -> Result:
    return dispatch.solve(item, method, options, Extension.of(fix=dict(fix)))


forget_solves = _solve.cache_clear


def solved(
    item: Model, method: str, regime: str = "joint", weight: float | None = None, **fix: float
) -> Values:
    """The policy values, `buyer`, `vendor` and `total` of an optimum; NaN for what is not found.

    With values to `fix`, the paper's answer is the row of its trace that has them.
    """
    options = Options.of(regime, weight)
    if method == "paper" and fix:
        trace = _solve(item, method, options, ()).trace
        steps = (s for s in trace if all(math.isclose(s[name], fix[name]) for name in fix))
        return defaultdict(lambda: math.nan, next(steps, {}))
    return _numbers(_solve(item, method, options, tuple(fix.items())))


def priced(item: Model, **policy: float) -> Values:
    """The same values for a given policy."""
    if not all(map(math.isfinite, policy.values())):
        return defaultdict(lambda: math.nan)
    return _numbers(
        evaluation.price(item, evaluation.decisions_from(item, policy), method="evaluate")
    )


def _numbers(result: Result) -> Values:
    numbers: dict[str, float] = defaultdict(lambda: math.nan)
    if result.status in SUCCESS:
        numbers |= row_of(result)
    return numbers


def columns(values: Values, **names: str) -> dict[str, float]:
    """`values` under the table's own column names."""
    return {column: values[name] for column, name in names.items()}


def rounded(value: float, *places: int) -> float:
    """`value` rounded half up, to each number of decimal places in turn."""
    number = Decimal(value)
    for digits in places:
        number = number.quantize(Decimal(10) ** -digits, ROUND_HALF_UP)
    return float(number)


def remainders(values: Values, sums: Mapping[str, tuple[str, str]], *places: int) -> Values:
    """Each of the two parts of each sum, as the rounded sum less the other, rounded part."""
    return {
        part: rounded(values[total], *places) - rounded(values[other], *places)
        for total, parts in sums.items()
        for part, other in (parts, parts[::-1])
    }
