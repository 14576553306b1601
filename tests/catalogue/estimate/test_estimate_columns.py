"""Keys of several columns, dates without a year, and copied columns. Values are worked by hand."""

import json

import pandas as pd
import pytest
from pytest import approx

import jels

WEEKS = ["2025-W01", "2025-W02", "2025-W03"]
MONTHS = list(range(1, 13))
NAMES = [f"{pd.Timestamp(2025, month, 1):%b}" for month in MONTHS]


def estimate(columns, **options):
    roles = {"item": "sku", "date": "day", "quantity": "units"} | options
    return jels.estimate(pd.DataFrame({"sku": "A", "units": 10} | columns), **roles)


def test_an_item_may_have_a_key_of_several_columns(cli, tmp_path):
    sold = {("MUG", "01"): 10, ("MUG", "02"): 20, ("BOWL", "01"): 3, ("BOWL", "02"): 5}
    lines = [(week, *key, units) for week in WEEKS for key, units in sold.items()]
    lines += [(WEEKS[0], "MUG", "Total", 30), (WEEKS[0], "MUG", "", 1)]
    frame = pd.DataFrame(lines, columns=["day", "sku", "shop", "units"])
    with pytest.warns(UserWarning) as caught:
        items = jels.estimate(frame, item=["sku", "shop"], date="day", quantity="units")
    assert items.iloc[:, :3].values.tolist() == [[*key, 52 * n] for key, n in sold.items()]
    assert [warning.message.args[0].code for warning in caught] == ["history-bad-lines"]

    frame.to_csv(history := tmp_path / "history.csv", index=False)
    roles = ["--item", "sku", "--item", "shop", "--date", "day", "--quantity", "units"]
    summary = json.loads(cli("estimate", history, *roles, "-o", tmp_path / "o.csv", "--json").out)
    assert (summary["items"], summary["bad_lines"]) == (4, 2)
    assert summary["columns"]["item"] == ["sku", "shop"]


def test_codes_that_differ_by_punctuation_are_flagged():
    items = estimate({"sku": ["LM-204", "LM_204", "lm204", "LM-205"], "day": WEEKS[0]})
    assert items["flags"].str.contains("similar code").tolist() == [True, True, True, False]


def test_without_a_quantity_a_line_is_one_unit():
    parts = {"sku": ["bulb", *["wiper"] * 3] * 7, "day": pd.date_range("2025-01-06", periods=28)}
    items = jels.estimate(pd.DataFrame(parts), item="sku", date="day")
    assert items["demand"].tolist() == approx([365 / 4, 365 * 3 / 4])
    with pytest.warns(UserWarning) as caught:
        estimate(parts, quantity=None)
    assert [warning.message.args[0].code for warning in caught] == ["no-quantity"]


@pytest.mark.parametrize(
    ("header", "cells", "demand"),
    [
        ("Month", MONTHS, 120),
        ("Monat", ["03", "04", "05"], 120),
        ("day", NAMES, 120),
        ("Week", MONTHS, 520),
        ("Week no", list(range(1, 54)), 520),
        ("day", ["KW 7", "KW 8"], 520),
        ("Quarter", [1.0, 2.0, 3.0, 4.0], 40),
    ],
)
def test_periods_without_a_year(header, cells, demand):
    row = estimate({header: cells}, date=header).iloc[0]
    assert (row.demand, row.periods, row.bad_lines) == (approx(demand), len(cells), 0)


def test_the_years_may_have_a_column_of_their_own():
    two_years = {"Year": [2023] * 12 + [2024] * 12, "Month": MONTHS * 2, "units": [110, 90] * 12}
    row = estimate(two_years, date="Month").iloc[0]
    assert (row.demand, row.periods) == (1200, 24) and "Year" not in row
    winter = {"Order year": [2023, 2023, 2024, 2024], "Order month": [11, 12, 1, 2]}
    assert estimate(winter, date="Order month")["demand"][0] == 120
    cars = {"sku": list("AABB"), "Model year": [2023, 2023, 2024, 2024], "Month": [1, 2, 1, 2]}
    assert estimate(cars, date="Month")["demand"].tolist() == [120, 120]


