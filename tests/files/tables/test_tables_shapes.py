"""Totals, repeated codes, headers and directions. The expected totals are from catalogue.py."""

import random
import re
import shlex
import zipfile
from decimal import Decimal
from pathlib import Path

import catalogue
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from catalogue import HEADER, ITEMS, MODEL, TOTALS, totals

import jels
from jels._files.scenarios.read import draft_of
from jels._files.tables.bind import bind
from jels._files.tables.read import open_table
from jels._files.tables.table import ReadOptions
from jels._files.tables.write import write_table

batch = catalogue.batch


def bound(rows, header=("SKU", "Demand")):
    return bind(pd.DataFrame(rows, columns=header), draft_of(None, MODEL))


def saved(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    book.save("items.xlsx")
    return Path("items.xlsx")


@pytest.mark.parametrize(
    "label",
    [
        "Fasteners Total",
        "Total Fasteners",
        "Zwischensumme",
        "Sous-total vis",
        "Итого",
        "紧固件小计",
        None,
        "Suma",
    ],
)
def test_a_total_by_any_label(label):
    assert bound([("A", 1000), ("B", 500), (label, 1500), ("C", 700)]).totals == {2}


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ([("A", 100), ("B", 200), ("C", 300)], False),
        ([("A", 100), ("B", 200), (None, 250)], False),
        ([("A", 100), ("B", 200), ("Soma", 250), ("All-purpose", 200)], False),
        ([("Colgate", 100), ("B", 200), ("Colgate Total", 250)], True),
        ([("A", 100), ("B", 200), ("C", 400), ("Kokku", 700)], True),
    ],
)
def test_an_item_is_not_taken_for_a_total(rows, warned):
    binding = bound(rows)
    assert (binding.totals, bool(binding.warnings)) == (set(), warned)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("SKU,Demand,Order cost", "A,100,10 B,100,10 C,100,10 D,300,30", set()),
        ("Brand,Product,Demand", "Oil,Oil_Max,100 Oil,Oil_Total,250", set()),
        ("SKU,Site,Demand", "A,north,100 ,south,100 ,east,200 B,north,300 C,north,70", set()),
        ("Group,SKU,Demand", "Nuts,A,100 Nuts,B,70 Nuts_Total,,999", {2}),
        ("Group,SKU,Demand", "Nuts,A,100 Nuts,B,70 Nuts,,170", {2}),
        ("SKU,Demand", "A,100 B,70 *,170 C,5 *,5 **,175", {2, 4, 5}),
        ("SKU,Demand", "Average,100 B,70 Total,170 Average,85 Max,100", {2, 3, 4}),
        ("Demand,Order cost", "100,7 200,8 400,9 700,24", {3}),
    ],
)
def test_which_rows_are_totals(header, rows, expected):
    cells = [row.replace("_", " ").split(",") for row in rows.split()]
    assert bound(cells, header.split(",")).totals == expected


def test_a_total_in_a_frames_index():
    frame = pd.DataFrame({"demand": [1000, 900, 1900]}, index=["a", "b", "Total"])
    assert list(jels.batch(frame, scenario=MODEL)["status"]) == ["optimal", "optimal", "invalid"]


@pytest.mark.parametrize("seed", range(6))
def test_nested_totals_across_chunks(seed, monkeypatch):
    monkeypatch.setattr("jels._files.tables.table.CHUNK_ROWS", 23)
    rng, rows, expected = random.Random(seed), [], set()
    label = ["{} Total", ""][seed % 2]

    def close(name, amounts):
        expected.add(len(rows))
        rows.append((label.format(name), sum(amounts)))
        return sum(amounts)

    regions = []
    for region in range(3):
        groups = []
        for group in range(rng.randint(2, 4)):
            amounts = [rng.randint(100, 99999) for _ in range(rng.randint(3, 9))]
            rows += [(f"{region}-{group}-{n}", amount) for n, amount in enumerate(amounts)]
            groups.append(close(f"Group {group}", amounts))
        regions.append(close(f"Region {region}", groups))
    close("Company", regions)
    assert bound(rows).totals == expected


def test_a_portfolio_leaves_out_totals_and_items_with_no_demand():
    rows = [("Z", 0), ("A", 1000), ("B", 500), ("Bolts Total", 1500), ("N", None)]
    frame, limit = pd.DataFrame(rows, columns=["SKU", "Demand"]), "sum(shipment_size) <= 300"
    plan = jels.portfolio(frame, scenario=MODEL, limits=limit, gap=0.01)
    clean = jels.portfolio(frame[1:3], scenario=MODEL, limits=limit, gap=0.01)
    assert plan.total == clean.total
    assert list(plan.table["total"].notna()) == [False, True, True, False, False]
    assert [entry["row"] for entry in plan.gave_up] == [2, 3]
    assert "item 1 ('Z'): it has no demand" in plan.warnings[0] and "total" in plan.warnings[1]
    frame["Order cost"] = 25
    filled = jels.portfolio(frame[4:], scenario=MODEL, limits=limit)
    assert "took supplied values in item 1 ('N')" in filled.warnings[0]


def test_repeated_codes_point_to_estimate(batch, cli):
    table = "SKU,Month,Demand\nA,2024-01,100\nA,2024-02,120\nA,2024-03,80\n"
    advice = re.search("first run: jels (.*)", batch(table, supply=["--scenario", MODEL]).err)[1]
    assert cli(*shlex.split(advice)).code == 0
    assert pd.read_csv("estimated.csv")["demand"].tolist() == [1200]
    assert not bound(
        [("Bolts", "A", 5), ("Bolts", "B", 6)], ("Category", "Code", "Demand")
    ).warnings


