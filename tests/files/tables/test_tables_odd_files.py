"""Files that are not what they seem, or not laid out as a plain table."""

import zipfile
from pathlib import Path

import catalogue
import openpyxl
import pytest

from jels._files.tables.read import open_table
from jels._files.tables.table import ReadOptions

batch = catalogue.batch

EOQ = ["--model=steady-demand", "--set=production_rate=inf"]
EOQ += ["--set=setup_cost=0", "--set=vendor_holding_cost=0"]


def cell(value, about=""):
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    start = f"<table:table-cell {about} office:value-type={kind}>"
    return f"{start}<text:p>{value}</text:p></table:table-cell>"


def row(*cells, times=1):
    about = f'table:number-rows-repeated="{times}"'
    return f"<table:table-row {about}>{''.join(cells)}</table:table-row>"


def gap(columns):
    return f'<table:table-cell table:number-columns-repeated="{columns}"/>'


def ods(*rows):
    with zipfile.ZipFile("items.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="Items">{"".join(rows)}</table:table>'
        file.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    return Path("items.ods")


def test_a_merged_cell_of_an_ods_file_counts_in_each_row(batch):
    table = ods(
        row(gap(9), times=3),
        row(gap(2), cell("sku"), cell("demand"), cell("setup_cost"), gap(16_000)),
        row(gap(2), cell("a"), cell(1000), cell(900, 'table:number-rows-spanned="2"')),
        row(gap(2), cell("b"), cell(1000), "<table:covered-table-cell/>"),
        row(gap(2), cell("c"), cell(1000)),
        row(gap(16_384), times=1_000_000),
    )
    run = batch(table, supply=["--scenario", catalogue.MODEL])
    assert [line["setup_cost"] for line in run.rows] == ["900", "900", ""]


def test_a_far_cell_of_an_ods_file_is_refused_before_the_gaps_are_filled(batch, monkeypatch):
    monkeypatch.delattr("python_calamine.CalamineWorkbook")
    far = row(gap(1000), cell("x"))
    run = batch(ods(row(cell("demand")), row(cell(1000)), row(gap(1), times=90_000), far))
    assert run.code == 2 and "90,003 rows and 1,001 columns" in run.err


def test_a_damaged_ods_file(batch):
    run = batch(ods(row(cell("demand"), "<table:table-cell")))
    assert run.code == 2 and "damaged" in run.err


def test_a_fault_of_ours_does_not_pass_for_a_damaged_workbook(batch):
    with pytest.raises(KeyError):
        open_table(ods(row(cell("demand"))), ReadOptions(), {}.__getitem__)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "start", ["<html><body>", "\n<!DOCTYPE html>", '<?xml version="1.0"?>', ""]
)
def test_markup_is_called_by_its_name(batch, start, encoding):
    run = batch(f"{start}<table><tr><td>demand</td></tr></table>".encode(encoding))
    assert run.code == 2 and "HTML" in run.err and "--column" not in run.err


@pytest.mark.parametrize("margin", [None, "Notes"])
def test_a_textbooks_sheet_with_a_note_in_its_margin(batch, margin):
    """The sizes are sqrt(2 D S / H)."""
    rows = [
        [None, "Anvil", "Bellows", margin],
        ["Annual Demand (D)", 800, 1800, None],
        ["Order Cost (S)", 25, 40, None],
        ["Holding Cost (H)", 4, 10, "H = i x c"],
    ]
    book = openpyxl.Workbook()
    for cells in rows:
        book.active.append(cells)
    book.save("sheet.xlsx")
    text = "".join(",".join(str(c or "") for c in cells) + "\n" for cells in rows)
    for table in (Path("sheet.xlsx"), text):
        hints = batch(table, supply=EOQ).err.split('--column "')[2:]
        options = ["--column=" + hint.partition('"')[0] for hint in hints]
        run = batch(table, *options, supply=EOQ)
        assert run.code == 0 and "Warning" not in run.err
        assert [float(line["shipment_size"]) for line in run.rows] == pytest.approx([100, 120])