@pytest.mark.parametrize(
    ("header", "cells", "fix"),
    [
        ("Month", MONTHS * 2, "column named Year"),
        ("Month", [1, 2, 11, 12], "column named Year"),
        ("Period", MONTHS, "Week, Month or Quarter"),
    ],
)
def test_periods_that_could_mean_something_else_stop_the_run(header, cells, fix):
    with pytest.raises(jels.InputError, match=fix):
        estimate({header: cells}, date=header)


def test_a_price_that_changes_is_the_latest_by_date():
    days = [WEEKS[2], WEEKS[0], WEEKS[1], WEEKS[2]]
    others = {"price": [4.3, 4.0, 4.1, None], "customer": list("wxyz"), "defect_rate": [0, 1, 0, 1]}
    items = estimate({"day": days, **others, "name": "Peg"})
    assert items.iloc[0, -2:].to_dict() == {"name": "Peg", "price": 4.3}
    assert not {"customer", "defect_rate"} & set(items)
    assert all(repr(header) in " ".join(items.attrs["notes"]) for header in others)
    assert estimate({"day": days, **others}, end=WEEKS[1])["price"][0] == 4.1
    with pytest.warns(UserWarning, match="1 bad line"):
        assert estimate({"day": days, **others, "units": ["x", 1, 1, 1]})["price"][0] == 4.1


@pytest.mark.parametrize(
    ("typed", "copied"),
    [
        (["1.250", "80,50"], [1250, 80.5]),
        (["1.250,5 €", "1,125 €"], ["1250.5 €", "1.1250 €"]),
        (["2,5%", "10%"], ["2.5%", "10%"]),
        (["1.250", "on request"], ["1250", "on request"]),
        (["1.250", "4.5"], [1.25, 4.5]),
        *((cells, cells) for cells in (["1.10", "1.1"], ["007", "1.250"], ["12E3", "4711"])),
    ],
)
def test_a_copied_cell_keeps_its_meaning_beside_a_decimal_comma(typed, copied):
    items = estimate({"sku": ["A", "B"], "day": WEEKS[0], "units": ["1,5", "2"], "other": typed})
    assert items["other"].tolist() == copied


def test_an_ambiguous_price_is_copied_only_where_the_point_is_usual(cli, tmp_path):
    lines = [("sku", "day", "units", "price"), *(("A", week, "10", '"1,250"') for week in WEEKS)]
    roles = ["--item=sku", "--date=day", "--quantity=units", "-o", tmp_path / "items.csv"]
    for delimiter, copied in ((",", ["1,250"]), (";", [])):
        (history := tmp_path / "sales.csv").write_text("\n".join(map(delimiter.join, lines)))
        run = cli("estimate", history, *roles)
        assert run.code == 0 and "--decimal comma" in run.err
        assert list(pd.read_csv(tmp_path / "items.csv").get("price", [])) == copied


def test_a_dash_for_no_cents_is_no_minus():
    history = estimate({"day": WEEKS, "units": ["1.250,-", "1.250,00", "1250"]})
    assert history["demand"].tolist() == approx([1250 * 52])


def test_a_plan_for_items_in_several_shops_is_not_taken_for_a_history(recwarn):
    items = estimate({"day": WEEKS * 2, "shop": [*"NNNSSS"]}, item=["sku", "shop"])
    assert len(jels.batch(items, scenario="steady-demand")) == 2
    assert "repeated-codes" not in [getattr(w.message.args[0], "code", "") for w in recwarn]


def test_a_list_in_another_column_does_not_make_a_point_a_thousands_mark(cli, tmp_path):
    lines = "".join(f'{week},1.250,"3,7"\n' for week in WEEKS)
    (history := tmp_path / "sales.csv").write_text(f"day,kg,bays\n{lines}")
    cli("estimate", history, "--date=day", "--quantity=kg", "-o", tmp_path / "items.csv")
    assert pd.read_csv(tmp_path / "items.csv")["demand"].tolist() == approx([1.25 * 52])


def test_a_changing_column_does_not_become_a_parameter_unasked():
    items = estimate({"day": WEEKS, "Order cost": [450, 900, 945]})
    assert items["latest Order cost"].tolist() == [945] and "Order cost" not in items


def test_punctuation_that_tells_sizes_or_grades_apart_is_no_flag():
    items = estimate({"sku": ["A+", "A-", "A", "1/2", "12", "M8x1.5", "M8x15"], "day": WEEKS[0]})
    assert not items["flags"].str.contains("similar code").any()
