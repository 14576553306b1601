"""The base of every model: validated parameters, and one function that states the mathematics."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from jels.formulations.language.errors import InputError, shown, too_many, unknown

if TYPE_CHECKING:
    from jels.formulations.language.sheet import Sheet

MEASURES = {"min": "cost", "max": "profit"}
"""What a total is called, by the sense of its objective."""


@dataclass(frozen=True)
class Label:
    """How a value is shown to a person."""

    symbol: str
    unit: str
    doc: str
    kind: str = ""  # "hard", "upper estimate" or "mean", if the model says; in a result, "choice"


@dataclass(frozen=True)
class Rule:
    """A condition between parameters. `holds` must work on numbers and on arrays."""

    field: str
    text: str
    holds: Callable[[Any], Any]


def parameter(
    symbol: str, unit: str, doc: str, *, draw: tuple[float, float] | None = None, **rules: Any
) -> Any:
    """Declare a parameter. `rules` are pydantic's (`gt`, `ge`, `lt`, `le`, `default`).

    Random instances take it uniformly from `draw`, or else within tenfold of the base case.
    """
    extra: dict[str, Any] = {"symbol": symbol, "unit": unit, "draw": draw}
    return Field(description=doc, json_schema_extra=extra, **rules)


class Record(BaseModel):
    """Immutable, validated data in which a truth value never passes for a number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    _most_in_a_list: ClassVar[float] = np.inf
    _plain_unit: ClassVar[str] = ""  # if a plain number in this unit may stand for a list of one

    @classmethod
    def _of_number(cls, number: Any) -> dict[str, Any]:
        """The fields that a plain number stands for. It may be an array."""
        raise NotImplementedError

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_early(cls, value: Any, info: Any) -> Any:
        is_number = cls.model_fields[info.field_name].annotation is float
        if is_number and isinstance(value, bool | np.bool_):
            raise ValueError("must be a number")
        if not is_number and isinstance(value, Real) and not isinstance(value, bool):
            kind = plain_record(cls, info.field_name)
            value = (kind._of_number(float(value)),) if kind else value
        most = np.inf if is_number else most_entries(cls, info.field_name)
        if most < np.inf and isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            value = tuple(value)
            if rule := too_many(len(value), most):
                raise ValueError(rule)  # before each entry can get an error of its own
        return value


class Model(Record):
    """One item's parameters. A subclass is a model: its fields, `base_case` and `formulate`."""

    name: ClassVar[str]
    title: ClassVar[str] = ""
    citation: ClassVar[str] = ""
    sense: ClassVar[Literal["min", "max"]] = "min"
    base_case: ClassVar[Mapping[str, Any]] = {}
    rules: ClassVar[tuple[Rule, ...]] = ()

    def __init__(self, /, **parameters: Any) -> None:
        self._fill(parameters, ())

    def _fill(self, parameters: Mapping[str, Any], freed: Collection[str]) -> None:
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise InputError(_explain(type(self), error)) from None
        numbers = {name: np.float64(getattr(self, name)) for name in numeric_fields(type(self))}
        values = dict(self) | numbers
        for rule in self.rules:
            if not obeys(rule, values, freed):
                raise InputError(f"{rule.field} = {shown(getattr(self, rule.field))}: {rule.text}")

    @staticmethod
    def formulate(sheet: "Sheet") -> None:
        """Write the decisions, cost terms and constraints on `sheet`."""
        raise NotImplementedError("a model must define formulate(sheet)")

    @classmethod
    def _as_usual(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Simpler options, under which a policy is read if it leaves out the finer decisions."""
        return {}

    @classmethod
    def _when_led(cls, parameters: Mapping[str, Any], regime: str) -> dict[str, Any]:
        """The options that change when one firm leads. InputError if that has no meaning."""
        return {}

    def _settled(self, weights: tuple[float, float], cap: int) -> list[str]:
        """Constraints that the plain model's optimum is proved to meet, where many others tie."""
        return []

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        return type(self)(**{**dict(self), **changes})


def make_item(model: type[Model], parameters: Mapping[str, Any], freed: Collection[str]) -> Model:
    """An item. The rules on its `freed` parameters are not checked: they will be constraints."""
    if not any(name in model.model_fields for name in freed):
        return model(**parameters)
    item = model.__new__(model)
    item._fill(parameters, freed)
    return item


def obeys(rule: Rule, parameters: Mapping[str, Any], freed: Collection[str]) -> Any:
    """Whether the rule holds, for one item or many. One on a freed parameter counts as held."""
    if freed and names_in(rule, parameters) & set(freed):
        return True
    with np.errstate(all="ignore"):
        return rule.holds(SimpleNamespace(**parameters))


def names_in(rule: Rule, parameters: Mapping[str, Any]) -> set[str]:
    """The parameters that a rule looks at."""
    read = set()

    class Watched(SimpleNamespace):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    with np.errstate(all="ignore"):
        rule.holds(Watched(**parameters))
    return read


def field_limits(model: type[Model], name: str) -> dict[str, float]:
    """Those of `gt`, `ge`, `lt` and `le` that a parameter was declared with."""
    signs, limits = ("gt", "ge", "lt", "le"), model.model_fields[name].metadata
    return {s: float(getattr(limit, s)) for limit in limits for s in signs if hasattr(limit, s)}


def may_be_infinite(model: type[Model], name: str) -> bool:
    """Whether a parameter was declared with `allow_inf_nan`. Its `gt` or `ge` refuses NaN."""
    limits = model.model_fields[name].metadata if name in model.model_fields else ()
    return any(getattr(limit, "allow_inf_nan", False) for limit in limits)


def numeric_fields(model: type[Model]) -> list[str]:
    """The parameters that are plain numbers. The others are options or lists."""
    return [name for name, field in model.model_fields.items() if field.annotation is float]


def most_entries(kind: type[Record], name: str) -> float:
    """How long a field's list of records may be. Any other field has no limit."""
    entry = next(iter(get_args(kind.model_fields[name].annotation)), None)
    return getattr(entry, "_most_in_a_list", np.inf)


def plain_record(kind: type[Record], name: str) -> type[Record] | None:
    """The class of a field's records, if a plain number may stand for the list."""
    entry = next(iter(get_args(kind.model_fields[name].annotation)), None)
    return entry if getattr(entry, "_plain_unit", "") else None


def declared(model: type[Model], name: str) -> dict[str, Any]:
    """What `parameter` recorded for a field: symbol, unit and draw."""
    extra = model.model_fields[name].json_schema_extra
    return {"symbol": "", "unit": "", "draw": None, **(extra if isinstance(extra, dict) else {})}


def parameter_label(model: type[Model], name: str) -> Label:
    extra = declared(model, name)
    return Label(extra["symbol"], extra["unit"], model.model_fields[name].description or "")


def _explain(model: type[Model], error: ValidationError) -> str:
    lines, missing = [], []
    for fault in error.errors():
        path = fault["loc"]
        field = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
        if fault["type"] == "missing":
            missing.append(field)
        elif fault["type"] == "extra_forbidden":
            owner = model.model_fields.get(str(path[0]))
            known = owner.annotation.__args__[0] if owner else model  # type: ignore[union-attr]
            lines.append(str(unknown("parameter", path[-1], known.model_fields)))
        else:
            rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
            if fault["type"] == "float_parsing":
                rule = "must be a valid number" + ", or inf" * may_be_infinite(model, field)
            lines.append(f"{field} = {shown(fault['input'])}: {rule}")
    if missing:
        lines.append(f"{', '.join(missing)}: missing, and required by {model.name}")
    return "\n".join(lines)
