"""Text files as people save them. The expected totals are the closed form in catalogue.py."""

import codecs
import csv
import gzip
import io
import random
from pathlib import Path

import catalogue
import pytest
from catalogue import CLEAN, HEADER, ITEMS, TOTALS, best_total, totals

from jels._files.tables.numbers import Notation, stated_notation

batch = catalogue.batch

HEAD, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "euros": EUROPEAN.replace("1000,99", "1.000,99 €").replace("12500", "12.500").encode("cp1252"),
    "spaces in thousands": EUROPEAN.replace("12500", "12\u202f500"),
    "dollars": CLEAN.replace("4.5", "$4.50 ").replace("1000.99", '"$1,000.99"'),
    "thousands commas": CLEAN.replace("12500", '"12,500"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Items, by demand; 2024\n\n" + CLEAN,
    "padded title": "Catalogue,,,\nExported,2024-01-31,,\n,,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "ragged ends": CLEAN.replace("4.5", "4.5,,"),
    "worded headers": "sku, DEMAND ,Order Cost,buyer-holding  cost\n" + BODY,
    "headers with units": "sku,Demand (units/year),OrderCost,Buyer holding cost (hb)\n" + BODY,
    "space before quotes": "".join(
        '"' + '", "'.join(map(str, r)) + '"\n' for r in [HEADER, *ITEMS]
    ),
    "NUL padding": CLEAN.replace(",25,", ",25\0\0,"),
    "Markdown fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_file_gives_the_clean_result(batch, how):
    run = batch(SAVED[how])
    assert run.code == 0, run.err + run.out
    assert totals(run.rows) == TOTALS
    assert [row["sku"] for row in run.rows] == ["000123", "Café", "B-9"]


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Größe für Señor"),
        ("cp1250", "Śruba łącząca żółta"),
        ("cp1251", "Болт стальной оцинкованный"),
        ("cp932", "ステンレスのボルトとナット"),
        ("gbk", "不锈钢螺栓和螺母的组合"),
    ],
)
def test_a_code_page_is_found_and_named(batch, page, name):
    run = batch(CLEAN.replace("Café", name).encode(page))
    assert run.rows[1]["sku"] == name
    assert "--encoding" in run.err


