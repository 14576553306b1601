"""The one result that every method returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from jels.formulations.language.model import Label

SUCCESS = ("optimal", "locally_optimal", "feasible")
"""The statuses with exit code 0."""


class ConstraintReport(dict[str, Any]):
    """`slack` and `shadow_price`, as keys and as attributes."""

    @property
    def slack(self) -> float:
        return self["slack"]

    @property
    def shadow_price(self) -> float | None:
        return self["shadow_price"]


@dataclass(repr=False, kw_only=True)
class Result:
    """A policy, what it costs or earns each party, and how sure that is.

    The fields are described in docs/results.md. Those that do not apply are None or empty.
    """

    model: str | None
    regime: str
    method: str
    status: str
    sense: str
    objective: float | None = None
    buyer: float | None = None
    vendor: float | None = None
    total: float | None = None
    policy: dict[str, float] = field(default_factory=dict)
    terms: dict[str, dict[str, float]] = field(default_factory=dict)
    quantities: dict[str, float] = field(default_factory=dict)
    constraints: dict[str, ConstraintReport] = field(default_factory=dict)
    conflict: list[str] = field(default_factory=list)
    bound: float | None = None
    gap: float | None = None
    warnings: list[str] = field(default_factory=list)
    cases: list[dict[str, Any]] = field(default_factory=list)
    trace: list[dict[str, Any]] = field(default_factory=list)
    _labels: dict[str, Label] = field(default_factory=dict, compare=False)
    _at_bounds: dict[str, str] = field(default_factory=dict, compare=False)  # name -> which

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        return {name: plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        from jels._show.result import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from jels._show.result import as_html

        return as_html(self)


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "dtype"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
