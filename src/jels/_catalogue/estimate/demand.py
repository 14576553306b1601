"""The yearly demand and its weekly deviation, from the sales."""

from math import isfinite

import numpy as np

from jels._catalogue.estimate import patterns
from jels._catalogue.estimate.findings import FEW, Findings, counted, ratio
from jels._catalogue.estimate.history import History
from jels._catalogue.estimate.window import Window, find_window, longest_silence, without_strays
from jels._files.tables.dates import UNITS, day_text
from jels.formulations.language.errors import shown
from jels.formulations.sublot_inspection import WEEKS_PER_YEAR

_MOST_CELLS = 2_000_000  # of the table of items by periods, at one time
_MANY_RETURNS = 0.1


def estimate_demand(history: History, sales: np.ndarray) -> dict[str, np.ndarray]:
    findings = history.findings
    sales, window = _in_window(history, sales)
    sales, quantity = _quantities(history, sales)
    lines = history.sums(sales)
    demand, deviation = np.full((2, len(lines)), np.nan)
    periods = window.periods if window else 0
    if window:
        sold = history.sums(sales & (quantity > 0), quantity)
        returned = history.sums(sales & (quantity < 0), -quantity)
        net = sold - returned
        selling = net > 1e-12 * sold
        demand = np.where(selling, net * window.to_year, np.nan)
        findings.flag("no demand", (lines > 0) & ~selling, "sales less returns are not above 0")
        findings.flag(
            "returns",
            selling & (returned > _MANY_RETURNS * sold),
            lambda at: f"{returned[at] / sold[at]:.0%} of the units sold",
        )
        if periods > 1:
            deviation = _weekly_deviation(history, sales, quantity, window, selling)
        short = selling & (periods < FEW)
        findings.flag("too few", short, counted(periods, f"whole {window.noun}"))
        few = history.sums(sales & (quantity > 0))
        rare = selling & (few < FEW) & ~(short & window.of_totals & (few >= periods))
        findings.flag("too few", rare, lambda at: counted(few[at], "sale"))
        unseen = selling & ~short & ~rare & np.isnan(deviation)
        findings.flag("too few", unseen, "no sales in the whole weeks")
    findings.flag("no demand", lines == 0, "no sales")
    return {
        "demand": demand,
        "weekly_demand_sd": deviation,
        "sales_lines": lines,
        "periods": np.full(len(lines), periods),
    }


