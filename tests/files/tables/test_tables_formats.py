"""CSV, TSV, XLSX and Parquet, in and out. The expected totals are from catalogue.py."""

import datetime
from decimal import Decimal
from pathlib import Path

import catalogue
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from catalogue import CLEAN, HEADER, ITEMS, TOTALS, read_rows, totals

batch = catalogue.batch

FORMATS = ["csv", "tsv", "xlsx", "parquet"]
RESULTS = ["status", "message", "total", "buyer", "vendor", "shipments", "shipment_size"]
FORMULAS = ["=1+1", '=HYPERLINK("x")', "+SUM(A1)", "-2+3", "@SUM(A1:A2)"]


def save(frame, suffix):
    path = Path(f"items.{suffix}")
    if suffix in ("csv", "tsv"):
        frame.to_csv(path, index=False, sep="," if suffix == "csv" else "\t")
    else:
        (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(path, index=False)
    return path


def load(name):
    """The rows of a result, read by another library than the one that `batch` reads with."""
    if name.endswith("xlsx"):
        return pd.read_excel(name, dtype=object, engine="openpyxl").to_dict("records")
    if name.endswith("parquet"):
        return pq.read_table(name).to_pylist()
    return read_rows(name, "\t" if name.endswith("tsv") else ",")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save("items.xlsx")
    return Path("items.xlsx")


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_any_format_to_any_format_and_in_again(batch, source, target):
    output = f"plan.{target}"
    assert batch(save(pd.DataFrame(ITEMS, columns=HEADER), source), output=output).code == 0
    rows = load(output)
    assert list(rows[0])[:11] == HEADER + RESULTS
    assert totals(rows) == TOTALS
    assert [row["sku"] for row in rows] == ["000123", "Café", "B-9"]
    if target in ("xlsx", "parquet"):
        assert [row["order_cost"] for row in rows] == [25, 1000.99, 30]

    again = batch(Path(output), output="again.csv")
    assert totals(again.rows) == TOTALS
    assert [float(row["input_total"]) for row in again.rows] == TOTALS
    assert "Warning" not in again.err


@pytest.mark.parametrize("target", FORMATS)
def test_a_table_without_items_gives_one_without_results(batch, target):
    assert batch(",".join(HEADER), output=f"plan.{target}").code == 0
    assert batch(Path(f"plan.{target}"), output="again.csv").rows == []
    assert "input_status" in Path("again.csv").read_text()


@pytest.mark.parametrize("target", ["xlsx", "parquet"])
def test_a_cell_that_is_no_number_is_kept(batch, target):
    table = CLEAN.replace("12500", "lots").replace("4.5", "$4.50")
    assert batch(table, output=f"plan.{target}").code == 1
    rows = load(f"plan.{target}")
    assert [row["status"] for row in rows] == ["optimal", "invalid", "optimal"]
    assert (rows[1]["demand"], rows[0]["buyer_holding_cost"]) == ("lots", 4.5)


def test_formulas_stay_text(batch):
    texts = [*FORMULAS, "-5", "+44", "-1.5e+10", "@home", "#N/A", "a\x1bb", "_x0041_"]
    frame = pd.DataFrame([[text, 1000, 25, 5] for text in texts], columns=["=A1", *HEADER[1:]])
    items = save(frame, "csv")
    guarded = [f"'{text}" if text in FORMULAS else text for text in texts]
    assert [row["'=A1"] for row in batch(items).rows] == guarded
    assert [row["'=A1"] for row in batch(Path("plan.csv"), output="again.csv").rows] == guarded

    batch(items, output="plan.xlsx")
    column = openpyxl.load_workbook("plan.xlsx").active["A"]
    assert {cell.data_type for cell in column} == {"s"}
    assert [cell.value for cell in column[1:6]] == FORMULAS
    batch(Path("plan.xlsx"), output="plan.parquet")
    assert [row["=A1"] for row in load("plan.parquet")] == texts


def test_parquet_columns_keep_their_types(batch):
    extra = {
        "id": pa.array([2**62 + 1, None, 3]),
        "when": pa.array([0, 1, None], pa.timestamp("us", "UTC")),
        "price": pa.array([Decimal("1.10"), None, Decimal("3.00")]),
        "kind": pa.array(["a", "b", "a"]).dictionary_encode(),
        "tags": pa.array([["x"], [], None]),
        "raw": pa.array([b"\xff", None, b""]),
        "none": pa.nulls(3),
    }
    table = pa.table(extra | dict(zip(HEADER, zip(*ITEMS, strict=True), strict=True)))
    pq.write_table(table, "items.parquet")
    batch(Path("items.parquet"), output="plan.parquet")
    assert pq.read_table("plan.parquet", columns=table.column_names).equals(
        pq.read_table("items.parquet")
    )
    for target in ("csv", "xlsx"):
        batch(Path("items.parquet"), output=f"plan.{target}")
        assert load(f"plan.{target}")[0]["id"] == str(2**62 + 1)
        assert totals(load(f"plan.{target}")) == TOTALS


@pytest.mark.parametrize("word", [b"sku", b"B-9"])
def test_damaged_text_in_parquet_is_reported(batch, word):
    pd.DataFrame(ITEMS, columns=HEADER).to_parquet("items.parquet", compression=None)
    assert "damaged" in batch(Path("items.parquet").read_bytes().replace(word, b"\xff" * 3)).err


def test_chunks_of_a_workbook_agree_on_their_types(batch, monkeypatch):
    monkeypatch.setattr("jels._files.tables.table.CHUNK_ROWS", 1)
    rows = [[7, "1000", 25, 4.5, None], ["x", 12500, 1000.99, 6.25, None], [None, 800, 30, 6, 1]]
    items = saved(workbook(items=[[*HEADER, "late"], *rows]))
    assert batch(items, "--workers", 1, output="plan.parquet").code == 0
    assert [row["sku"] for row in load("plan.parquet")] == ["7", "x", None]
    assert totals(load("plan.parquet")) == TOTALS


def test_the_sheet_with_the_items_is_found_and_another_can_be_picked(batch):
    book = workbook(
        Notes=[["Read me"]], Now=[["Title"], [], HEADER, *ITEMS], Old=[HEADER, ITEMS[0]]
    )
    run = batch(saved(book))
    assert totals(run.rows) == TOTALS
    assert "Read the sheet 'Now'" in run.err
    assert len(batch(saved(book), "--sheet", "old").rows) == 1
    assert "did you mean 'Notes'" in batch(saved(book), "--sheet", "Note").err
    assert "only an .xlsx workbook has sheets" in batch(CLEAN, "--sheet", "Now").err


def test_a_workbook_is_read_as_it_looks(batch):
    day = datetime.datetime(2024, 1, 31)
    rows = [[123, 1000, 25, "$4.50 ", day, "North"], [7, "12.500,0", 1000.99, 6.25], ITEMS[2]]
    book = workbook(items=[[*HEADER, "added", "region"], *rows])
    book["items"]["A2"].number_format = "000000"
    book["items"].merge_cells("F2:F3")
    run = batch(saved(book))
    assert totals(run.rows) == TOTALS
    assert [row["sku"] for row in run.rows] == ["000123", "7", "B-9"]
    assert [row["region"] for row in run.rows] == ["North", "North", ""]
    assert run.rows[0]["added"] == "2024-01-31"


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=2*500", "a formula with no stored value"),
        ("#DIV/0!", "must be a number"),
        (True, "must be a number"),
        (datetime.date(2024, 1, 5), "must be a number"),
    ],
)
def test_an_odd_cell_does_not_pass_for_a_number_or_a_blank(batch, cell, cause):
    run = batch(saved(workbook(items=[HEADER, ["a", cell, 25, 5]])), "--set", "demand=1000")
    assert run.rows[0]["status"] == "invalid"
    assert cause in run.rows[0]["message"]


def test_a_holding_rate_in_percent_is_not_taken_for_a_cost(batch):
    book = workbook(items=[HEADER, ["a", 1000, 25, 0.2]])
    book["items"]["D2"].number_format = "0%"
    assert "buyer_holding_cost: its column holds percentages" in batch(saved(book)).err
    assert "not a percentage" in batch(CLEAN.replace("4.5", "20%")).rows[0]["message"]


def test_the_content_tells_the_format(batch):
    frame = pd.DataFrame(ITEMS, columns=HEADER)
    for suffix in ("xlsx", "parquet"):
        assert totals(batch(save(frame, suffix).read_bytes()).rows) == TOTALS
    assert totals(batch(CLEAN.replace("sku", "PAR1")).rows) == TOTALS
