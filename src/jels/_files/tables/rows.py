"""Some rows of a table as arrays of parameters, checked all at once."""

import operator
from collections import namedtuple
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args, get_origin

import numpy as np

from jels.formulations.language.columns import Columns, take
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model, Record, make_item, numeric_fields, obeys

INVALID = "invalid"
"""The status of a row that could not be read or breaks a rule."""

CURRENT = ("current_total", "saving")
"""The result columns that compare a plan with today's policy."""

_SHORT_LIST = 8  # lists of up to so many records are not told apart by their length


def record_fields(model: type[Model]) -> dict[str, type[Record]]:
    """The parameters that are lists of records, each with the class of its records."""
    kinds = {name: field.annotation for name, field in model.model_fields.items()}
    lists = {name: get_args(kind)[0] for name, kind in kinds.items() if get_origin(kind) is tuple}
    return {n: k for n, k in lists.items() if isinstance(k, type) and issubclass(k, Record)}


@dataclass(frozen=True)
class Rows:
    """`parameters` are as in `Columns`, except that an option is an array of objects too."""

    model: type[Model]
    parameters: dict[str, np.ndarray]
    constants: dict[str, np.ndarray]
    current: dict[str, np.ndarray]  # today's policy: NaN where blank, infinite where faulty
    errors: np.ndarray  # why the row cannot be solved, or ""
    remarks: np.ndarray  # a Note on its blank cells, or ""
    skipped: np.ndarray  # why the row has nothing to plan, being no item or not sold; or ""
    freed: tuple[str, ...] = ()  # the parameters that are variables

    def __len__(self) -> int:
        return len(self.errors)

    def item(self, row: int) -> Model:
        values = {name: column[row] for name, column in self.parameters.items()}
        values |= {name: float(values[name]) for name in numeric_fields(self.model)}
        for name, record in record_fields(self.model).items():
            records = [cells for cells in values[name].tolist() if any(cells)]
            values[name] = [dict(zip(record.model_fields, c, strict=True)) for c in records]
        return make_item(self.model, values, self.freed)

    def constants_of(self, row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in self.constants.items()}

    def part(self, rows: slice | np.ndarray) -> "Rows":
        values = take(self.parameters, rows), take(self.constants, rows), take(self.current, rows)
        about = self.errors[rows], self.remarks[rows], self.skipped[rows]
        return Rows(self.model, *values, *about, self.freed)

    def groups(self) -> Iterator[tuple[np.ndarray, Columns]]:
        """The rows without an error, in sets that share their options: (indices, columns).

        A set's lists are about equally long, or one long list would make every row slow.
        """
        lengths = {name: _lengths(self.parameters[name]) for name in record_fields(self.model)}
        options = [name for name, column in self.parameters.items() if column.dtype == object]
        left = np.flatnonzero(self.errors == "")
        while len(left):
            shared = {name: self.parameters[name][left[0]] for name in options}
            same = np.ones(len(left), dtype=bool)
            for name, value in shared.items():
                same &= [cell == value for cell in self.parameters[name][left]]
            cut = {}
            for name, length in lengths.items():
                same &= length[left] == length[left[0]]
                cut[name] = self.parameters[name][:, : length[left[0]]]
            yield left[same], take(self.parameters | cut, left[same]) | shared
            left = left[~same]

    def check(self) -> None:
        """Fill in `errors` for the rows that break a rule. Only those are built as items."""
        for indices, columns in list(self.groups()):
            for row in indices[~_obeys_rules(self.model, columns, len(indices), self.freed)]:
                try:
                    self.item(row)
                except InputError as error:
                    self.errors[row] = str(error).replace("\n", "; ")


def _lengths(table: np.ndarray) -> np.ndarray:
    """Each row's records up to the last that is not padding, rounded up to a power of two."""
    used = (table.any(axis=2) * np.arange(1, table.shape[1] + 1)).max(axis=1, initial=_SHORT_LIST)
    return 2 ** np.ceil(np.log2(used)).astype(int)


def _obeys_rules(
    model: type[Model], columns: Columns, count: int, freed: tuple[str, ...]
) -> np.ndarray:
    """False where a row may be invalid."""
    good = _within_limits(model, columns, count)
    good &= not model.__pydantic_decorators__.model_validators
    for name, record in record_fields(model).items():
        good &= _valid_records(record, columns[name])
    for rule in model.rules:
        good &= obeys(rule, columns, freed)
    return good


def _within_limits(kind: type[Record], columns: Columns, count: int) -> np.ndarray:
    """False where a field may break a rule of its own."""
    checks, usual = (k.__pydantic_decorators__.field_validators for k in (kind, Record))
    good = np.full(count, len(checks) == len(usual))
    for name, field in kind.model_fields.items():
        for limit in field.metadata if isinstance(columns[name], np.ndarray) else ():
            signs = [sign for sign in ("gt", "ge", "lt", "le") if hasattr(limit, sign)]
            good &= bool(signs) or hasattr(limit, "allow_inf_nan")
            for sign in signs:
                good &= getattr(operator, sign)(columns[name], getattr(limit, sign))
    return good


def _valid_records(record: type[Record], table: np.ndarray) -> Any:
    """False where a row's list may be invalid.

    A record's validators take no arrays. They get a tuple, far quicker to make than a record.
    """
    if (table == table[:1]).all():
        table = table[:1]
    cells = table.reshape(-1, table.shape[2])
    good = _within_limits(record, dict(zip(record.model_fields, cells.T, strict=True)), len(cells))
    stand_in: Any = namedtuple("stand_in", record.model_fields)  # type: ignore[misc]
    for validator in record.__pydantic_decorators__.model_validators.values():
        for at, values in enumerate(cells.tolist()):
            try:
                validator.func(stand_in._make(values))
            except (ValueError, AssertionError, AttributeError, TypeError):
                good[at] = False
    return (good | ~cells.any(axis=1)).reshape(table.shape[:2]).all(axis=1)
