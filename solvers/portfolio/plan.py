"""The result of planning many items under shared limits."""

from dataclasses import dataclass, field
from typing import Any

from jels.solvers.result import ConstraintReport, Printable, Result, plain, public_fields


class LimitReport(ConstraintReport):
    """`use`, `lower`, `upper`, `slack`, `shadow_price`, `unlimited_use` and `closest_use`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(repr=False, kw_only=True)
class Plan(Printable):
    """A policy for each item, and how sure that is. See docs/portfolio.md for the fields."""

    _shown_by = "plan"
    status: str
    sense: str
    regime: str
    objective: float | None = None
    total: float | None = None
    buyer: float | None = None
    vendor: float | None = None
    bound: float | None = None
    gap: float | None = None
    bound_proved: bool | None = None
    unlimited_total: float | None = None
    cost_of_limits: float | None = None
    limits: dict[str, LimitReport] = field(default_factory=dict)
    gave_up: list[dict[str, Any]] = field(default_factory=list)
    current: dict[str, Any] | None = None
    conflict: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table: Any = field(default=None, compare=False)
    _results: list[Result] = field(default_factory=list, compare=False)
    _note_counts: dict[str, int] | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it: everything but the table."""
        data = {name: value for name, value in public_fields(self).items() if name != "table"}
        return plain(data | {"note_counts": self._note_counts or {}})
