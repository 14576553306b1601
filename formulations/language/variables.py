"""New decisions that a user declares in text. One with a parameter's name frees that parameter."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jels.formulations.language.algebra import MARGIN, Value
from jels.formulations.language.errors import InputError, finite_number, shown, too_many, unknown
from jels.formulations.language.expressions import Formula
from jels.formulations.language.model import Model, Record, field_limits, numeric_fields
from jels.formulations.language.nonsmooth import maximum, minimum
from jels.formulations.language.parsing import parse_formula
from jels.formulations.language.rules import add_rules
from jels.formulations.language.sheet import PARTIES, Choices, Sheet

_KEYS = ("lower", "upper", "integer", "values", "owner")
_MOST_VALUES = 200

Declaration = Mapping[str, Any]
"""Some of the `_KEYS`. A bound or a value is a number, or the text of a formula."""


def checked_declaration(name: str, given: Any) -> dict[str, Any]:
    """A user's declaration, with everything checked that needs no model."""
    where = f"variable {name!r}"
    if not isinstance(given, Mapping):
        raise InputError(f"{where} = {shown(given)}: must be a table with {', '.join(_KEYS)}")
    made = {key: value for key, value in given.items() if value is not None}
    for key in made.keys() - _KEYS:
        raise InputError(f"{where}: {unknown('key', key, _KEYS)}")
    if not isinstance(made.get("owner", ""), str) or made.get("owner", "buyer") not in PARTIES:
        raise InputError(f"{where}: {unknown('owner', made['owner'], PARTIES)}")
    if not isinstance(made.get("integer", False), bool | np.bool_):
        raise InputError(f"{where}: integer = {shown(made['integer'])}: must be true or false")
    if "values" in made:
        made["values"] = _values(where, made)
    if isinstance(made.get("upper"), float) and made["upper"] == math.inf:
        del made["upper"]
    ends = {key: made[key] for key in ("lower", "upper") if key in made}
    if isinstance(ends.get("lower"), float) and ends["lower"] == -math.inf:
        del ends["lower"]
    return made | {key: _amount(f"{where}: {key}", end) for key, end in ends.items()}


def _values(where: str, made: Declaration) -> list[float | str]:
    values = made["values"]
    if "lower" in made or "upper" in made:
        raise InputError(f"{where}: give either values, or lower and upper")
    listed = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if (
        listed
        and isinstance(values, range | list)
        and (rule := too_many(len(values), _MOST_VALUES))
    ):
        raise InputError(f"{where}: values {rule}; for even steps, use integer = true")
    if not listed or not (values := list(values)) or len(values) > _MOST_VALUES:
        raise InputError(
            f"{where}: values = {shown(values)}: must be a list of 1 to {_MOST_VALUES} numbers"
        )
    amounts = list(dict.fromkeys(_amount(f"{where}: a value", value) for value in values))
    if made.get("integer") and any(isinstance(x, float) and x % 1 for x in amounts):
        raise InputError(f"{where}: it is an integer, so its values must be whole")
    return amounts


def _amount(where: str, value: Any) -> float | str:
    if isinstance(value, str):
        return parse_formula(where, value).text
    return finite_number(where, value)


def formulas_of(name: str, declaration: Declaration) -> list[Formula]:
    amounts = [declaration.get("lower"), declaration.get("upper"), *declaration.get("values", ())]
    return [parse_formula(f"variable {name!r}", text) for text in amounts if isinstance(text, str)]


def stand_ins(model: type[Model], names: Iterable[str]) -> dict[str, float]:
    """A valid value for each freed parameter, for when the user gives none. It is only a start."""
    values = {}
    for name in set(names) & set(numeric_fields(model)):
        limits = field_limits(model, name)
        least, most = (limits.get(a, limits.get(b)) for a, b in (("gt", "ge"), ("lt", "le")))
        least = min(0, most - 2) if least is None and most is not None else least or 0
        middle = least + 1 if most is None else (least + most) / 2
        values[name] = float(model.base_case.get(name, middle))
    return values


