"""The result of planning many items under shared limits."""

from dataclasses import dataclass, field, fields
from typing import Any

from jels.solvers.result import ConstraintReport, Result, plain
from jels.solvers.summary import Section, figure, page_html, page_text

_MEANINGS = {
    "optimal": "proved to be within the gap of the best plan",
    "locally_optimal": "within the gap of the best plan, if the local solves missed nothing",
    "feasible": "meets every limit; a better plan may exist",
    "violates_constraints": "the plan failed its last check",
    "infeasible": "no plan was found that meets the limits",
    "no_finite_optimum": "some items are still improving where the search ends",
    "unprofitable": "no item earns a profit, so it is best to sell nothing",
}


class LimitReport(ConstraintReport):
    """`use`, `lower`, `upper`, `slack`, `shadow_price`, `unlimited_use` and `closest_use`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(repr=False, kw_only=True)
class Plan:
    """A policy for each item, and how sure that is. See docs/portfolio.md for the fields."""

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
    conflict: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table: Any = field(default=None, compare=False)
    _results: list[Result] = field(default_factory=list, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it: everything but the table."""
        names = [f.name for f in fields(self) if not f.name.startswith("_") and f.name != "table"]
        return {name: plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        return page_text(*self._page())

    def _repr_html_(self) -> str:
        return page_html(*self._page())

    def _page(self) -> tuple[str, list[Section], str, list[str]]:
        measure, count = "cost" if self.sense == "min" else "profit", len(self._results)
        heading = f"{count:,} item{'s' * (count != 1)} under shared limits"
        verdict = f"Status: {self.status} ({_MEANINGS[self.status]})."
        if self.bound is not None and self.gap is not None:
            basis = "is proved" if self.bound_proved else "rests on local solves"
            verdict += f" The bound, {figure(self.bound)}, {basis}; the gap is {self.gap:.4%}."
        if self.total is None:
            return heading, [], verdict, self.warnings
        assert self.cost_of_limits is not None
        share = self.cost_of_limits / abs(self.unlimited_total) if self.unlimited_total else None
        money = [
            ("buyer", figure(self.buyer), ""),
            ("vendor", figure(self.vendor), ""),
            ("total", figure(self.total), ""),
            ("without the limits", figure(self.unlimited_total), ""),
            (
                "the limits cost",
                figure(self.cost_of_limits),
                "" if share is None else f"{share:.2%}",
            ),
        ]
        limits = [("", "use", "limit", "unlimited use", "shadow price")]
        for name, limit in self.limits.items():
            sides = [(">=", limit.lower), ("<=", limit.upper)]
            allowed = ", ".join(f"{sign} {figure(end)}" for sign, end in sides if end is not None)
            rest = figure(limit.unlimited_use), figure(limit.shadow_price)
            limits.append((name, figure(limit.use), allowed, *rest))
        losses = [(entry["item"], figure(entry["loss"])) for entry in self.gave_up]
        sections = [
            Section(f"Yearly {measure}", "<><", list(money)),
            Section("Limits", "<>>>>", list(limits)),
            Section("Items that gave up most, a year", "<>", list(losses)),
        ]
        return heading, [section for section in sections if section.rows], verdict, self.warnings