def test_a_header_over_two_rows_keeps_its_names(batch):
    upper = ["SKU", "Demand", "Buyer", None, "Vendor", None]
    lower = [None, None, "Order cost", "Holding cost", "Setup cost", "Holding cost"]
    rows = [["Catalogue"], upper, lower, *([*item, 400, 4] for item in ITEMS)]
    text = "".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in rows)
    for table in (saved(rows, "A2:A3", "B2:B3", "C2:D2", "E2:F2"), text):
        run = batch(table)
        assert totals(run.rows) == TOTALS
        assert list(run.rows[0])[:4] == ["SKU", "Demand", "Order cost", "Buyer Holding cost"]


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (
            "SKU,Vendor,Buyer\n,Holding cost,Holding cost",
            "SKU,Vendor Holding cost,Buyer Holding cost",
        ),
        ("SKU,Demand,Buyer\n,units,Order cost", "SKU,Demand,Order cost"),
        ("SKU,Demand,Buyer\n,per month,Order cost", "SKU,Demand (per month),Order cost"),
        ("SKU,Sales,\n,2023,2024", "SKU,2023,2024"),
        ("Report,,\n,Demand,Order cost", ",Demand,Order cost"),
        ("SKU,Name,Demand\n,Bolts,", "SKU,Name,Demand"),
    ],
)
def test_the_names_of_a_header(rows, names, tmp_path):
    (path := tmp_path / "items.csv").write_text(f"{rows}\nA,3,6\n")
    known = {"demand", "order cost", "vendor holding cost", "buyer holding cost", "2024"}
    table = open_table(path, ReadOptions(), lambda text: text.lower() in known)
    assert table.header == names.split(",")


def test_items_across_the_columns(batch):
    rows = [["Our items"], *map(list, zip(HEADER, *ITEMS, strict=True))]
    for table in (saved(rows), "".join(";".join(map(str, row)) + "\n" for row in rows)):
        run = batch(table)
        assert totals(run.rows) == TOTALS and "across the columns" in run.err
        assert [row["sku"] for row in run.rows] == ["000123", "Café", "B-9"]


def test_xls(batch):
    """The file holds HEADER and ITEMS, as LibreOffice saves them."""
    run = batch(Path(__file__).with_name("items.xls"))
    assert totals(run.rows) == TOTALS and run.rows[0]["sku"] == "000123"


def ods(rows):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        number = f' office:value="{value}"' * (kind == "float")
        start = f'<table:table-cell office:value-type="{kind}"{number}>'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile("items.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="Items">{body}</table:table>'
        file.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    return Path("items.ods")


def test_ods_and_its_hidden_formats(batch):
    assert totals(batch(ods([HEADER, *ITEMS])).rows) == TOTALS
    options, supply = ["--column=defect_rate=Scrap %"], ["--scenario", "sublot-inspection"]
    run = batch(ods([["Scrap %"], [0.02]]), *options, supply=supply)
    assert run.code == 2 and "--unit defect_rate=share" in run.err


def test_far_away_cells_are_never_filled_in(batch):
    """Filling the gaps would take hours, so that this would not end."""
    book = openpyxl.load_workbook(saved([HEADER, *ITEMS]))
    book.active["XFD2"].number_format = "0.00"
    book.save("near.xlsx")
    with zipfile.ZipFile("near.xlsx") as near, zipfile.ZipFile("far.xlsx", "w") as far:
        for name in near.namelist():
            far.writestr(name, re.sub(rb'( r="[A-Z]*)4"', rb'\g<1>9999999999999"', near.read(name)))
    assert totals(batch(Path("far.xlsx")).rows) == TOTALS


@pytest.mark.parametrize("output", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_odd_parquet_columns(batch, output):
    ids = [Decimal(123456789012345678 + n) for n in range(3)]
    late = pa.array([0, 3_000_000, None], pa.date32())
    odd = {"id": pa.array(ids, pa.decimal128(38, 0)), "until": late}
    odd |= {"times": pa.array([[0], [10**15], []], pa.list_(pa.timestamp("ms")))}
    odd |= {"name": pa.array(["a", "b", "c"], pa.string_view())}
    pq.write_table(
        pa.table(odd | dict(zip(HEADER, zip(*ITEMS, strict=True), strict=True))), "i.parquet"
    )
    assert batch(Path("i.parquet"), output=output).code == 0
    rows = batch(Path(output), output="again.csv").rows
    assert [row["id"] for row in rows] == list(map(str, ids))
    assert (rows[1]["until"], rows[1]["name"], totals(rows)) == ("10183-09-21", "b", TOTALS)


def test_text_after_a_sign_stays_text_and_a_number_a_number(batch):
    texts, numbers = (
        ["-A1", "+ABC", "- x", "-1-2", "+49 30 1234"],
        ["-5", "-1.000,5", "-$4", "-", "+2%"],
    )
    table = pd.DataFrame([[text, 1000, 25, 5] for text in texts + numbers], columns=HEADER)
    written = [row["sku"] for row in batch(table.to_csv(index=False)).rows]
    assert written == [f"'{text}" for text in texts] + numbers


def test_too_many_columns_for_a_sheet(tmp_path):
    with pytest.raises(jels.InputError, match="holds 16,384 columns, not 16,385"):
        write_table(pd.DataFrame(np.zeros((1, 16_385))), tmp_path / "wide.xlsx")
    assert not list(tmp_path.iterdir())
