"""A portfolio's plan in words and tables."""

from jels._show.page import Section, page_html, page_text
from jels._show.saving import largest_savings, saving_line
from jels.solvers.notes import figure
from jels.solvers.portfolio.plan import Plan

_MEANINGS = {
    "optimal": "proved to be within the gap of the best plan",
    "locally_optimal": "within the gap of the best plan, if the local solves missed nothing",
    "feasible": "meets every limit; a better plan may exist",
    "violates_constraints": "the plan failed its last check",
    "infeasible": "no plan was found that meets the limits",
    "no_finite_optimum": "some items are still improving where the search ends",
    "unprofitable": "no item earns a profit, so it is best to sell nothing",
}


def as_text(plan: Plan) -> str:
    return page_text(_heading(plan), _sections(plan), _ending(plan), plan.warnings)


def as_html(plan: Plan) -> str:
    return page_html(_heading(plan), _sections(plan), _ending(plan), plan.warnings)


def _heading(plan: Plan) -> str:
    count = len(plan._results)
    return f"{count:,} item{'s' * (count != 1)} under shared limits"


def verdict(plan: Plan) -> str:
    said = f"Status: {plan.status} ({_MEANINGS[plan.status]})."
    if plan.bound is not None and plan.gap is not None:
        basis = "is proved" if plan.bound_proved else "rests on local solves"
        said += f" The bound, {figure(plan.bound)}, {basis}; the gap is {plan.gap:.4%}."
    return said


def _ending(plan: Plan) -> str:
    today = saving_line(plan.current, plan.sense) if plan.current else ""
    return f"{today}\n{verdict(plan)}".strip()


def _sections(plan: Plan) -> list[Section]:
    if plan.total is None:
        return []
    assert plan.cost_of_limits is not None
    share = plan.cost_of_limits / abs(plan.unlimited_total) if plan.unlimited_total else None
    money = [
        ("buyer", figure(plan.buyer), ""),
        ("vendor", figure(plan.vendor), ""),
        ("total", figure(plan.total), ""),
        ("without the limits", figure(plan.unlimited_total), ""),
        ("the limits cost", figure(plan.cost_of_limits), "" if share is None else f"{share:.2%}"),
    ]
    limits = [("", "use", "limit", "unlimited use", "shadow price")]
    for name, limit in plan.limits.items():
        sides = [(">=", limit.lower), ("<=", limit.upper)]
        allowed = ", ".join(f"{sign} {figure(end)}" for sign, end in sides if end is not None)
        rest = figure(limit.unlimited_use), figure(limit.shadow_price)
        limits.append((name, figure(limit.use), allowed, *rest))
    losses = [(entry["item"], figure(entry["loss"])) for entry in plan.gave_up]
    sections = [
        Section(f"Yearly {'cost' if plan.sense == 'min' else 'profit'}", "<><", list(money)),
        Section("Limits", "<>>>>", list(limits)),
        Section("Items that gave up most, a year", "<>", list(losses)),
        largest_savings(plan.current),
    ]
    return [section for section in sections if section.rows]
