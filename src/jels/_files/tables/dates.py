"""Dates as people write them: "31/01/2024", "Jan 31, 2024", "2024-W05", 45322.

The parsers of pandas and dateutil swap day and month cell by cell, and make up a missing day.
Here one order holds for the whole table, and a month stays a month.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files.tables.cells import arrow, cell_text, is_text
from jels.formulations.language.errors import InputError, shown

DAY, WEEK, MONTH, QUARTER, YEAR = range(5)
UNITS = ("day", "week", "month", "quarter", "year")
ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = date(1899, 12, 30)
_YEARS = range(1971, 2099)  # systems write 1900, 1970, 2099 or 9999 for "no date"
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese, Dutch, Nordic, Polish
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"st|nd|rd|th|er|o|of|de|del|den|le|m|r|[年月日년월일]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|mo|di|mi|do|fr|sa|so|(mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_TIME = (
    r"(?i)(T|[ ,_]+(at |um )?)\d\d?:\d\d(:\d\d([.,:]\d+)?)? ?([ap]\.?m\.?)? ?[a-z]{0,5} ?"
    r"([-+]\d\d?:?(\d\d)?)?( ?[(\[].*[)\]])?|T\d{4,6}(Z|[-+]\d{2,4})?$"
)
_TIDYING = (
    (r"[ T]\d\d:\d\d(:\d\d)?$", ""),  # the usual time first, so that few texts are left
    (r"[\pZ\p{Cc}\p{Cf}]+", " "),
    (_TIME, " "),
    (r"^[ ']+| +$", ""),
    (r"(\d{4})(:\d\d){3}$", r"\1"),  # as SAS writes it
    (r"^(\d{5,8})[.,]\d+$|^(\d{8})\d{6}$", r"\1\2"),
)
_NOTHING = {"", "-", "--", "n/a", "#n/a", "na", "nan", "nat", "none", "null", "\\n"}
_WEEK = r"(?:w|wk|cw|kw|week)[ .-]*(?P<number>\d\d?)"
_QUARTER = r"q(?P<number>\d)"
_PERIODS = [
    (unit, re.compile(pattern))
    for unit, part in ((WEEK, _WEEK), (QUARTER, _QUARTER))
    for pattern in (rf"(?P<year>\d{{4}})[ /-]*{part}", rf"{part}[ ,./-]+(?P<year>\d{{4}})")
]
_NUMBERED_WEEK = re.compile(
    r"20\d\d[-/.]?(1[3-9]|[2-4]\d|5[0-3])|(1[3-9]|[2-4]\d|5[0-3])[-/.]20\d\d"
)


class _Reading(NamedTuple):
    first: date
    unit: int = DAY


@dataclass(frozen=True)
class Dates:
    """A column of dates. A week, a month or a year is given by its first day."""

    days: np.ndarray  # since 1970, or NaN where blank or faulty
    units: np.ndarray
    faulty: np.ndarray
    _codes: np.ndarray
    _texts: list[str]
    _faults: list[str]

    @property
    def filled(self) -> np.ndarray:
        return self.faulty | ~np.isnan(self.days)

    def text(self, row: int) -> str:
        return shown(self._texts[self._codes[row]])

    def fault(self, row: int) -> str:
        return f"{self.text(row)}: {self._faults[self._codes[row]]}"


def day_text(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def read_dates(
    columns: Mapping[str, pd.Series], order: Any = None
) -> tuple[dict[str, Dates], list[str]]:
    """The columns as dates, and notes. Unless it is given, they all vote on the `order`."""
    if order is not None and not (isinstance(order, str) and order.lower() in ORDERS):
        raise InputError(f"--date-order = {shown(order)}: must be dmy, mdy or ymd")
    distinct = {name: _distinct(column) for name, column in columns.items()}
    readings = {text: _readings(text) for _, texts in distinct.values() for text in texts}
    cells = _Cells(distinct)
    _refuse_lookalikes(readings, cells)
    chosen, notes = (order.lower(), []) if order else _find_order(readings, cells)
    return {name: _dates(*pair, readings, chosen) for name, pair in distinct.items()}, notes


def read_limit(name: str, value: Any, *, last: bool) -> int:
    """The first or the last day of what an option names, such as 2024-03."""
    (text,) = _distinct(pd.Series([value], dtype=object))[1]
    found = set(_readings(text).values())
    if len(found) != 1 or next(iter(found)).first.year not in _YEARS:
        raise InputError(f"{name} = {shown(value)}: must be a date such as 2024-01-31")
    first, unit = found.pop()
    length = ({"days": 1}, {"days": 7}, {"months": 1}, {"months": 3}, {"years": 1})[unit]
    day = (first + pd.DateOffset(**length)).date() - timedelta(1) if last else first
    return (day - _EPOCH).days


def lacks_year(text: str) -> bool:
    """Whether it is a week, a month or a quarter of no year, as "Jul" and "Q3" are."""
    with_year = _readings(f"{text} 2015").get("dmy")
    return with_year is not None and with_year.unit not in (DAY, YEAR) and not _readings(text)


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's index in a list of the distinct dates, as text without the time of day."""
    if isinstance(column.dtype, pd.PeriodDtype):
        weekly = column.dtype.name.startswith("period[W")
        column = column.dt.end_time.dt.strftime("%G-W%V") if weekly else column.astype("string")
    array = arrow(column)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_timestamp(array.type):
        array = pc.local_timestamp(array) if array.type.tz else array
        array = pc.floor_temporal(array, unit="day").cast(pa.date32())
    if not is_text(array.type):
        try:
            array = array.cast(pa.string())
        except pa.ArrowException:
            array = pa.array(map(cell_text, array.to_pylist()), pa.string())
    cells = array.cast(pa.string()).fill_null("").dictionary_encode()
    codes = cells.indices.to_numpy()
    for pattern, replacement in _TIDYING:
        cells = pc.replace_substring_regex(
            cells.dictionary, pattern, replacement
        ).dictionary_encode()
        codes = cells.indices.to_numpy()[codes]
    return codes, cells.dictionary.to_pylist()


