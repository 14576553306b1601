"""A published table, as it is printed.

A model's module here has `TABLES`. Table N is data/<model>_<N>.csv, digit for digit as printed,
without dollar signs and thousands separators. A "?" marks what is garbled in our copy.
"""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.resources import files

from jels.formulations.language.model import Model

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
