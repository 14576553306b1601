"""What a table may mean otherwise than it is read. Expected values are arithmetic on the cells."""

import math
import pickle
import random
import re
import shlex
import statistics

import numpy as np
import pandas as pd
import pytest

import jels
from jels._files.scenarios.read import draft_of
from jels._files.tables.bind import bind
from jels._files.tables.fill import FILLED
from jels._files.tables.observations import read_delays
from jels._files.tables.table import ReadOptions
from jels.formulations.language.note import codes_of

DELAY, SUBLOT, STEADY = "stochastic-lead-time", "sublot-inspection", "steady-demand"
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def bound(table, model=DELAY, **mappings):
    return bind(pd.DataFrame(table), draft_of(None, model).updated(mappings))


def first(binding, name):
    return binding.rows(binding.table.whole()).parameters[name][0]


def advised_unit(warning):
    return dict([re.search(r'--unit "(.*?)"', warning)[1].split("=")])


@pytest.mark.parametrize(
    ("name", "header", "factor"),
    [
        *(("demand", f"Demand ({unit})", 1) for unit in ("K/yr", "M", "lakh", "x10", "千", "kg")),
        *(("demand", h, 1) for h in ("Demand Q1", "H2 sales", "Sold 2025/12", "Sold Jan/24")),
        *(("demand", h, 1) for h in ("Demand_K", "Demand in lakh", "Demand, mn")),
        ("demand", "Demand (k/month)", 12),
        ("order_cost", "Order cost (K)", 1),
        ("buyer_holding_cost", "Holding cost ($/pallet/week)", 52),
        ("fixed_lead_time_days", "Lead time (M)", 1),
    ],
)
def test_what_is_not_understood_is_reported_until_the_unit_is_given(name, header, factor):
    binding = bound({header: [6]}, columns={name: header})
    assert (codes_of(binding.warnings), first(binding, name)) == (["unclear-unit"], 6 * factor)
    settled = bound({header: [6]}, columns={name: header}, units=advised_unit(binding.warnings[0]))
    assert (settled.warnings, first(settled, name)) == ([], 6 * factor)


def test_any_unknown_word_in_brackets_is_reported():
    rng = random.Random(0)
    for _ in range(20):
        word = "".join(rng.choices("bcfgjvxz", k=rng.randint(2, 6)))
        header = rng.choice(["Demand ({})", "Sales [{}/week]", "Annual use (in {})"]).format(word)
        binding = bound({header: [6]}, columns={"demand": header})
        assert codes_of(binding.warnings) == ["unclear-unit"], header


def test_a_scale_can_be_given_and_a_row_of_units_is_held_to_the_same_rule():
    mapped = {"columns": {"demand": "Demand (K/yr)"}, "units": {"demand": "thousands"}}
    binding = bound({"Demand (K/yr)": [1.2]}, **mapped)
    assert (binding.warnings, first(binding, "demand")) == ([], 1200)
    assert codes_of(bound({"sku": ["", "A"], "demand": ["lakh/yr", "2"]}).warnings) == [
        "unclear-unit"
    ]


@pytest.mark.parametrize(
    ("name", "header", "factor"),
    [
        *(("demand", f"Sales ({x})", 1) for x in ("units", "2024", "FY24", "2023/24", "est.", "D")),
        *(("demand", h, 1) for h in ("Market demand", "Line Quantity", "Demand in units")),
        ("demand", "Monthly demand Q1", 12),
        ("demand", "Demand/d", 365),
        *(("buyer_holding_cost", f"Holding Cost ({x})", 1) for x in ("H", "h", "Ch", "HC", "$")),
        *(("order_cost", f"Ordering Cost ({x})", 1) for x in ("S", "$/order", "buyer", "Q1")),
        *(("fixed_lead_time_days", f"Lead time ({x})", 1) for x in ("L", "d", "avg days")),
        ("fixed_lead_time_days", "Lead time (H)", 1 / 24),
        ("setup_cost", "Changeover ($/changeover)", 1),
    ],
)
def test_a_harmless_header_is_read_in_silence(name, header, factor):
    binding = bound({header: [6]}, columns={name: header})
    assert (binding.warnings, first(binding, name)) == ([], pytest.approx(6 * factor))


@pytest.mark.parametrize("name", ["setup_cost", "production_rate"])
def test_hours_are_no_symbol_of_other_values(name):
    with pytest.raises(jels.InputError, match="does not fit"):
        bound({"Changeover (h)": [6]}, columns={name: "Changeover (h)"})