def _readings(text: str) -> dict[str, _Reading]:
    """The date under each order with which `text` is one."""
    if len(text) > 60:
        return {}
    letters = unicodedata.normalize("NFKD", text.casefold())
    text = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    text = text.removeprefix('="').removesuffix('"')
    found = {}
    for order in ORDERS:
        try:
            found[order] = _read(text, order)
        except (ValueError, OverflowError):
            continue
    return found


def _read(text: str, order: str) -> _Reading:
    if text.isdecimal():
        return _from_digits(text)
    if match := re.fullmatch(r"(\d{4})-?w(\d\d)-?(\d)", text):
        return _Reading(date.fromisocalendar(*map(int, match.groups())))
    for unit, pattern in _PERIODS:
        if match := pattern.fullmatch(text):
            year, number = int(match["year"]), int(match["number"])
            if unit == WEEK:
                return _Reading(date.fromisocalendar(year, number, 1), WEEK)
            return _Reading(date(year, 3 * number - 2, 1), QUARTER)
    text = re.sub(r"(?<=^\d{4}-\d\d-\d\d)(z|[-+]\d\d:\d\d)$", "", text)
    if re.search(r"[^\w ,./'\u2010-\u2015\u2019-]|^-|^\d{4}\.\d$", text):  # 2024.1 may be October
        raise ValueError
    parts = [p for p in re.findall(r"\d+|[^\W\d_]+", text) if not _FILLER.fullmatch(p)]
    numbers = [part for part in parts if part.isdecimal()]
    if len(numbers) == len(parts):
        return _from_numbers(numbers, order)
    (word,) = (part for part in parts if not part.isdecimal())
    if word not in _MONTHS:
        raise ValueError
    if len(numbers) == 1 and (len(numbers[0]) == 4 or parts[0] == word):
        return _Reading(date(_year(numbers[0]), _MONTHS[word], 1), MONTH)
    day, last = numbers
    if len(day) == 4 or (order == "ymd" and len(last) < 4 and parts[1] == word):
        day, last = last, day
    return _Reading(date(_year(last), _MONTHS[word], int(day)))


def _from_digits(text: str) -> _Reading:
    match len(text):
        case 4:
            return _Reading(date(int(text), 1, 1), YEAR)
        case 5:
            return _Reading(_EXCEL_EPOCH + timedelta(int(text)))
        case 6:
            return _Reading(date(int(text[:4]), int(text[4:]), 1), MONTH)
        case 8:
            return _Reading(date(int(text[:4]), int(text[4:6]), int(text[6:])))
    raise ValueError


def _from_numbers(numbers: list[str], order: str) -> _Reading:
    if len(numbers) == 2:
        month, year = sorted(numbers, key=len)
        if len(year) != 4:
            raise ValueError
        return _Reading(date(int(year), int(month), 1), MONTH)
    if len(numbers) != 3:
        raise ValueError
    part = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _Reading(date(_year(part["y"]), int(part["m"]), int(part["d"])))


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100


@dataclass(frozen=True)
class _Cells:
    columns: dict[str, tuple[np.ndarray, list[str]]]

    def first(self, text: str) -> str:
        """The first cell with `text`, and its place."""
        name = next(name for name, (_, texts) in self.columns.items() if text in texts)
        codes, texts = self.columns[name]
        return f"{name} = {shown(text)} (row {np.argmax(codes == texts.index(text)) + 1:,})"


