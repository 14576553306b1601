"""Hold every cell of the published tables against the paper's algorithm and against Ipopt."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from jels.benchmarks.published.solves import forget_solves
from jels.benchmarks.published.table import GARBLED, METHODS, Compute, Row, Table, read_rows
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model
from jels.formulations.registry import companion

VERDICTS = ("reproduced", "erratum", "unreadable", "unexplained")

_SOLVER_ERROR = 1e-8
"""A computed value may be off by this share, which matters only on the edge between two digits."""


@dataclass(frozen=True)
class Cell:
    """A printed number beside what the paper's algorithm and Ipopt give for the model as stated."""

    model: str
    table: int
    row: str
    column: str
    printed: str
    tolerance: float | None
    paper: float | None
    ipopt: float | None
    verdict: str
    cause: str | None = None
    by_cause: float | None = None  # what the cause gives


def has_tables(model: type[Model]) -> bool:
    return companion(__package__, model) is not None


def tables_of(model: type[Model]) -> tuple[Table, ...]:
    module = companion("jels.benchmarks.published", model)
    if module is None:
        raise InputError(
            f"model {model.name!r}: it has no published tables here, so there is nothing to verify"
        )
    return module.TABLES


def verify(
    models: Iterable[type[Model]], progress: Callable[[int, int], None] | None = None
) -> list[Cell]:
    rows = [
        (model, table, row)
        for model in models
        for table in tables_of(model)
        for row in read_rows(model, table.number)
    ]
    cells: list[Cell] = []
    try:
        for done, (model, table, row) in enumerate(rows, 1):
            cells += check_row(model, table, row)
            if progress:
                progress(done, len(rows))
    finally:
        forget_solves()
    return cells


def check_row(model: type[Model], table: Table, row: Row) -> Iterator[Cell]:
    name = ", ".join(f"{key} {row.text[key]}" for key in table.keys if row.text[key])
    for column, printed in row.text.items():
        where = (model.name, table.number, name, column, printed)
        if column in table.keys or not printed:
            if printed.startswith(GARBLED):
                yield Cell(*where, None, None, None, "unreadable")
            continue
        paper, ipopt = _by_method(table.compute, row, column)
        if printed.startswith(GARBLED):
            yield Cell(*where, None, paper, ipopt, "unreadable")
            continue
        tolerance = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        yield Cell(*where, tolerance, paper, ipopt, *_judge(table, row, column, tolerance))


def _judge(
    table: Table, row: Row, column: str, tolerance: float
) -> tuple[str, str | None, float | None]:
    def close(a: float, b: float) -> bool:
        return abs(a - b) <= tolerance + _SOLVER_ERROR * abs(b)

    def reproduces(compute: Compute) -> bool:
        return all(close(value, row[column]) for value in _by_method(compute, row, column))

    if reproduces(table.compute):
        return "reproduced", None, None
    for cause in table.causes:
        if reproduces(cause.compute) and (
            cause.same is None or close(*_by_method(cause.same, row, column))
        ):
            return "erratum", cause.text, _by_method(cause.compute, row, column)[1]
    return "unexplained", None, None


def _by_method(compute: Compute, row: Row, column: str) -> tuple[float, float]:
    paper, ipopt = (float(compute(row, method).get(column, math.nan)) for method in METHODS)
    return paper, ipopt
