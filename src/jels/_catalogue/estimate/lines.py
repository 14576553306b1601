"""Which lines are sales, which are deliveries, and which are orders still open."""

from dataclasses import dataclass

import numpy as np

from jels._catalogue.estimate.findings import counted
from jels._catalogue.estimate.history import History


@dataclass(frozen=True)
class Lines:
    """Masks. A line may be both a sale and a delivery, and its cells may still be faulty."""

    sales: np.ndarray
    deliveries: np.ndarray
    open_orders: np.ndarray


def sort_lines(history: History) -> Lines:
    given, findings = history.positions, history.findings
    usable = ~findings.bad
    dated, ordered, received = map(history.filled, ("date", "ordered", "received"))
    own_receipts = "received" in given and not history.same("date", "received")
    marked = own_receipts or "ordered" in given
    supply = ordered | (received & own_receipts) if marked else history.filled("defective")

    sales = usable & (dated | ~supply) & ("date" in given)
    if history.same("date", "ordered"):
        findings.notes.append("Every order counts as demand, since --date is the order date.")
    else:
        sales = _without_deliveries(history, sales, supply, marked)

    others = usable & (supply | ~sales) if marked else usable.copy()
    within = _within_limits(history, others)
    others &= within

    def leave_out(lines: np.ndarray, why: str) -> np.ndarray:
        if lines.any():
            findings.notes.append(
                f"Not counted as deliveries: {counted(lines.sum(), 'line')} {why}."
            )
        return others & ~lines

    if "quantity" in given and given.keys() & {"received", "defective"}:
        returns = history.numbers["quantity"].values < 0
        others = leave_out(others & returns, "with a negative quantity")
    if "received" in given:
        others = leave_out(others & ~ordered & ~received, "with no date of delivery")
    open_orders = others & ordered & ~received
    deliveries = others & ~open_orders
    if "defective" in given:
        unused = usable & within & ~deliveries & (history.numbers["defective"].values > 0)
        findings.refuse(unused, "it has defects, but is not a delivery that was received")
    return Lines(sales, deliveries, open_orders)


def _without_deliveries(
    history: History, sales: np.ndarray, supply: np.ndarray, marked: bool
) -> np.ndarray:
    """A stock ledger dates its deliveries too. Counted as sales, they would double the demand.

    Deliveries are `marked` if they have dates of their own. A count of defects tells less.
    """
    findings, both, plain = history.findings, sales & supply, sales & ~supply
    if not both.any():
        return sales
    sign = "a delivery's dates" if marked else "a count of defects"
    lines = f"{counted(both.sum(), 'line')} with both a date and {sign}"
    if marked and plain.sum() >= both.sum():
        findings.warn(
            "deliveries-not-demand",
            f"Took {lines} as deliveries, and not as demand, since most lines are plain sales. "
            "If they are sales too, estimate the demand in a run without --ordered and --received.",
        )
        return plain
    findings.notes.append(f"Counted {lines} as demand too.")
    with_both, with_plain = history.sums(both), history.sums(plain)
    findings.flag(
        "mixed lines",
        (with_both > 0) & (with_plain > 0),
        lambda at: (
            f"demand adds {counted(with_both[at], 'delivery', 'deliveries')} "
            f"to {counted(with_plain[at], 'plain sale')}"
        ),
    )
    return sales


def _within_limits(history: History, others: np.ndarray) -> np.ndarray:
    """False for the deliveries outside --start and --end, by the date of the order if known."""
    request, dates = history.request, history.dates
    roles = [role for role in ("ordered", "received", "date") if role in dates]
    if not (request.limited and history.positions.keys() & {"received", "defective"}):
        return np.ones(len(others), dtype=bool)
    days = dates[roles[0]].days
    for role in roles[1:]:
        days = np.where(np.isnan(days), dates[role].days, days)
    outside = (days < request.start) | (days > request.end)
    if (others & outside).any():
        count = counted((others & outside).sum(), "delivery", "deliveries")
        history.findings.notes.append(f"Left out {count} outside --start and --end.")
    return ~outside