def _refuse_lookalikes(readings: dict[str, dict[str, _Reading]], cells: _Cells) -> None:
    """Stop at what would pass for months, but is weeks, or days without a year."""
    months = {
        t: r["dmy"].first for t, r in readings.items() if "dmy" in r and r["dmy"].unit == MONTH
    }
    weeks = [text for text in readings if _NUMBERED_WEEK.fullmatch(text)]
    if len(weeks) > 1:
        raise InputError(f"{cells.first(weeks[0])}: no such month; write a week as 2024-W13")
    short = {text: first for text, first in months.items() if not re.search(r"\d{4}", text)}
    years = [first.year for first in short.values()] or [0]
    if (span := max(years) - min(years)) > 15 or (span > 1 and len(short) < 4 * span):
        raise InputError(
            f"{cells.first(next(iter(short)))}: the number may be a day or a year; "
            "write the year in four digits"
        )


def _find_order(readings: dict[str, dict[str, _Reading]], cells: _Cells) -> tuple[str, list[str]]:
    unsure = {t: r for t, r in readings.items() if r and (len(r) < 3 or len(set(r.values())) > 1)}
    if not unsure:
        return "dmy", []
    fitting = [order for order in ORDERS if all(order in r for r in unsure.values())]
    day_first = [t for t, r in unsure.items() if "dmy" in r and "mdy" not in r]
    month_first = [t for t, r in unsure.items() if "mdy" in r and "dmy" not in r]
    if day_first and month_first:
        raise InputError(
            f"the dates disagree: {cells.first(day_first[0])} has the day first, and "
            f"{cells.first(month_first[0])} the month. Write them all one way. If one is only a "
            "slip, add --date-order dmy or --date-order mdy, and its line is left out."
        )

    def span(order: str) -> int:
        days = [r[order].first for r in unsure.values() if order in r]
        return (max(days) - min(days)).days if days else 0

    usual = ["dmy"] if day_first else ["mdy"] if month_first else ["dmy", "mdy"]
    # Nearly every 31/01/24 would do as 2031-01-24. That counts only if it packs the dates closer.
    orders = usual + ["ymd"] * ("ymd" in fitting and 2 * span("ymd") < min(map(span, usual)))
    if fitting == ["ymd"] and orders[-1] == "ymd":
        orders = fitting
    for text, found in unsure.items():
        if len({found[order] for order in orders if order in found}) > 1:
            ways = {found[order].first: order for order in reversed(orders) if order in found}
            advice = [f"--date-order {o} if it is {d.day} {d:%B %Y}" for d, o in ways.items()]
            raise InputError(
                f"{cells.first(text)}: ambiguous, and no other date settles it. "
                f"Add {', or '.join(reversed(advice))}."
            )
    if not (telling := day_first or month_first) or orders == ["ymd"]:
        return orders[0], []
    _refuse_half_converted(readings, unsure, telling, cells)
    part = "day" if day_first else "month"
    return orders[0], [f"Read dates with the {part} first, as in {shown(telling[0])}."]


def _refuse_half_converted(
    readings: dict[str, dict[str, _Reading]],
    unsure: Mapping[str, Any],
    telling: list[str],
    cells: _Cells,
) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    days = [r["dmy"].first.day for text, r in readings.items() if r and text not in unsure]
    if len(telling) == len(unsure) and len(days) >= 5 and 1 < max(days) <= 12:
        raise InputError(
            f"{cells.first(telling[0])}: only the dates after the 12th of a month are written this "
            "way, so a spreadsheet has probably swapped day and month in the others. Export the "
            "table again. If the dates are right, add --date-order dmy or --date-order mdy."
        )


def _dates(
    codes: np.ndarray, texts: list[str], readings: dict[str, dict[str, _Reading]], order: str
) -> Dates:
    days, units = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=np.int8)
    faults = [""] * len(texts)
    for at, text in enumerate(texts):
        reading = readings[text].get(order)
        if reading and reading.first.year in _YEARS:
            days[at], units[at] = (reading.first - _EPOCH).days, reading.unit
        elif reading:
            faults[at] = f"must be a date in the years {_YEARS[0]} to {_YEARS[-1]}"
        elif readings[text]:
            faults[at] = f"must be a date in the order {order}"
        elif text.casefold() not in _NOTHING:
            faults[at] = "must be a date, such as 2024-01-31"
    faulty = np.array([bool(fault) for fault in faults], dtype=bool)
    return Dates(days[codes], units[codes], faulty[codes], codes, texts, faults)