def test_a_stated_encoding_wins(batch):
    assert batch(CLEAN.encode("cp850"), "--encoding", "cp850").rows[1]["sku"] == "Café"
    assert "line 3 is not valid utf-8" in batch(CLEAN.encode("cp850"), "--encoding", "utf-8").err
    assert "encoding = 'latin-99': unknown" in batch(CLEAN, "--encoding", "latin-99").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_row_added_in_a_code_page_does_not_garble_the_rest(batch, encoding):
    data = CLEAN.encode(encoding) + "Müller,900,20,5\n".encode("cp1252")
    assert [row["sku"] for row in batch(data).rows] == ["000123", "Café", "B-9", "Müller"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "it is empty"),
        (gzip.compress(CLEAN.encode() * 3, mtime=0), "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "save it as a plain .xlsx"),
        (b"PK\x03\x04" + bytes(60), "damaged"),
        (b"PAR1\x15" + bytes(60), "damaged"),
        (CLEAN.replace("Café", '"Café'), "line 3 opens a quote"),
        (CLEAN.replace("000123", '"pipe').replace("B-9", 'pipe 2"'), "line 2 opens a quote"),
        (BODY, "no column is a parameter"),
        (CLEAN.replace("sku", "Demand"), "the columns 'Demand' and 'demand' both give it"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(batch, table, cause):
    run = batch(table)
    assert run.code == 2
    assert cause in run.err
    assert [path.name for path in Path().iterdir()] == ["items.csv"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Total,14300,1055.99,16.75", "looks like a total"),
        (",Subtotal:,5,5", "looks like a total"),
        ("Exported on Monday", "blank in every column"),
        ("Bolt, M8,900,20,5", "more cells than the header"),
        ("Bolt,1,200,20,", "more cells than the header"),
        (",units,$,$", "demand = 'units': must be a number"),
    ],
)
def test_a_row_that_is_no_item_is_not_solved(batch, row, cause):
    run = batch(f"{CLEAN}{row}\n")
    assert (run.code, run.rows[3]["status"]) == (1, "invalid")
    assert cause in run.rows[3]["message"]
    assert totals(run.rows[:3]) == TOTALS


def test_total_in_another_cell_is_just_a_word(batch):
    run = batch(f"{HEAD},brand\nOil,1000,25,4.5,Total\nTotal care,1000,25,4.5,x\n")
    assert totals(run.rows) == pytest.approx([best_total(1000, 25, 4.5)] * 2)


@pytest.mark.parametrize(
    ("table", "point", "comma"),
    [
        (f'{HEAD}\na,"1,200",25,5\n', 1200, 1.2),
        (f"{HEAD}\na,1.200,25,5\n".replace(",", ";"), 1.2, 1200),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(batch, table, point, comma):
    run = batch(table)
    assert run.code == 1
    assert "ambiguous" in run.out
    assert "--decimal" in run.rows[0]["message"]
    for mark, demand in (("point", point), ("comma", comma)):
        total = pytest.approx([best_total(demand, 25, 5)])
        assert totals(batch(table, "--decimal", mark).rows) == total
        assert totals(batch(Path("plan.csv"), output="again.csv").rows) == total


def test_a_telling_number_far_down_settles_the_first_rows(batch, monkeypatch):
    monkeypatch.setattr("jels._files.tables.text.CHUNK_ROWS", 2)
    table = HEAD.replace(",", ";") + "\n" + "a;1.200;25;5\n" * 5 + "b;900;25;4,5\n"
    run = batch(table, "--workers", 1)
    assert totals(run.rows)[0] == pytest.approx(best_total(1200, 25, 5))
    assert "decimal comma" in run.err


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *{"$4.50 ": 4.5, "1.000,99 €": 1000.99, "10%": 0.1, "2,5 %": 0.025, "(3)": -3}.items(),
        *{"$ (1,234.50)": -1234.5, "\u22124": -4, "5-": -5, "CHF 1'234.50": 1234.5}.items(),
        *{"1,00,000": 1e5, "1.5E+03": 1500, ".5": 0.5, "0,125": 0.125, " $ -  ": 0}.items(),
        *{"\uff12\uff15": 25, '="12"': 12, "1.234.567": 1234567}.items(),
    ],
)
def test_numbers_as_people_type_them(text, number):
    assert Notation().read(text) == number


@pytest.mark.parametrize(
    "text", ["n/a", "NaN", "inf", "-", "1,23,4", "12 5", "1.2.3", "5k", "1-2", "2024-01-31", "1_0"]
)
def test_what_is_no_number_is_not_guessed(text):
    with pytest.raises(ValueError, match="must be a number"):
        Notation().read(text)


def test_a_point_is_decimal_by_custom_only_in_a_plain_number_or_dollars():
    assert [Notation(point_is_usual=True).read(text) for text in ("1.125", "$1.125")] == [1.125] * 2
    with pytest.raises(ValueError, match="ambiguous"):
        Notation(point_is_usual=True).read("1.200 €")


def test_a_stated_mark_refuses_the_other():
    with pytest.raises(ValueError, match="decimal mark ','"):
        stated_notation("comma").read("4.5")


def test_a_formatted_number_is_read_back_or_called_ambiguous():
    rng = random.Random(0)
    for _ in range(3000):
        places, (mark, other) = rng.randrange(5), rng.choice([".,", ",."])
        number = round(10 ** rng.uniform(-2, 8), places)
        gap = rng.choice(["", other, " ", "\xa0"])
        digits = f"{number:,.{places}f}".translate({ord("."): mark, ord(","): gap})
        text = rng.choice(["{}", "${} ", "{} €", " EUR {}"]).format(digits)
        assert stated_notation(mark).read(text) == number, text
        try:
            assert Notation().read(text) == number, text
        except ValueError as error:
            assert "ambiguous" in str(error), text


def test_any_text_passes_through(batch):
    rng = random.Random(1)
    pieces = ["a", "007", " ", ",", ";", "\t", '"', "\n", "\r\n", "é", "螺", "NA", "'", "\n```\n"]
    notes = ["".join(rng.choices(pieces, k=rng.randrange(6))) for _ in range(300)]
    for delimiter in ",;\t":
        text = io.StringIO()
        rows = [[*HEADER, "note"], *(["x", 1000, 25, 5, note] for note in notes)]
        csv.writer(text, delimiter=delimiter).writerows(rows)
        assert [row["note"] for row in batch(text.getvalue()).rows] == notes
