"""What is written comes back the same. A workbook's cells are read by openpyxl itself."""

import random
from datetime import date, datetime
from pathlib import Path

import catalogue
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from catalogue import CLEAN, HEADER, ITEMS
from openpyxl.utils.escape import unescape

from jels._files.tables.numbers import Notation, read_numbers
from jels._files.tables.read import open_table
from jels._files.tables.table import ReadOptions
from jels._files.tables.write import write_table

batch = catalogue.batch


def with_notes(cells):
    columns = dict(zip(HEADER, zip(*ITEMS, strict=True), strict=True))
    pq.write_table(pa.table(columns | {"note": cells}), "items.parquet")
    return Path("items.parquet")


def sheet_columns(path):
    sheet = openpyxl.load_workbook(path).active
    return {name: cells for name, *cells in sheet.iter_cols(values_only=True)}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_any_text_and_any_number_is_read_back(suffix, tmp_path):
    rng, path = random.Random(0), tmp_path / f"table.{suffix}"
    pieces = ["'", "=", "-", "+", "@", " ", "A1", "1", "00", "(", ".5", ","]
    texts = ["".join(rng.choices(pieces, k=rng.randrange(1, 5))) for _ in range(300)]
    numbers = [round(rng.uniform(-1, 1) * 10 ** rng.randrange(5), rng.randrange(5)) for _ in texts]
    write_table(pd.DataFrame({"=text": texts, "number": numbers}), path)
    back = open_table(path, ReadOptions(), "number".__eq__).whole()
    assert back["=text"].tolist() == texts
    assert read_numbers(back["number"], Notation())[0].tolist() == numbers


def test_an_earlier_plan_is_numbers_in_a_workbook_and_a_users_column_is_not(batch):
    header, *lines = CLEAN.splitlines()
    own = [f"{header},supplier,periods", *(f"{line},4711,1.200" for line in lines)]
    totals = catalogue.totals(batch("\n".join(own)).rows)
    batch(Path("plan.csv"), output="again.csv")
    batch(Path("again.csv"), output="plan.xlsx")
    columns = sheet_columns("plan.xlsx")
    assert columns["input_total"] == columns["input_total_2"] == pytest.approx(totals)
    assert columns["input_shipments"] == columns["shipments"]
    assert (columns["supplier"][0], columns["periods"][0]) == ("4711", "1.200")


def test_a_long_text_is_whole_in_a_workbook(batch):
    notes = ["ab\r\n" * 7000, "x" * 32_767, "short"]
    assert batch(with_notes(notes), output="plan.xlsx").code == 0
    assert list(map(unescape, sheet_columns("plan.xlsx")["note"])) == notes


@pytest.mark.parametrize("notes", [["", "x" * 32_768, ""], [[], ["x" * 32_768], []]])
def test_a_text_too_long_for_a_workbook_is_placed(batch, notes):
    run = batch(with_notes(notes), output="plan.xlsx")
    assert run.code == 2 and "row 2, column 'note'" in run.err
    assert not Path("plan.xlsx").exists()


def test_a_date_outside_a_sheets_calendar_is_text(batch):
    batch(with_notes([date(1753, 1, 1), date(1899, 12, 31), date(1900, 1, 1)]), output="plan.xlsx")
    assert sheet_columns("plan.xlsx")["note"] == ["1753-01-01", "1899-12-31", datetime(1900, 1, 1)]
    batch(with_notes([datetime.max] * 3), output="plan.xlsx")
    assert sheet_columns("plan.xlsx")["note"][0] == "9999-12-31 23:59:59.999999"