def test_a_unit_of_quantity_on_which_the_columns_agree():
    columns = {"demand": "Demand (cases/yr)", "buyer_holding_cost": "Holding ($/case/yr)"}
    assert not bound({header: [6] for header in columns.values()}, columns=columns).warnings


def test_todays_policy_under_its_symbol():
    for header in ("Q", "Order qty (Q)", "Lot (pcs)"):
        assert not bound({"demand": [900], header: [50]}, current={"lot_size": header}).warnings


def test_delays_in_a_unit_that_is_unclear_or_does_not_fit(tmp_path):
    def notes(header):
        (path := tmp_path / "seen.csv").write_text(f"{header}\n3\n4\n")
        return read_delays(path, None, ReadOptions())[1][-1]

    assert "not clear" in notes("Delay (sem)") and "not clear" not in notes("Delay (days)")
    with pytest.raises(jels.InputError, match=r"calendar\. Give it in days\.$"):
        notes("Delay (working days)")


def dated(count, step):
    return [str(day) for day in pd.date_range("2025-01-06", periods=count, freq=step)]


def numbered(form, count):
    return [form.format(n + 1) for n in range(count)]


@pytest.mark.parametrize(
    ("function", "headers", "factor"),
    [
        ("sd", numbered("2025/{:02}", 12), math.sqrt(12 / 52)),
        ("sd", MONTHS, math.sqrt(12 / 52)),
        ("sd", dated(12, "MS"), math.sqrt(12 / 52)),
        ("sd", dated(30, "D"), math.sqrt(7)),
        ("sd", dated(8, "7D"), 1),
        ("sd", numbered("2025-W{:02}", 8), 1),
        ("mean", MONTHS, 12),
        ("mean", ["2023", "2024"], 1),
        ("sum", MONTHS[:6], 2),
        ("sum", numbered("Q{}", 2), 2),
        ("sum", [f"{month} (000s)" for month in MONTHS], 1000),
        ("sum", MONTHS, 1),
        ("sum", numbered("Week {}", 53), 1),
        ("sum", ["North", "South"], 1),
    ],
)
def test_a_range_over_another_period_gets_the_unit_that_converts_it(function, headers, factor):
    cells = random.Random(0).sample(range(50, 150), len(headers))
    table = {header: [cell] for header, cell in zip(headers, cells, strict=True)}
    name = "weekly_demand_sd" if function == "sd" else "demand"
    derive = {name: f"{function}('{headers[0]}':'{headers[-1]}')"}
    binding = bound(table, SUBLOT, derive=derive)
    if factor != 1:
        assert codes_of(binding.warnings) == ["unconverted-period"]
        binding = bound(table, SUBLOT, derive=derive, units=advised_unit(binding.warnings[0]))
    plain = {"sd": statistics.stdev, "mean": statistics.mean, "sum": sum}[function](cells)
    assert (binding.warnings, first(binding, name)) == ([], pytest.approx(plain * factor))


@pytest.mark.parametrize(
    ("name", "formula", "codes"),
    [
        ("weekly_demand_sd", "sd(a:b)", ["unconverted-period"]),
        ("weekly_demand_sd", "sd(a:b) / sqrt(4.33)", []),
        ("demand", "a + 'C (lakh)'", ["unconverted-period"]),
        ("demand", "max(0,a - 1,200)", ["thousands-comma"]),
        ("demand", "max(0, a - 1200)", []),
    ],
)
def test_a_formula_that_may_be_misread(name, formula, codes):
    binding = bound({"a": [1500], "b": [1600], "C (lakh)": [1]}, SUBLOT, derive={name: formula})
    assert codes_of(binding.warnings) == codes


def test_a_thousands_comma_among_spaced_ones_is_refused():
    with pytest.raises(jels.InputError, match="1200"):
        bound({"a": [1500]}, derive={"demand": "max(0, a - 1,200)"})


