"""Weeks, months or quarters that are written without their year, as in 7, "Jul" or "Q3"."""

import re
from math import isfinite

import numpy as np
import pandas as pd

from jels._catalogue.estimate.codes import as_text
from jels._catalogue.estimate.request import Request
from jels._files.tables.dates import MONTH, QUARTER, WEEK, Dates, day_text, lacks_year
from jels._files.tables.units import read_unit
from jels.formulations.language.errors import InputError, shown

_LETTERS = {"week": "W", "month": "", "quarter": "Q"}  # before its number
_LONGEST = {WEEK: 7, MONTH: 31, QUARTER: 92}  # days
_ANY_YEAR = "2015"  # it has a week 53, and no leap day
_SAMPLE = 200


def lack_years(column: pd.Series) -> bool:
    cells = [text.strip() for text in as_text(column.dropna().iloc[:_SAMPLE]).to_pylist()]
    return 2 * sum(_is_number(text) or lacks_year(text) for text in cells) > sum(map(bool, cells))


def year_column(header: str, others: dict[int, str]) -> int | None:
    """The one that is named Year, or "Order year" beside "Order month". "Model year" is not."""
    own = set(read_unit(header).others)
    named = (at for at, text in others.items() if _period(text) == "year")
    return next((at for at in named if set(read_unit(others[at]).others) <= own), None)


def some_year(request: Request) -> str:
    limits = (day_text(day)[:4] for day in (request.start, request.end) if isfinite(day))
    return next(limits, _ANY_YEAR)


def with_years(column: pd.Series, header: str, years: pd.Series | str) -> pd.Series:
    """Only the header can say what a bare number counts."""
    letter = _LETTERS.get(_period(header))

    def dated(text: str, year: str) -> str:
        if not _is_number(text):
            return f"{text} {year}" if lacks_year(text) else text
        if letter is None:
            raise InputError(
                f"--date = {shown(header)}: {text} may count weeks, months or quarters; "
                "name the column Week, Month or Quarter, or write dates such as 2024-01"
            )
        return f"{letter}{text} {year}"

    cells = pd.DataFrame({"text": as_text(column).to_pandas()})
    cells["year"] = years if isinstance(years, str) else as_text(years).to_pandas()
    at, pairs = pd.MultiIndex.from_frame(cells).factorize()
    return pd.Series([dated(text.strip(), year) for text, year in pairs]).take(at)


def check_one_year(dates: Dates, items: np.ndarray) -> None:
    """Two years would be added up, and November to February would pass for a whole year."""
    lines = np.flatnonzero((items >= 0) & ~np.isnan(dates.days))
    days = dates.days[lines]
    twice = pd.DataFrame({"item": items[lines], "day": days}).duplicated().to_numpy()
    longest = max((_LONGEST.get(unit, 0) for unit in np.unique(dates.units[lines])), default=0)
    if twice.any():
        why = f"row {lines[twice][0] + 1:,} repeats a period of its item"
    elif (np.diff(np.unique(days)) > longest).any():
        why = "some periods between them are missing"
    else:
        return
    raise InputError(
        f"--date: the dates have no year, and may be of several, since {why}. "
        "Add a column named Year, or write dates such as 2024-01 or 2024-W05."
    )


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?", text))


def _period(header: str) -> str:
    spans = read_unit(header).spans
    return spans[0].name if len(spans) == 1 else ""
