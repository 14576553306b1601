"""`jels.estimate`. Expected values are worked by hand or by `statistics`, or made the data."""

from statistics import stdev, variance

import histories
import numpy as np
import pandas as pd
import pytest
from histories import DELIVERIES, SALES
from pytest import approx

import jels
from jels._catalogue.estimate import demand

LOTS = {"quantity": "units", "defective": "bad"}
LEADS = {"ordered": "placed", "received": "came"}


def sold(days, units, **options):
    frame = pd.DataFrame({"day": days, "units": units})
    return jels.estimate(frame, date="day", quantity="units", **options).iloc[0]


def one(columns, **roles):
    return jels.estimate(pd.DataFrame(columns), **roles).iloc[0]


def test_demand_is_recovered(monkeypatch):
    """A compound Poisson week of 5 orders for 1 to 9 units: mean 5 x 5, variance 5 x 285/9."""
    frame = histories.sales(np.random.default_rng(0), 200, histories.days(30)[3:-2])
    before = frame.copy()
    table = jels.estimate(frame, **SALES)
    assert table["demand"].mean() == approx(25 * 365 / 7, rel=0.015)
    assert (table["weekly_demand_sd"] ** 2).mean() == approx(5 * 285 / 9, rel=0.05)
    assert frame.equals(before) and table["sku"].tolist() == list(range(200))
    monkeypatch.setattr(demand, "_MOST_CELLS", 2000)
    pd.testing.assert_frame_equal(jels.estimate(frame, **SALES), table)


