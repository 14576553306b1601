"""A plan against today's policies, in words."""

from collections.abc import Mapping
from typing import Any

from jels._show.notes import item_text
from jels._show.page import Section
from jels.solvers.notes import figure


def saving_line(today: Mapping[str, Any], sense: str) -> str:
    """`today` is as `Summary.today` gives it."""
    count, current, saving = today["compared"], today["current_total"], today["saving"]
    if not count:
        return "No item could be compared with today's policy; see the column message."
    planned = current - saving if sense == "min" else current + saving
    share = f" ({abs(saving / current):.1%})" if current else ""
    verb, outcome = "cost" if sense == "min" else "earn", "saves" if saving >= 0 else "loses"
    return (
        f"For {count:,} item{'s' * (count != 1)}, today's policies {verb} {figure(current, 2)} a "
        f"year and the plan's {figure(planned, 2)}: it {outcome} {figure(abs(saving), 2)}{share}."
    )


def largest_savings(today: Mapping[str, Any] | None) -> Section:
    entries = today["saved_most"] if today and today["compared"] > 1 else []
    rows = [(item_text(e), figure(e["saving"], 2)) for e in entries]
    return Section("Items that save most, a year", "<>", list(rows))