def declare(sheet: Sheet, variables: Mapping[str, Declaration]) -> None:
    """Write the variables on a sheet, and the model's rules on those that were parameters."""
    model, given = sheet._layout.model, sheet._given()
    freed = [name for name in variables if name in model.model_fields]
    for name in freed:
        _check_freeable(model, name)
    known = sheet._names()
    names = {name: known[name] for name in sheet._data()}
    names |= {name: given[name] for name in (*freed, *sheet._layout.freed)}
    starts = {}
    for name, declaration in variables.items():
        choices = _choices(sheet, name, declaration, names)
        if name in freed:
            choices = _within_limits(sheet, choices, field_limits(model, name))
        starts[name] = _start(sheet, name, choices, given[name] if name in freed else math.nan)
        sheet._add_variable(name, choices, starts[name])
    add_rules(sheet, freed, given | {name: starts[name] for name in freed})


def _check_freeable(model: type[Model], name: str) -> None:
    if name not in numeric_fields(model):
        raise InputError(f"variable {name!r}: only a parameter that is a number can be freed")
    own, usual = (kind.__pydantic_decorators__ for kind in (model, Record))
    if own.model_validators or len(own.field_validators) > len(usual.field_validators):
        raise InputError(
            f"variable {name!r}: the model's pydantic validators cannot become constraints; "
            "state them as jels.Rule"
        )


def _choices(
    sheet: Sheet, name: str, declaration: Declaration, names: Mapping[str, Value]
) -> Choices:
    where = f"variable {name!r}"

    def amount(given: float | str | None) -> Value:
        if not isinstance(given, str):
            return given
        formula = parse_formula(where, given)
        if decisions := formula.names() & (sheet._names().keys() - names.keys()):
            raise InputError(
                f"{where}: its range may not depend on {min(decisions)!r}; use a constraint"
            )
        return sheet._smooth(formula.value(names), where)

    values = [amount(value) for value in declaration.get("values", ())]
    ends = [amount(declaration.get(key)) for key in ("lower", "upper")]
    if values:
        ends = [sheet._smooth(extreme(*values), where) for extreme in (minimum, maximum)]
    integer = bool(declaration.get("integer"))
    return Choices(ends[0], ends[1], integer, values, declaration.get("owner"))


def _within_limits(sheet: Sheet, choices: Choices, limits: Mapping[str, float]) -> Choices:
    """Within the parameter's own limits. One that must be positive needs no lower bound."""
    for sign, limit in limits.items():
        side, way = ("lower", 1) if sign in ("gt", "ge") else ("upper", -1)
        own, strict = getattr(choices, side), sign in ("gt", "lt")
        room = -1.0 if own is None else way * (sheet._number(own) - limit)
        if room < 0 or (strict and room == 0):
            if sign == "gt" and limit == 0 and not choices.integer:
                choices = replace(choices, lower=None, positive=True)
            else:
                end: Any = {side: limit + way * strict * MARGIN * (abs(limit) or 1)}
                choices = replace(choices, **end)
    return choices


def _start(sheet: Sheet, name: str, choices: Choices, given: float) -> float:
    """A value of the usual size, and not 0 if that can be helped."""
    least = 0.0 if choices.lower is None else sheet._number(choices.lower)
    most = math.inf if choices.upper is None else sheet._number(choices.upper)
    empty = least > most or (choices.positive and most <= 0)
    if empty or (choices.integer and np.ceil(least) > most):
        kind = "whole number" if choices.integer else "value"
        raise InputError(
            f"variable {name!r}: no {kind} lies between its lower bound {shown(least)} and its "
            f"upper bound {shown(most)}"
        )
    if given and least <= given <= most:
        return given
    if most == math.inf:
        return max(2 * least, 1.0)
    if least == -math.inf:
        return min(2 * most, -1.0)
    if least > 0:
        return math.sqrt(least * most)
    middle = (least + most) / 2 or most  # a vast bound says little of the answer's size
    return middle if most < 0 else min(max(middle, -1e3), 1e3)