@pytest.mark.parametrize("count", [3, 40])
def test_lead_times_are_recovered_without_bias(count):
    rng = np.random.default_rng(0)
    frame = histories.deliveries(rng, rng.exponential(12, (12_000 // count, count)), fixed=20)
    means = jels.estimate(frame, **DELIVERIES).iloc[:, 1:4].mean()
    assert means.tolist() == approx([20, 12, 32], abs=0.4)


def test_defects_are_recovered_without_the_sampling_noise():
    """Beta(2, 38) has mean 1/20 and variance 19/16400. Noise in such lots would double that."""
    rng = np.random.default_rng(0)
    units = rng.integers(10, 80, 12_000)
    bad = rng.binomial(units, rng.beta(2, 38, len(units)))
    frame = pd.DataFrame({"sku": np.arange(len(units)) % 100, "units": units, "bad": bad})
    table = jels.estimate(frame, item="sku", **LOTS)
    assert table["defect_rate"].mean() == approx(1 / 20, rel=0.03)
    assert table["defect_rate_variance"].mean() == approx(19 / 16400, rel=0.06)


@pytest.mark.parametrize(
    "days",
    [
        ["2024-01", "2024-02", "2024-03"],
        ["2024-01-01", "2024-02-01", "2024-03-01"],
        ["2024-01-31", "2024-02-29", "2024-03-31"],
        ["2024-01-31", "2024-02-29", "2024-03-29"],
    ],
)
def test_monthly_totals_cover_whole_months(days):
    row = sold(days, [100, 120, 80])
    assert (row.demand, row.weekly_demand_sd) == approx((1200, 20 / (52 / 12) ** 0.5))
    assert row["flags"] == "too few (3 whole months)"


def test_other_totals():
    row = sold(["2024-01-07", "2024-01-14", "2024-01-28"], [10, 20, 30])
    assert (row.demand, row.weekly_demand_sd) == approx((15 * 52, stdev([10, 20, 0, 30])))
    row = sold(["2024-03-31", "2024-06-30", "2024-09-30"], [10, 20, 30])
    assert (row.demand, row.weekly_demand_sd) == approx((80, 10 / 13**0.5))
    months = pd.period_range("2023-01", periods=12, freq="M")
    row = sold(months, months.days_in_month * 1000)
    assert (row.demand, row.weekly_demand_sd) == approx((365_000, 0), abs=1e-6)


def test_partial_weeks_and_closed_days_add_no_bias():
    row = sold(pd.date_range("2024-01-04", "2024-04-02"), 10)
    assert (row.demand, row.weekly_demand_sd, row.periods) == approx((3650, 0, 12))
    row = sold(pd.bdate_range("2024-01-01", "2024-01-26"), 7)
    assert (row.demand, row.weekly_demand_sd, row.periods) == approx((5 * 365, 0, 4))


def test_the_window_is_the_whole_files():
    months = [f"2024-{month:02}" for month in range(1, 13)]
    skus, days = ["old"] * 12 + ["new"] * 6 + ["gone"] * 6, months + months[6:] + months[:6]
    table = jels.estimate(pd.DataFrame({"sku": skus, "day": days, "units": 50}), **SALES)
    assert table["demand"].tolist() == [600, 300, 300]
    assert table["flags"][0] == ""
    assert "starts late (nothing before 2024-07-01, 600 a year" in table["flags"][1]
    assert "stops early (nothing from 2024-07-01, 600 a year" in table["flags"][2]


def test_start_and_end_cut_or_widen_the_window():
    months = ["2024-01", "2024-02", "2024-03"]
    assert sold(months, [100, 120, 80], start="2024-02").demand == 1200
    assert sold(months, [100, 120, 80], end="2024-06").demand == 600
    assert sold(["2023-05-09"], 40, start="2023", end="2023").demand == approx(40)
    placed = ["2023-12-20", "2024-01-05"]
    assert one({"placed": placed, "came": "2024-01-15"}, **LEADS, start="2024").iloc[2] == 10


def test_returns_are_netted():
    row = sold(["2024-01", "2024-02", "2024-02"], [100, 100, -50])
    assert row.demand == 900 and "returns (25%" in row["flags"]
    row = sold(["2024-01", "2024-02"], [5, -5])
    assert np.isnan([row.demand, row.weekly_demand_sd]).all() and "no demand" in row["flags"]


def test_too_little_is_blank():
    assert np.isnan(sold(["2024-01-05", "2024-01-06"], 5).demand)
    assert np.isnan(sold(["2024-01"], 5).weekly_demand_sd)
    row = one({"placed": ["2024-01-01"], "came": ["2024-01-11"]}, **LEADS)
    assert np.isnan(row.mean_delay_days) and row.mean_lead_time_days == 10
    assert np.isnan(one({"units": [9], "bad": [1]}, **LOTS).defect_rate_variance)
    assert np.isnan(one({"units": [9, 9], "bad": [9, 9]}, **LOTS).defect_rate)


@pytest.mark.parametrize("stray", ["1900-01-01", "9999-12-31", "2042-01-09", "2023-01-09"])
def test_a_stray_date_does_not_stretch_the_window(stray):
    days = [*pd.date_range("2024-01-01", periods=70).astype(str), *[stray] * 5]
    with pytest.warns(UserWarning, match=f"5 bad lines.*\n  row 71: date = '{stray}'"):
        assert sold(days, 1).demand == approx(365)


def test_what_may_be_missing_is_warned_of():
    days = pd.date_range("2024-01-01", periods=150)
    with pytest.warns(UserWarning, match="between 2024-01-31 and 2024-03-01") as gap:
        sold(days[days.month != 2], 1)
    with pytest.warns(UserWarning) as few:
        sold(days[::17], 1)
    with pytest.warns(UserWarning, match="40%") as last:
        sold(pd.period_range("2024-01", periods=6, freq="M"), [99, 101, 99, 101, 99, 40])
    codes = [caught[0].message.args[0].code for caught in (gap, few, last)]
    assert codes == ["gap-in-sales", "few-sales-days", "incomplete-period"]


def test_codes_and_totals():
    skus = ["007", " 007\u00a0", "7", "Total Care", "007 Total", "Total", None]
    days = ["2024-01", "2024-02", "2024-01", "2024-01", "2024-02", None, "2024-01"]
    with pytest.warns(UserWarning, match="3 bad lines"):
        table = jels.estimate(pd.DataFrame({"sku": skus, "day": days, "units": 1}), **SALES)
    assert table[["sku", "demand"]].values.tolist() == [["007", 12], ["7", 6], ["Total Care", 6]]
    assert "similar code ('7')" in table["flags"][0]
    assert [problem["row"] for problem in table.attrs["problems"]] == [5, 6, 7]


def test_open_orders_and_receipts_before_their_order():
    """Of 10, 12 and 20 days, the delay is (14 - 10) x 3/2 = 6, and the rest of the mean is 8."""
    came = ["2024-01-11", "2024-01-13", "2024-01-21", None, "2023-12-30"]
    with pytest.warns(UserWarning, match="row 5: received = '2023-12-30': before its order"):
        row = one({"placed": "2024-01-01", "came": came, "units": 5}, **LEADS, quantity="units")
    assert row.tolist()[:-1] == [8, 6, 14, 3, 1, 1] and "demand" not in row
    assert "open orders (the mean delay is about 10.0 days" in row["flags"]
    row = one({"placed": "2024-01-01", "came": ["2024-01-02", "2024-01-20"]}, **LEADS)
    assert row.tolist()[:3] == [0, 10, 10]


def test_a_line_without_a_delivery_is_counted():
    frame = pd.DataFrame({"placed": ["2024-01-01", None], "came": ["2024-01-09", None]})
    table = jels.estimate(frame, **LEADS)
    assert table["bad_lines"][0] == 0 and "1 line with no date of delivery" in str(table.attrs)
    with pytest.warns(UserWarning, match="row 2: it has defects, but is not a delivery"):
        assert one(frame.assign(units=10, bad=[1, 5]), **LEADS, **LOTS).defect_rate == 0.1


def test_a_ledgers_deliveries_are_not_demand():
    days = ["2024-01-01", "2024-02-01", "2024-02-01"]
    ledger = {"day": days, "units": [10, 10, 500], "placed": [None, None, "2024-01-22"]}
    with pytest.warns(UserWarning) as caught:
        row = one(ledger, date="day", quantity="units", ordered="placed", received="day")
    assert caught[0].message.args[0].code == "deliveries-not-demand"
    assert (row.demand, row.mean_lead_time_days, row.bad_lines) == (120, 10, 0)
    assert "mixed lines" in one(ledger | {"bad": [None, None, 3]}, date="day", **LOTS)["flags"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("bad", [2, 10, 0]),
        ("bad", [0.02, 0.1, 0]),
        ("bad", ["2%", "10%", "0"]),
        ("bad %", [2, 10, 0]),
    ],
)
def test_counts_shares_and_percentages_agree(header, cells):
    """In equal lots of n, the noise in a share p is estimated by p (1 - p) / (n - 1)."""
    row = one({"units": 100, header: cells}, quantity="units", defective=header)
    noise = (0.02 * 0.98 + 0.1 * 0.9) / 3 / 99
    assert row.tolist()[:2] == approx([0.04, variance([0.02, 0.1, 0]) - noise])


def test_the_variance_obeys_the_models_rule():
    assert one({"units": 50, "bad": [0, 50]}, **LOTS).tolist()[:2] == [0.5, 0.25]
    assert one({"units": 50, "bad": [2, 2]}, **LOTS).tolist()[:2] == [0.04, 0]


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        ("steady, 2 orders a week", 0, 0.02),
        ("steady, 20 orders a week", 0, 0.02),
        *((case, 0.95, 1) for case in list(histories.DEMAND)[2:]),
    ],
)
def test_the_rates_of_the_flags_on_demand(case, least, most):
    assert least <= histories.demand_rate(case, histories.months(36), 100) <= most