def _quantities(history: History, sales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sales with a quantity that can be used, and each line's."""
    if "quantity" in history.numbers:
        return history.require("quantity", sales), history.numbers["quantity"].values
    text = "Each line counts as one unit, since --quantity is not given."
    if headers := ", ".join(shown(history.table.header[at]) for at in history.notations):
        history.findings.warn("no-quantity", f"{text} These columns may hold it: {headers}.")
    else:
        history.findings.notes.append(text)
    return sales, np.ones(len(sales))


def _in_window(history: History, sales: np.ndarray) -> tuple[np.ndarray, Window | None]:
    """The sales with a date that can be used, and their window."""
    request, findings, dates = history.request, history.findings, history.dates["date"]
    sales = history.require("date", sales)
    outside = sales & ((dates.days < request.start) | (dates.days > request.end))
    if outside.any():
        findings.notes.append(
            f"Left out {counted(outside.sum(), 'sale')} outside --start and --end."
        )
    sales &= ~outside
    if not sales.any():
        return sales, None
    unit = int(np.bincount(dates.units[sales]).argmax())
    rule = f"must be a {UNITS[unit]}, as on most lines"
    sales &= history.refuse("date", sales & (dates.units != unit), rule)
    low, high = without_strays(dates.days[sales], least_gap=60)
    for stated, strays, option in (
        (request.start, dates.days < low, "--start"),
        (request.end, dates.days > high, "--end"),
    ):
        if not isfinite(stated):
            rule = f"far from all the other dates; if it is right, give {option}"
            sales &= history.refuse("date", sales & strays, rule)
    days = dates.days[sales].astype(int)
    window = find_window(days, unit, request.start, request.end)
    _describe(history, window, days)
    return sales, window


def _describe(history: History, window: Window, days: np.ndarray) -> None:
    findings, request = history.findings, history.request
    if window.of_totals:
        periods = counted(window.periods, window.noun)
        findings.notes.append(f"Demand is from totals for {periods}, {window}.")
        if window.per_year < WEEKS_PER_YEAR:
            findings.notes.append(
                "The deviation is scaled to a week, as if weeks were independent."
            )
    else:
        length = window.last - window.first + 1
        weeks = counted(window.periods, "whole week")
        findings.notes.append(f"Demand is from {counted(length, 'day')}, {window}, with {weeks}.")
        distinct = len(np.unique(days))
        stated = isfinite(request.start) and isfinite(request.end)
        if 1 < distinct < min(40, length / 2) and not stated:
            findings.warn(
                "few-sales-days",
                f"Only {distinct} days have sales, so a window from the first to the last "
                "overstates demand. Give the time that the history covers with --start and --end.",
            )
    if silence := longest_silence(days):
        findings.warn(
            "gap-in-sales",
            f"No item has a sale between {day_text(silence[0])} and {day_text(silence[1])}. "
            "That time counts as no demand; check that no lines are missing.",
        )


def _weekly_deviation(
    history: History, sales: np.ndarray, quantity: np.ndarray, window: Window, selling: np.ndarray
) -> np.ndarray:
    n, count = window.periods, len(selling)
    period = np.searchsorted(window.edges, history.dates["date"].days[sales], side="right") - 1
    whole = (period >= 0) & (period < n)
    cells = (history.items[sales].astype(np.int64) * n + period)[whole]
    quantity = quantity[sales][whole]
    if window.of_totals:
        _check_ends(np.bincount(period[whole], quantity, minlength=n), window, history.findings)
    blocks = []
    for first in range(0, count, size := max(_MOST_CELLS // n, 1)):
        rows = min(size, count - first)
        inside = (cells >= first * n) & (cells < (first + rows) * n)
        table = np.bincount(cells[inside] - first * n, quantity[inside], minlength=rows * n)
        blocks.append(_measure(table.reshape(rows, n).astype(float), window))
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    known = selling & (found["mean"] > 0)
    found = {name: np.where(known, values, np.nan) for name, values in found.items()}
    _flag(found, window, history.findings)
    return found["deviation"]


def _measure(table: np.ndarray, window: Window) -> dict[str, np.ndarray]:
    weeks = WEEKS_PER_YEAR / window.per_year
    # Where sales go by the day, February's shortfall is not randomness.
    lengths = np.diff(window.edges) / np.diff(window.edges).mean()
    mean = table.mean(axis=1, keepdims=True)
    by_day = ((table - mean * lengths) ** 2 / lengths).sum(axis=1) / (window.periods - 1)
    variance = table.var(axis=1, ddof=1)
    variance = np.where(by_day < 0.9 * variance, by_day, variance)
    trend, season = patterns.trend_and_season(table, window)
    return {
        "mean": mean[:, 0] / weeks,
        "deviation": np.sqrt(variance / weeks),
        "late": patterns.idle_start(table),
        "early": patterns.idle_start(table[:, ::-1]),
        "trend": trend,
        "season": season,
        "spike": patterns.spike(table),
    }


def _flag(found: dict[str, np.ndarray], window: Window, findings: Findings) -> None:
    n, edges = window.periods, window.edges
    has = {name: ~np.isnan(values) for name, values in found.items()}
    late, early = (np.nan_to_num(found[name]).astype(int) for name in ("late", "early"))
    while_sold = ratio(found["mean"] * WEEKS_PER_YEAR * n, n - late - early)

    def idle(at: int, words: str, day: int) -> str:
        return f"nothing {words} {day_text(day)}, {while_sold[at]:,.0f} a year while it sold"

    findings.flag("starts late", has["late"], lambda at: idle(at, "before", edges[late[at]]))
    findings.flag("stops early", has["early"], lambda at: idle(at, "from", edges[n - early[at]]))
    whole = ~has["late"] & ~has["early"]  # an idle end would show as each of the following
    trend, season, spike = found["trend"], found["season"], found["spike"]
    findings.flag(
        "trend", whole & has["trend"], lambda at: f"{trend[at]:+.0%} of the mean over the window"
    )
    findings.flag(
        "season", whole & has["season"], lambda at: f"typically {season[at]:.0%} off the mean"
    )
    spread = ratio(found["deviation"], found["mean"])
    wide = whole & (spread > 1 + 2 / np.sqrt(n))
    findings.flag(
        "lumpy", wide, lambda at: f"the weekly deviation is {spread[at]:.1f} times the mean"
    )
    findings.flag(
        "lumpy",
        whole & has["spike"] & ~wide,
        lambda at: (
            f"the {window.noun} of {day_text(edges[int(spike[at])])} makes most of the variance"
        ),
    )


def _check_ends(totals: np.ndarray, window: Window, findings: Findings) -> None:
    """An export in the middle of a month gives a total that looks like a whole month's."""
    inner = totals[1:-1]
    if len(inner) < 4:
        return
    low = min(0.75 * inner.mean(), inner.mean() - 4 * inner.std(ddof=1))
    for word, total, option in (("first", totals[0], "--start"), ("last", totals[-1], "--end")):
        if 0 < total < low:
            findings.warn(
                "incomplete-period",
                f"The {word} {window.noun} has only {total / inner.mean():.0%} of the usual sales. "
                f"If it is incomplete, leave it out with {option}.",
            )
