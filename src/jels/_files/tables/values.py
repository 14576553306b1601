"""The parameters that are not plain numbers: options, and lists of records in one cell."""

import ast
import json
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Number
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import ValidationError, create_model

from jels._files.nesting import read_toml
from jels._files.tables.headers import key
from jels._files.tables.numbers import Notation, read_cell
from jels._files.tables.rows import record_fields
from jels.formulations.language.errors import InputError, shown, too_many, unknown
from jels.formulations.language.model import Model, Record, _explain, most_entries, plain_record

_TRUTH = {  # as spreadsheets write it in several languages
    **dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro", "ja"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "nein"), False),
}


def checked(model: type[Model], values: Mapping[str, Any]) -> dict[str, Any]:
    """Some of a model's parameters, each held to its own rules."""
    for name in values:
        if name not in model.model_fields:
            raise unknown("parameter", name, model.model_fields)
    try:
        return dict(_partial(model, tuple(values))(**values))
    except ValidationError as error:
        raise InputError(_explain(model, error).replace("\n", "; ")) from None


def with_lists_read(model: type[Model], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values`, in which a list of records may be written as in a cell."""
    read = dict(values)
    for name, record in record_fields(model).items():
        if isinstance(text := values.get(name), str) and text.strip():
            fields = list(record.model_fields)
            records = read_records(model, name, text, Notation(point_is_usual=True))
            read[name] = [dict(zip(fields, numbers, strict=True)) for numbers in records]
    return read


@cache
def _partial(model: type[Model], names: tuple[str, ...]) -> type[Record]:
    fields: Any = {n: (model.model_fields[n].annotation, model.model_fields[n]) for n in names}
    return create_model(model.__name__, __base__=Record, **fields)


def read_option(model: type[Model], name: str, cell: Any) -> Any:
    """An option's value from a cell in any case or spacing."""
    kind = model.model_fields[name].annotation
    if isinstance(cell, str):
        cell = cell.strip()
        if kind is bool:
            cell = _TRUTH.get(key(cell), cell)
        elif get_origin(kind) is Literal:
            cell = {key(choice): choice for choice in get_args(kind)}.get(key(cell), cell)
    return checked(model, {name: cell})[name]


def read_records(
    model: type[Model], name: str, cell: Any, notation: Notation, factor: float = 1.0
) -> list[Any]:
    """The records in a cell, each a list of numbers: from "20/6/0.1; 16/9/5", or from a list.

    A plain number, times `factor`, may stand for one record.
    """
    records, fields = cell, list(record_fields(model)[name].model_fields)
    if (kind := plain_record(model, name)) and is_plain(cell):
        try:
            number = factor * read_cell(cell, notation, percent=False)
            return [list(kind._of_number(number).values())]
        except ValueError as error:
            form = f"give one number of {kind._plain_unit}, or {'/'.join(fields)}"
            raise InputError(f"{name} = {shown(cell)}: {error}; {form}") from None
    if isinstance(cell, str):
        text = cell.strip()
        records = _literal(text) if text[0] == "[" else [p.split("/") for p in _parts(text)]
    rule = f"must be {'/'.join(fields)} for each, with ; between them"
    if isinstance(records, list | tuple | np.ndarray):
        if excess := too_many(len(records), most_entries(model, name)):
            raise InputError(f"{name} = {shown(cell)}: {excess}")
        try:
            if all(read := [_record(fields, entry, notation) for entry in records]):
                return read
        except ValueError as error:
            rule += f"; one entry is at fault: {error}"
    raise InputError(f"{name} = {shown(cell)}: {rule}")


def is_plain(cell: Any) -> bool:
    """Whether a cell is meant as one number, and not as a list."""
    return not re.search(r"[/\[;|]", cell) if isinstance(cell, str) else isinstance(cell, Number)


def _parts(text: str) -> list[str]:
    return [part for part in re.split(r"[;|\n]", text) if part.strip()]


def _record(fields: Sequence[str], entry: Any, notation: Notation) -> list[float]:
    """Its numbers, or none if it has not one for each field."""
    if not isinstance(entry, list) and isinstance(entry, Mapping | Record):
        named = dict(entry)
        entry = [named[field] for field in fields] if set(named) == set(fields) else []
    if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != len(fields):
        return []
    numbers = [read_cell(cell, notation) for cell in entry]
    return numbers if all(map(math.isfinite, numbers)) else []


def _literal(text: str) -> Any:
    """A list as JSON, a scenario file or pandas writes it."""
    for read in (json.loads, lambda t: read_toml(f"v = {t}")["v"], ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):
                return read(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None