@pytest.mark.parametrize("case", histories.DELAYS)
def test_the_rates_of_the_flag_on_delays(case):
    rate = histories.delay_rate(case, 100, 100)
    assert rate <= 0.02 if case.startswith("exponential") else rate >= 0.85


def test_a_slight_trend_is_not_flagged_but_a_spike_is():
    weeks = pd.date_range("2024-01-01", periods=52, freq="7D")
    assert sold(weeks, 1000 + np.arange(52))["flags"] == ""
    assert sold(weeks, 100 + 2 * np.arange(52))["flags"].startswith("trend (+68%")
    assert "lumpy (the week of 2024-01-15" in sold(weeks, [9, 11, 60, 10] + [9, 11] * 24)["flags"]


@pytest.mark.parametrize(
    ("roles", "said"),
    [
        ({"item": "sku"}, "nothing to estimate.*The headers are 'sku', 'day'"),
        ({"received": "day", "quantity": "units"}, "deliveries are not taken for demand"),
        (SALES | {"quantity": "unit"}, "^quantity: unknown column 'unit': did you mean 'units'"),
        (SALES | {"item": "units"}, "must name different columns"),
        (SALES | {"item": "flags"}, "^item = 'flags': a result has that name"),
        (SALES | {"date": "flags"}, "no line of the history can be used"),
        (SALES | {"quantity": "big"}, 'row 1: quantity = .*1200 with decimal="point"'),
        (SALES | {"date_order": "us"}, "^date_order = 'us': must be dmy, mdy or ymd"),
        (SALES | {"start": "1/2/2024"}, "^start = '1/2/2024': must be a date such as"),
        (SALES | {"start": "2025", "end": "2024"}, "^end = 2024-12-31: must not be before"),
        ({"defective": "units"}, "^defective: counts need `quantity`"),
        ({"quantity": "units", "defective": "bad"}, "1.5 may be an amount, a share or a perc"),
        ({"quantity": "units", "defective": "bad %"}, "0.5 may be a share or a percentage"),
    ],
)
def test_bad_input_names_the_field_and_the_rule(roles, said):
    line = {"sku": "A", "day": "2024-01", "units": 5, "flags": "x", "big": "1,200"}
    with pytest.raises(jels.InputError, match=said):
        jels.estimate(pd.DataFrame([line | {"bad": 1.5, "bad %": 0.5}]), **roles)


def test_a_column_with_one_value_for_each_item_is_carried_over():
    lines = {"sku": list("ABAB"), "day": ["2024-01"] * 2 + ["2024-02"] * 2, "units": [1, 2, 3, 4]}
    others = {"price": [5, None, 5, 7], "customer": list("xyzy"), "Demand": [1, 2, 1, 2]}
    items = jels.estimate(pd.DataFrame(lines | others), item="sku", date="day", quantity="units")
    assert (list(items.columns[-2:]), list(items["price"])) == (["flags", "price"], [5, 7])
