"""The time that a history covers, cut into the weeks or longer periods that it can tell apart."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from jels._files.tables.dates import DAY, MONTH, QUARTER, WEEK, YEAR, day_text
from jels.formulations.stochastic_lead_time import DAYS_PER_YEAR
from jels.formulations.sublot_inspection import WEEKS_PER_YEAR

_MONTHS_IN = {MONTH: 1, QUARTER: 3, YEAR: 12}
_MONTH_NOUNS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_ODD_GAP = 20  # times the mean gap between the other dates
_GAP_IF_UNKNOWN = 60  # days


@dataclass(frozen=True)
class Window:
    first: int  # days since 1970
    last: int
    edges: np.ndarray  # the first day of each whole period, and the day after the last
    noun: str  # for a period
    per_year: float  # periods
    to_year: float  # turns the window's total into a year's; NaN if the window is too short
    of_totals: bool

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    def __str__(self) -> str:
        return f"{day_text(self.first)} to {day_text(self.last)}"


def without_strays(days: np.ndarray, least_gap: float) -> tuple[float, float]:
    """The limits of the dates, but for a few at either end that a long gap sets apart."""
    ordered = np.sort(days)
    distinct = np.unique(ordered)
    few = max(1, len(days) // 50) if len(days) < 10 else max(2, len(days) // 50)
    core = np.unique(ordered[few : len(days) - few])
    if len(distinct) >= 10 and len(core) > 2:  # a stand-in for "no date" may be on many lines
        core = core[(core > distinct[0]) & (core < distinct[-1])]
    if not len(core):
        return -inf, inf
    span = core[-1] - core[0]
    usual = span / (len(core) - 1) if span else _GAP_IF_UNKNOWN
    odd = np.diff(distinct) > max(least_gap, span / 4, _ODD_GAP * usual)
    before = distinct[1:][odd & (distinct[1:] <= core[0])]
    after = distinct[:-1][odd & (distinct[:-1] >= core[-1])]
    return before.max(initial=-inf), after.min(initial=inf)


def longest_silence(days: np.ndarray) -> tuple[int, int] | None:
    """The dates around a stretch without lines that chance does not explain."""
    distinct = np.unique(days)
    gaps = np.diff(distinct)
    if len(gaps) < 10 or gaps.max() < max(21, _ODD_GAP * np.sort(gaps)[:-1].mean()):
        return None
    return distinct[gaps.argmax()], distinct[gaps.argmax() + 1]


def find_window(days: np.ndarray, unit: int, start: float, end: float) -> Window:
    """The window for lines on `days`, each of which is a `unit`, within `start` and `end`."""
    distinct, counts = np.unique(days, return_counts=True)
    if unit in _MONTHS_IN:
        return _months(distinct, _MONTHS_IN[unit], 0, start, end)
    if unit == DAY and (monthly := _monthly(distinct, counts)):
        return _months(distinct, *monthly, start, end)
    step = int(np.gcd.reduce(np.diff(distinct)))
    if unit == WEEK or step == 7 or (step % 7 == 0 and len(distinct) > 2):
        return _weeks(distinct, step if unit == DAY and step in (14, 28) else 7, start, end)
    return _days(distinct, counts, start, end)


def _month_of(days: np.ndarray | float) -> np.ndarray:
    return np.asarray(days).astype(int).astype("M8[D]").astype("M8[M]").astype(int)


def _first_day(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(int)


def _monthly(distinct: np.ndarray, counts: np.ndarray) -> tuple[int, int] | None:
    """If the dates stand for totals: the months in a period, and how many precede its date."""
    months = _month_of(distinct)
    since, until = distinct - _first_day(months), _first_day(months + 1) - 1 - distinct
    steps = np.diff(np.unique(months))
    if not len(steps):
        return None
    exact = not since.any() or not until.any()
    # The first or last working day, or always the 15th.
    near = len(steps) + 1 == len(distinct) and (
        since.max() < 4 or until.max() < 4 or not np.ptp(since)
    )
    mostly = counts[(since == 0) | (until == 0)].sum() >= 0.9 * counts.sum()
    if not (exact or (len(steps) > 1 and (near or mostly))):
        return None
    step = int(np.gcd.reduce(steps))
    step = step if step in _MONTH_NOUNS else 1
    return step, (step - 1) * int(until.max() < 4)


def _months(distinct: np.ndarray, step: int, lag: int, start: float, end: float) -> Window:
    first, last = _month_of(distinct[[0, -1]]) - lag
    if isfinite(start):
        first -= max(first - _month_of(start), 0) // step * step
    if isfinite(end):
        last += max(_month_of(end + 1) - last - step, 0) // step * step
    edges = _first_day(np.arange(first, last + step + 1, step))
    return _of_totals(edges, _MONTH_NOUNS[step], 12 / step)


def _weeks(distinct: np.ndarray, step: int, start: float, end: float) -> Window:
    first, last = distinct[[0, -1]]
    if isfinite(start):
        first -= (first - int(start)) // step * step
    if isfinite(end):
        last += (int(end) - last) // step * step
    noun = "week" if step == 7 else f"{step // 7}-week period"
    return _of_totals(np.arange(first, last + step + 1, step), noun, WEEKS_PER_YEAR * 7 / step)


def _of_totals(edges: np.ndarray, noun: str, per_year: float) -> Window:
    return Window(edges[0], edges[-1] - 1, edges, noun, per_year, per_year / (len(edges) - 1), True)


def _days(distinct: np.ndarray, counts: np.ndarray, start: float, end: float) -> Window:
    """Whole weeks run from Monday to Sunday, but need not include the days when nothing is sold."""
    first = int(start if isfinite(start) else distinct[0])
    last = int(end if isfinite(end) else distinct[-1])
    weekdays = _weekday(np.arange(first, last + 1))
    trading = np.bincount(_weekday(distinct), counts, minlength=7) > counts.sum() / 100
    if len(weekdays) < 12 or len(distinct) < max(8, trading[weekdays].sum() / 2):
        trading[:] = True
    days = len(weekdays)
    if not (isfinite(start) and isfinite(end)):
        days = 7 * trading[weekdays].sum() / trading.sum()
    opens, closes = np.flatnonzero(trading)[[0, -1]]
    monday = first - opens + -_weekday(first - opens) % 7
    weeks = max((last - closes - monday) // 7 + 1, 0)
    to_year = DAYS_PER_YEAR / days if days >= 7 else np.nan
    edges = monday + 7 * np.arange(weeks + 1)
    return Window(first, last, edges, "week", WEEKS_PER_YEAR, to_year, False)


def _weekday(days: np.ndarray | int) -> np.ndarray:
    return (np.asarray(days) + 3) % 7
