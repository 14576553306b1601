"""What a user may choose about a simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from jels.formulations.language.errors import InputError, finite_number, shown, unknown

PRECISION = 0.002
"""By default a run ends when the 95% interval of the total is this share of it on either side."""

DISTRIBUTIONS = ("exponential", "gamma", "lognormal", "uniform")
_CHOICES = {
    "delay_order": ("independent", "in-order", "queued"),
    "demand_process": ("normal", "poisson"),
    "review": ("position", "on-hand"),
    "vendor": ("foresight", "forecast"),
}


@dataclass(frozen=True)
class Settings:
    """What is None takes the system's own default."""

    seed: int = 0
    precision: float | None = None
    years: float | None = None
    delays: str | tuple[float, ...] | None = None  # a distribution, or observed days
    delay_sd: float | None = None
    delay_order: str | None = None
    demand_process: str | None = None
    defect_variance: float | None = None
    review: str | None = None
    vendor: str | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Checked settings from those of a call's arguments that are fields."""
        given = {f.name: v for f in fields(cls) if (v := arguments.get(f.name)) is not None}
        seed = given.get("seed", 0)
        if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed = {shown(seed)}: must be a whole number, 0 or more")
        given["seed"] = int(seed)
        for name in ("precision", "years", "delay_sd", "defect_variance"):
            if name in given:
                given[name] = _amount(name, given[name])
        for name, choices in _CHOICES.items():
            if name in given and not (isinstance(given[name], str) and given[name] in choices):
                raise unknown(name, given[name], choices)
        if "delays" in given:
            given["delays"] = _delays(given["delays"])
        if "precision" in given and "years" in given:
            raise InputError("precision, years: each sets the length of the run; give only one")
        if "delay_sd" in given and given.get("delays") not in DISTRIBUTIONS[1:]:
            raise InputError("delay_sd: applies to gamma, lognormal or uniform delays; name one")
        return cls(**given)

    @property
    def choices(self) -> list[str]:
        """The names of the settings that were given about the system itself."""
        names = [f.name for f in fields(self) if f.name not in ("seed", "precision", "years")]
        return [name for name in names if getattr(self, name) is not None]


def _amount(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if name == "precision" and not 0 < number <= 0.1:
        rule = "must be a share above 0 and at most 0.1, such as 0.002 for 0.2%"
    elif name == "years" and number <= 0:
        rule = "must be above 0"
    elif number < 0:
        rule = "must not be negative"
    else:
        return number
    raise InputError(f"{name} = {shown(number)}: {rule}")


def _delays(given: Any) -> str | tuple[float, ...]:
    if isinstance(given, str):
        if given not in DISTRIBUTIONS:
            raise unknown("distribution of delays", given, DISTRIBUTIONS)
        return given
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | bytes)
    if not is_list or getattr(given, "ndim", 1) != 1:
        raise InputError(f"delays = {shown(given)}: must be a distribution, or a list of days")
    days = tuple(_amount(f"delays[{k}]", value) for k, value in enumerate(given))
    if not days:
        raise InputError("delays: the list is empty")
    return days