@pytest.mark.parametrize(
    ("model", "header", "user"),
    [
        (DELAY, "weekly_demand_sd", SUBLOT),
        (DELAY, "Std dev of monthly demand", SUBLOT),
        (STEADY, "Demand CV", SUBLOT),
        (STEADY, "Lead time std (days)", DELAY),
        (SUBLOT, "mean_delay_days", DELAY),
        (STEADY, "Backorder cost", "defective-backorders"),
    ],
)
def test_a_column_that_only_another_model_uses(model, header, user, monkeypatch):
    monkeypatch.setattr("jels._files.tables.table.CHUNK_ROWS", 2)
    (warning,) = bound({"demand": [900] * 3, header: [0, None, 45]}, model).warnings
    assert warning.code == "ignored-column" and header in warning and user in warning
    assert not bound({"demand": [900] * 3, header: [0, None, 0]}, model).warnings


def test_a_column_that_is_used_in_any_way_is_not_ignored():
    table = {"demand": [900], "weekly_demand_sd": [45], "Price variance": [3]}
    assert not bound(table, constraints={"c": "reorder_point >= 2 * weekly_demand_sd"}).warnings
    assert not bound(table, derive={"mean_delay_days": "weekly_demand_sd / 9"}).warnings
    assert not bound(table | {"Monthly demand SD": [90]}, SUBLOT).warnings
    lead_times = {"fixed_lead_time_days": [9], "lead_time_components": [12]}
    assert not bound(lead_times, SUBLOT).warnings


def test_a_history_behind_the_numbers_of_its_lines(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = {
        "ID": range(24),
        "Delivered Date": pd.date_range("2025-01-06", periods=24, freq="15D"),
        "Item Description": ["Gauze", "Saline"] * 12,
        "demand": [40] * 24,
    }
    assert codes_of(bound(lines).warnings) == ["repeated-codes"]
    assert not bound(lines | {"SKU": numbered("A{}", 24)}).warnings
    assert not bound({name: lines[name] for name in ("ID", "Item Description", "demand")}).warnings
    pd.DataFrame(lines).to_csv("lines.csv", index=False)
    (warning,) = bind("lines.csv", draft_of(None, DELAY)).warnings
    assert cli(*shlex.split(warning.partition("run: jels ")[2])).code == 0
    assert list(pd.read_csv("estimated.csv")["Item Description"]) == ["Gauze", "Saline"]


def test_a_rows_remarks_keep_their_code():
    table = {"a": [1, None, None, 1], "b": [2, 2, 2, 2], "order_cost": [9, 9, None, 9]}
    table["Lot"] = [5, 5, "x", "x"]
    binding = bound(table, derive={"demand": "sum(a:b)"}, current={"lot_size": "Lot"})
    rows = pickle.loads(pickle.dumps(binding.rows(binding.table.whole()).part(np.arange(1, 4))))
    codes = [remark.code for remark in rows.remarks]
    assert codes == ["blank-skipped", FILLED.code, "no-current-total"]


@pytest.mark.parametrize(
    ("name", "formula", "headers"),
    [
        ("weekly_demand_sd", "max(1, sd(jan:dec))", MONTHS),
        ("demand", "jan + feb + mar", MONTHS),
        ("demand", "sum('01.01.2025':'01.06.2025')", numbered("01.{:02}.2025", 6)),
    ],
)
def test_other_ways_to_take_in_another_period(name, formula, headers):
    table = {header: [100 + at] for at, header in enumerate(headers)}
    assert "unconverted-period" in codes_of(bound(table, SUBLOT, derive={name: formula}).warnings)


@pytest.mark.parametrize(
    ("name", "header", "value", "codes"),
    [
        ("defect_rate", "Defect rate (\N{PER MILLE SIGN})", 0.0005, []),
        ("setup_cost", "Setup cost (\N{CENT SIGN})", 0.005, []),
        ("setup_cost", "Setup cost (K$)", 500, []),
        ("setup_cost", "Setup cost (M$)", 0.5, ["unclear-unit"]),
        ("buyer_holding_cost", "Holding cost (p)", 0.5, ["unclear-unit"]),
        ("buyer_holding_cost", "Holding cost (kr)", 0.5, []),
        ("buyer_holding_cost", "Holding cost (HK$)", 0.5, []),
    ],
)
def test_a_sign_in_brackets_is_converted_or_reported(name, header, value, codes):
    binding = bound({header: [0.5]}, SUBLOT, columns={name: header})
    assert (first(binding, name), codes_of(binding.warnings)) == (pytest.approx(value), codes)


def test_a_price_is_an_ordinary_column_to_a_model_of_costs():
    assert not bound({"demand": [900], "Selling price": [9], "Production cost": [4]}).warnings
