"""From a history, in any form, through any format, to one plan.

The plan is Harris's lot size, sqrt(2 x demand x order cost / holding cost), worked out here.
"""

import csv
import io
import random
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from catalogue import read_rows
from pytest import approx

from jels._files.tables.looks import COUNTS, ESTIMATES
from jels._files.tables.read import open_table
from jels._files.tables.table import ReadOptions

HEADER = ["Week", "SKU", "Name", "Qty", "Price"]
ROLES = ["--item", "SKU", "--date", "Week", "--quantity", "Qty"]
PLAN = [
    *("--model", "steady-demand", "--method", "fast", "--workers", "1"),
    *("--set", "production_rate=inf", "--set", "setup_cost=0", "--set", "vendor_holding_cost=0"),
    *("--set", "order_cost=50", "--derive", "buyer_holding_cost = 0.2 * price"),
]
CODES = ["00101", "-A1", "=1+1", "1.250", "'=B2", "Größe 7"]
FORMATS = ["csv", "tsv", "xlsx", "parquet"]
NUMBERS = {  # the decimal mark, the mark between thousands, and the form of a price
    "plain": (".", "", "{}"),
    "American": (".", ",", "${}"),
    "German": (",", ".", "{}"),
    "French": (",", "\xa0", "{} €"),
    "Swiss": (".", "'", "CHF {}"),
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%Y%m%d", "%G-W%V", "%d/%m/%Y %H:%M"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
TITLES = [[], [["Sales by week"], []], [["Report", "", "", "", ""], ["Exported", "2025-03-01"]]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def history(rng, style, dates):
    """Rows of text, and each item's yearly demand and latest price. One quantity has a fraction."""
    mark, gap, form = NUMBERS[style]

    def text(number):
        return f"{number:,}".translate({ord("."): mark, ord(","): gap})

    rows, truth = [], {}
    for code in CODES:
        sold = [rng.randrange(1, 3000) for _ in range(4)]
        sold[0] += 0.5 if code == CODES[0] else 0
        prices = [rng.choice([rng.randrange(1000, 9999), rng.randrange(1001, 9999, 2) / 1000])] * 4
        prices[0] += rng.randrange(2)
        truth[code] = (13 * sum(sold), prices[-1])
        for week, (units, price) in enumerate(zip(sold, prices, strict=True)):
            day = (date(2025, 1, 6) + timedelta(7 * week)).strftime(dates)
            rows.append([day, code, "@Café; 2", text(units), form.format(text(round(price, 3)))])
    rng.shuffle(rows)
    return rows, truth


def save(rows, delimiter=";", encoding="utf-8", end="\n"):
    text = io.StringIO()
    guarded = [["'" + cell if cell.startswith("'") else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(guarded)
    Path("history").write_bytes(text.getvalue().encode(encoding))


def check_plan(cli, suffix, truth, *options):
    run = cli("estimate", "history", *ROLES, *options, "-o", f"items.{suffix}")
    assert run.code == 0, run.err
    run = cli("batch", f"items.{suffix}", *PLAN, "-o", "plan.parquet")
    assert run.code == 0, run.err + run.out
    plan = pd.read_parquet("plan.parquet").set_index("SKU")
    assert sorted(plan.index) == sorted(truth) and set(plan["Name"]) == {"@Café; 2"}
    for code, (demand, price) in truth.items():
        lot = (2 * demand * 50 / (0.2 * price)) ** 0.5
        found = plan.loc[code, ["demand", "Price", "shipment_size"]].tolist()
        assert found == approx([demand, price, lot], rel=1e-6)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("style", NUMBERS)
def test_a_history_in_any_form_gives_its_plan(style, suffix, cli):
    rng = random.Random(style + suffix)
    rows, truth = history(rng, style, rng.choice(DATES))
    layout = rng.choice(",;\t|"), rng.choice(ENCODINGS), rng.choice(["\n", "\r\n", "\r"])
    save([*rng.choice(TITLES), HEADER, *rows], *layout)
    check_plan(cli, suffix, truth)


@pytest.mark.parametrize("suffix", FORMATS)
def test_numbers_that_could_be_thousands_survive_each_format(suffix, cli):
    rows = [[f"2025-W0{week}", "A", "@Café; 2", "10", "1.125"] for week in (1, 2)]
    save([HEADER, *rows])
    run = cli("estimate", "history", *ROLES, "-o", f"items.{suffix}")
    assert run.code == 0 and "'Price'" in run.err and "--decimal" in run.err
    assert "Price" not in open_table(Path(f"items.{suffix}"), ReadOptions(), bool).header
    check_plan(cli, suffix, {"A": (520, 1.125)}, "--decimal", "point")
    check_plan(cli, suffix, {"A": (520, 1125)}, "--decimal", "comma")


def test_a_price_settles_the_quantities_but_a_code_does_not(cli):
    save([HEADER, ["2025-W01", "A", "2.1", "1.200", "80,5"]])
    assert cli("estimate", "history", *ROLES, "-o", "items.csv").code == 2
    save([HEADER, ["2025-W01", "A", "2.1", "1.200", "80"]])
    assert cli("estimate", "history", *ROLES, "-o", "items.csv").code == 2
    save([HEADER, ["2025-W01", "A", "Peg", "1.200", "80,5"]])
    cli("estimate", "history", *ROLES, "-o", "items.csv")
    assert float(read_rows("items.csv")[0]["demand"]) == 52 * 1200


def test_a_workbooks_percentage_stays_one(cli):
    book = openpyxl.Workbook()
    for row in (HEADER, ["2025-W01", "A", 0.01125, 10, 4]):
        book.active.append(row)
    book.active["C2"].number_format = "0.0%"
    book.save("history.xlsx")
    cli("estimate", "history.xlsx", *ROLES, "-o", "items.tsv")
    assert read_rows("items.tsv", "\t")[0]["Name"] == "1.1250%"


def test_estimates_are_numbers_in_a_plans_workbook_and_codes_are_text(cli):
    codes = ["00101", "-A1", "=1+1", "101"]
    lines = [
        [f"2025-01-{6 + 7 * week:02}", code, "4711", f"{100 + week**2}", "4", "2025-02-01", "3"]
        for code in codes
        for week in range(3)
    ]
    save([[*HEADER, "Came", "Bad"], *lines])
    supply = ["--ordered", "Week", "--received", "Came", "--defective", "Bad"]
    cli("estimate", "history", *ROLES, *supply, "-o", "items.csv")
    cli("batch", "items.csv", *PLAN, "-o", "plan.xlsx")
    columns = {
        top.value: cells for top, *cells in openpyxl.load_workbook("plan.xlsx").active.columns
    }
    items = pd.read_csv("items.csv").loc[:, "demand":"bad_lines"]
    assert set(items) == {*ESTIMATES, *COUNTS}
    for name, numbers in items.items():
        assert [cell.value for cell in columns[name]] == approx(numbers.tolist())
    assert [(cell.value, cell.data_type) for cell in columns["SKU"]] == [(c, "s") for c in codes]
