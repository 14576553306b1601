"""The one result that every method returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from jels.formulations.language.model import Label, Model
from jels.formulations.language.note import Note, code_of

OPTIMAL = ("optimal", "locally_optimal")
SUCCESS = (*OPTIMAL, "feasible")
"""The statuses with exit code 0."""

PROOF_GAP = "proof_gap"

_WORST_FIRST = ("violates_constraints", "no_finite_optimum", *reversed(SUCCESS))


class Printable:
    """A result that a module of `jels._show` prints. That is the one import that runs upward."""

    _shown_by: ClassVar[str]

    def _show(self, module: str = "") -> Any:
        from jels._show import load

        return load(module or self._shown_by)

    def __repr__(self) -> str:
        return self._show().as_text(self)

    def _repr_html_(self) -> str:
        return self._show().as_html(self)


class ConstraintReport(dict[str, Any]):
    """`slack` and `shadow_price`, as keys and as attributes."""

    @property
    def slack(self) -> float:
        return self["slack"]

    @property
    def shadow_price(self) -> float | None:
        return self["shadow_price"]


@dataclass(repr=False, kw_only=True)
class Result(Printable):
    """A policy, what it costs or earns each party, and how sure that is.

    The fields are described in docs/results.md. Those that do not apply are None or empty.
    """

    _shown_by = "result"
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
    schedule: list[dict[str, float]] = field(default_factory=list)
    _labels: dict[str, Label] = field(default_factory=dict, compare=False)
    _at_bounds: dict[str, str] = field(default_factory=dict, compare=False)  # name -> which

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"schedule": []} | state)  # older pickles have none

    @property
    def note_codes(self) -> list[str]:
        """The code of each of the `warnings`."""
        return list(map(code_of, self.warnings))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return plain(public_fields(self) | {"note_codes": self.note_codes})


def without_policy(item: Model, regime: str, method: str, status: str, *warnings: str) -> Result:
    about: Any = {"model": item.name, "sense": item.sense, "regime": regime, "method": method}
    return Result(**about, status=status, warnings=list(warnings))


def worst_status(parts: Iterable[Any]) -> str:
    """The status of a whole, from its parts' results. Those that sell nothing do not count."""
    statuses = {part.status for part in parts}
    return next((status for status in _WORST_FIRST if status in statuses), "unprofitable")


def row_of(result: Result) -> dict[str, Any]:
    """The totals, the policy and what is proved, as a table's row has them."""
    totals = {"total": result.total, "buyer": result.buyer, "vendor": result.vendor}
    return totals | result.policy | {PROOF_GAP: proof_gap(result)}


def proof_gap(result: Result) -> float | None:
    """The share by which a policy could be better, if that is proved. `fast` needs no bound."""
    return 0.0 if (result.method, result.status) == ("fast", "optimal") else result.gap


def public_fields(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if not f.name.startswith("_")}


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Note):
        return str(value)
    if hasattr(value, "dtype"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
