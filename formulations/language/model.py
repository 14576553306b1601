"""The base of every model: validated parameters, and one function that states the mathematics."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from jels.formulations.language.errors import InputError, shown, too_many, unknown

if TYPE_CHECKING:
    from jels.formulations.language.sheet import Sheet


@dataclass(frozen=True)
class Label:
    """How a value is shown to a person."""

    symbol: str
    unit: str
    doc: str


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

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_early(cls, value: Any, info: Any) -> Any:
        is_number = cls.model_fields[info.field_name].annotation is float
        if is_number and isinstance(value, bool | np.bool_):
            raise ValueError("must be a number")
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
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise InputError(_explain(type(self), error)) from None
        numbers = {name: np.float64(getattr(self, name)) for name in numeric_fields(type(self))}
        values = SimpleNamespace(**{**dict(self), **numbers})
        with np.errstate(all="ignore"):
            for rule in self.rules:
                if not rule.holds(values):
                    value = shown(getattr(self, rule.field))
                    raise InputError(f"{rule.field} = {value}: {rule.text}")

    @staticmethod
    def formulate(sheet: "Sheet") -> None:
        """Write the decisions, cost terms and constraints on `sheet`."""
        raise NotImplementedError("a model must define formulate(sheet)")

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        return type(self)(**{**dict(self), **changes})


def numeric_fields(model: type[Model]) -> list[str]:
    """The parameters that are plain numbers. The others are options or lists."""
    return [name for name, field in model.model_fields.items() if field.annotation is float]


def most_entries(kind: type[Record], name: str) -> float:
    """How long a field's list of records may be. Any other field has no limit."""
    entry = next(iter(get_args(kind.model_fields[name].annotation)), None)
    return getattr(entry, "_most_in_a_list", np.inf)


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
            lines.append(f"{field} = {shown(fault['input'])}: {rule}")
    if missing:
        lines.append(f"{', '.join(missing)}: missing, and required by {model.name}")
    return "\n".join(lines)
