"""A published table, and the solves from which its cells are computed.

A model's module here has `TABLES`. Table N is data/<model>_<N>.csv, digit for digit as printed,
without dollar signs and thousands separators. A "?" marks what is garbled in our copy.
"""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from importlib.resources import files

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.solvers import dispatch, evaluation
from jels.solvers.options import Options
from jels.solvers.result import SUCCESS, Result

METHODS = ("paper", "ipopt")
GARBLED = "?"

Values = Mapping[str, float]


@dataclass(frozen=True)
class Row:
    """A printed row, and its place in the table, from 0."""

    place: int
    text: dict[str, str]

    def __getitem__(self, column: str) -> float:
        text = self.text[column]
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)


Compute = Callable[[Row, str], Values]
"""The values of a row's columns by one of the `METHODS`."""


@dataclass(frozen=True)
class Cause:
    """Why cells differ from their model. It explains those that `compute` reproduces.

    `compute` returns nothing for the rows and columns that the cause is not about. One that
    redoes the authors' arithmetic may ignore the method; it then names in `same` the computation
    on which the methods must still agree.
    """

    text: str
    compute: Compute
    same: Compute | None = None


@dataclass(frozen=True)
class Table:
    number: int
    title: str
    keys: tuple[str, ...]  # the columns that say which case a row is
    compute: Compute
    causes: tuple[Cause, ...] = ()


def read_rows(model: type[Model], number: int) -> list[Row]:
    name = f"{model.name.replace('-', '_')}_{number}.csv"
    text = (files("jels.benchmarks.published") / "data" / name).read_text("utf-8")
    return [Row(place, row) for place, row in enumerate(csv.DictReader(text.splitlines()))]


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
        numbers |= result.policy | {n: getattr(result, n) for n in ("buyer", "vendor", "total")}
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
