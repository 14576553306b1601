"""Dates as people write them. The expected days are written out, from a calendar."""

from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pytest

from jels import InputError
from jels._files.tables.dates import UNITS, day_text, read_dates


def read(*cells, order=None, dtype=None):
    dates = read_dates({"date": pd.Series(cells, dtype=dtype)}, order)[0]["date"]
    return [
        dates.fault(at) if dates.faulty[at] else day_text(day) if dates.filled[at] else None
        for at, day in enumerate(dates.days)
    ]


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31", "2024/1/31", "20240131", "20240131T101010Z", "2024-W05-3", "2024年1月31日"],
        ["2024-01-31T23:30:00-05:00", "2024-01-31 00:30:00.123 +0100", " 2024-01-31\u00a0"],
        ["31/01/2024", "31.01.2024", "31-1-24", "31.01.2024 10:00 Uhr"],
        ["1/31/24", "01/31/2024 3:05 PM"],
        ["31-Jan-24", "Jan 31, 2024", "Wednesday, January 31st, 2024", "31JAN2024:10:00:00"],
        ["31. Jänner 2024", "31 de enero de 2024", "31 janv. 2024", "31 stycznia 2024"],
        ["45322", "45322,75", 45322, 45322.75, date(2024, 1, 31), datetime(2024, 1, 31, 23)],
    ],
)
def test_ways_to_write_one_day(cells):
    assert read(*cells) == ["2024-01-31"] * len(cells)


def test_every_month_has_its_names():
    for names in (
        "Jan Feb Mar Apr May Jun Jul Aug Sept Oct Nov Dec",
        "Jän Feb März Apr Mai Juni Juli Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    ):
        cells = [f"{name} 2024" for name in names.split()]
        assert read(*cells) == [f"2024-{month:02}-01" for month in range(1, 13)]


def test_typed_columns_keep_their_local_day():
    late = pd.Timestamp("2024-01-31 23:30", tz="America/New_York")
    assert read(late, pd.NaT) == ["2024-01-31", None]
    assert read(date(2024, 1, 31), None, dtype=pd.ArrowDtype(pa.date32())) == ["2024-01-31", None]
    assert read(45322.5, float("nan")) == read(20240131.0, None) == ["2024-01-31", None]
    assert read("2024-01-31", dtype="category") == ["2024-01-31"]
    assert read(pd.Period("2024-01-31", "W")) == ["2024-01-29"]


@pytest.mark.parametrize(
    ("cells", "first", "unit"),
    [
        (
            ["2024-04", "04/2024", "202404", "Apr-24", "April 2024", "2024M04"],
            "2024-04-01",
            "month",
        ),
        (["2024-W05", "KW 5/2024"], "2024-01-29", "week"),
        (["2024-Q2", "Q2 2024"], "2024-04-01", "quarter"),
        (["2024"], "2024-01-01", "year"),
    ],
)
def test_a_period_stays_a_period(cells, first, unit):
    dates = read_dates({"date": pd.Series(cells)})[0]["date"]
    assert set(map(day_text, dates.days)) == {first}
    assert {UNITS[found] for found in dates.units} == {unit}


def test_what_is_no_date_is_not_made_one():
    cells = ["2024-02-30", "31/01", "24-Jan", "2024.1", "12", "-45322", "soon", "1900-01-01"]
    assert all("must be a date" in text for text in read(*cells, "9999-12-31", "1970-01-01"))
    assert read("", " ", "N/A", "NULL", None) == [None] * 5


def test_one_column_settles_the_order_for_all():
    dates, notes = read_dates({"a": pd.Series(["1/2/24"]), "b": pd.Series(["1/13/24"])})
    assert day_text(dates["a"].days[0]) == "2024-01-02" and "month first" in notes[0]


def test_a_stated_order_holds():
    assert read("01/02/03", order="ymd") == ["2001-02-03"]
    assert read("1/2/24", "1/13/24", order="dmy") == [
        "2024-02-01",
        "'1/13/24': must be a date in the order dmy",
    ]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["01/01/2024", "01/02/2024"], r"\(row 2\).*dmy if it is 1 February.*mdy if it is 2 Jan"),
        (["13/01/2024", "01/14/2024"], r"disagree.*\(row 1\).*\(row 2\)"),
        (["24-01-05", "24-01-20", "24-02-11"], "ymd if it is 5 January 2024"),
        ([202412, 202413, 202414], "write a week as 2024-W13"),
        (["Jan 03", "Jan 17", "Feb 08"], "a day or a year"),
        ([*(date(2024, m, 2) for m in range(1, 7)), "13/02/2024"], "swapped day and month"),
    ],
)
def test_doubt_stops_the_reading(cells, said):
    with pytest.raises(InputError, match=said):
        read(*cells)
