"""Units, percentages, hints and formulas. Each expected value is plain arithmetic on the cells."""

import random
import re
import shlex
from pathlib import Path

import catalogue
import openpyxl
import pandas as pd
import pytest
from catalogue import MODEL, best_total, totals

import jels
from jels._files.scenarios.read import draft_of
from jels._files.tables.bind import bind

batch = catalogue.batch

SUBLOT, DEFECTS = "sublot-inspection", "defective-backorders"
COSTS = ["--set=order_cost=25", "--set=buyer_holding_cost=5"]


def read(table, model=MODEL, **mappings):
    """The binding of a table of columns, or of a file, and its rows."""
    source = pd.DataFrame(table) if isinstance(table, dict) else table
    binding = bind(source, draft_of(None, model).updated(mappings))
    return binding, binding.rows(binding.table.whole())


def value(name, header, cell=6, model=MODEL, **mappings):
    return read({header: [cell]}, model, columns={name: header}, **mappings)[1].parameters[name][0]


def pasted(text):
    """The first options that a message advises, as a shell would split them."""
    return shlex.split(re.search(r"""(?:add|:) ((?:--\w+ (?:"[^"]*"|\w+=\w+) ?)+)""", text)[1])


@pytest.mark.parametrize(
    ("name", "header", "factor"),
    [
        *(("demand", h, 12) for h in ("Demand (per month)", "Monthly demand", "Units/mo")),
        *(("demand", h, 12) for h in ("AvgMonthlyUsage", "Monatsbedarf", "Demande mensuelle")),
        *(
            ("demand", h, 52)
            for h in ("weekly_sales", "Usage [pcs/wk]", "Sales per week (last year)")
        ),
        *(
            ("demand", h, 1)
            for h in ("Annual Demand (D)", "Sales last 12 months", "Qty p.a.", "Qty")
        ),
        *(("demand", h, 2) for h in ("Six month usage", "Semi-annual demand", "Sales_L6M")),
        *(
            ("demand", h, 12)
            for h in ("MONTHLYDEMAND", "Ventas mensuales", "QTY/MO", "Sold last month")
        ),
        *(("demand", h, 1) for h in ("Demand (St Louis MO)", "Demand incl. 5% scrap", "Plant 000")),
        *(("buyer_holding_cost", f"Holding cost per {n}", 1e-3) for n in ("1.000", "1 000", "1k")),
        *(
            ("mean_delay_days", h, 1)
            for h in ("Delay last quarter", "MO delay", "Delay this month")
        ),
        *(("mean_delay_days", h, 7) for h in ("Delay (w)", "delay_week", "Ritardo (settimane)")),
        ("setup_cost", "Cost per MO", 1),
        ("demand", "4-weekly demand", 13),
        ("demand", "Semi-monthly demand", 24),
        ("production_rate", "Capacity (5 day week)", 52),
        ("demand", "Daily usage", 365),
        ("demand", "Sales (6 months)", 2),
        ("demand", "Quarterly demand ('000s)", 4000),
        ("buyer_holding_cost", "Holding cost per unit per month", 12),
        ("buyer_holding_cost", "Holding cost (cents per day)", 3.65),
        ("order_cost", "Order cost (k$)", 1000),
        ("fixed_lead_time_days", "Lead time (weeks)", 7),
        ("fixed_lead_time_days", "LeadTimeHours", 1 / 24),
        ("fixed_lead_time_days", "Lead time in days, last 12 months", 1),
        ("mean_delay_days", "Delay (months)", 365 / 12),
        ("weekly_demand_sd", "Daily demand std dev", 7**0.5),
        ("weekly_demand_sd", "SD per month", (12 / 52) ** 0.5),
        ("defect_rate", "Scrap %", 0.01),
        ("defect_rate", "Defects (ppm)", 1e-6),
    ],
)
def test_a_unit_in_a_header_is_converted(name, header, factor):
    model = SUBLOT if name in ("weekly_demand_sd", "defect_rate") else MODEL
    assert value(name, header, model=model) == pytest.approx(6 * factor, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "header", "why"),
    [
        ("demand", "Demand (days)", "length of time"),
        ("demand", "Annual sales ($)", "money"),
        *(("demand", h, "only you know") for h in ("Sales YTD", "Month to date", "Use 1.5 years")),
        ("mean_delay_days", "Verzug in Arbeitstagen", "calendar"),
        ("demand", "Avg sales (6 months)", "no period"),
        ("demand", "Monthly demand, annualised", "both"),
        ("production_rate", "Units per hour", "only you know"),
        ("order_cost", "Order cost per year", "per year"),
        ("fixed_lead_time_days", "Lead time (working days)", "calendar"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused_and_can_be_overruled(name, header, why):
    with pytest.raises(jels.InputError, match=f"{name}: .* does not fit .*{why}") as error:
        value(name, header)
    units = dict([pasted(str(error.value))[1].split("=")])
    assert value(name, header, units=units) == 6


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ({"demand": "furlongs"}, "not a known unit"),
        ({"demand": "weeks"}, "does not fit units/year"),
        ({"demand": "percent"}, "does not fit units/year"),
        ({"setup_cost": "cents"}, "no column gives setup_cost"),
        ({"demand": 12}, "must map names to units"),
    ],
)
def test_a_bad_unit(units, cause):
    with pytest.raises(jels.InputError, match=cause):
        value("demand", "Qty", units=units)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("demand", "Demand (12 mo avg)"),
        ("demand", "Use per period"),
        ("mean_delay_days", "Delay (sem)"),
    ],
)
def test_a_unit_that_is_not_understood_draws_a_warning(name, header):
    assert "is not clear" in read({header: [6]}, columns={name: header})[0].warnings[0]


def test_a_unit_above_a_whole_header_is_only_pointed_out(batch):
    table = "Period:,Monthly\nSKU,Demand\nA,100\n"
    run = batch(table, *COSTS)
    assert totals(run.rows) == pytest.approx([best_total(100, 25, 5)])
    assert totals(batch(table, *COSTS, *pasted(run.err)).rows) == pytest.approx(
        [best_total(1200, 25, 5)]
    )


def test_a_percentage_that_a_formula_may_divide_twice():
    table, derive = {"Price list 100": [80], "Carrying %": ["25%"]}, "'Price list 100' * carrying"
    assert not read(table, derive={"buyer_holding_cost": derive})[0].warnings
    assert "already" in read(table, derive={"buyer_holding_cost": derive + " / 100"})[0].warnings[0]


def test_options_that_would_misread_an_earlier_output(batch):
    options = [*COSTS, "--column=demand=total", "--decimal=comma"]
    batch("SKU;total\nA;1000,125\n", *options)
    warned = batch(Path("plan.csv"), *options, output="again.csv").err
    assert "now 'input_total'" in warned and "leave --decimal out" in warned


def test_a_monthly_demand_from_hint_to_plan(batch):
    table = "SKU,Demand (per month)\nA,100\n"
    run = batch(table, *COSTS, *pasted(batch(table, *COSTS).err))
    assert totals(run.rows) == pytest.approx([best_total(1200, 25, 5)])
    assert "demand ('Demand (per month)': per month, times 12)" in run.err
    assert "demand [units/year]" in run.err


def test_a_column_is_not_read_unasked():
    binding, rows = read({"order_cost": [30], "Monthly demand": [50], "Lead Time": [9]})
    assert (rows.parameters["demand"][0], rows.parameters["fixed_lead_time_days"][0]) == (1000, 0)
    assert len(binding.warnings) == 2 and "reorder points" in binding.warnings[1]


def test_a_row_of_units_under_the_header():
    _, rows = read({"sku": ["", "A"], "demand": ["per week", "10"], "order_cost": ["$", "5"]})
    assert rows.parameters["demand"][1] == 520 and "units" in rows.skipped[0]


def test_percentages_in_every_form_are_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Defect rate", "Scrap %"])
    for cell, style in ((0.5, '0.0"%"'), (0.005, "0.0%"), ("0.5%", "@"), (0.5, r"0.0\%")):
        book.active.append([cell, cell])
        for written in book.active[book.active.max_row]:
            written.number_format = style
    book.active.append([0.005, 0.5])
    book.save(path := tmp_path / "items.xlsx")
    for columns in ({}, {"defect_rate": "Scrap %"}):
        found = read(path, SUBLOT, columns=columns)[1].parameters["defect_rate"]
        assert list(found) == pytest.approx([0.005] * 5)


@pytest.mark.parametrize("output", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_an_output_reads_as_its_input_did(batch, output):
    book = openpyxl.Workbook()
    for row in (["Monthly demand", "Scrap %"], [50, 0.02], ["50", "3%"], [50, 4]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save("items.xlsx")
    options = ["--column=demand=Monthly demand", "--column=defect_rate=Scrap %"]
    batch(Path("items.xlsx"), *options, supply=["--scenario", SUBLOT], output=output)
    rows = batch(Path(output), *options, supply=["--scenario", SUBLOT], output="again.csv").rows
    items = [jels.example(SUBLOT, demand=600, defect_rate=rate) for rate in (0.02, 0.03, 0.04)]
    assert totals(rows) == pytest.approx([jels.solve(i, method="fast").total for i in items])


def test_a_column_of_shares_that_is_mostly_above_one_is_doubted_whole():
    table = {"defect_rate": [0.5, 2, 3, 0, 0]}
    with pytest.raises(jels.InputError, match="add --unit defect_rate=percent"):
        read(table, SUBLOT)
    with pytest.raises(jels.InputError, match="add --unit defect_rate=percent"):
        read({"a": [0.25, 1, 2]}, SUBLOT, derive={"defect_rate": "a + a"})
    _, rows = read(table, SUBLOT, units={"defect_rate": "percent"})
    assert list(rows.parameters["defect_rate"]) == [0.005, 0.02, 0.03, 0, 0]
    binding, rows = read({"defect_rate": [0.05, 2, 0.03]}, SUBLOT)
    assert (list(rows.errors != ""), binding.warnings) == ([False, True, False], [])


def test_a_percent_column_in_a_constraint_is_read_as_it_stands():
    table, rule = {"demand": [900], "Service %": [95]}, {"s": "fill_rate >= service"}
    mapped = {"columns": {"service": "Service %"}, "constraints": rule}
    binding, rows = read(table, **mapped)
    assert rows.constants["service"][0] == 95 and "--unit service=percent" in binding.warnings[0]
    assert read(table, **mapped, units={"service": "%"})[1].constants["service"][0] == 0.95


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Holding rate", "0.25"),
        ("Holding rate", "25"),
        ("Holding rate", "25%"),
        ("Carrying cost %", "0.25"),
        ("Carrying cost %", "25"),
        ("Carrying % per month", "2.0833333333333335"),
        ("Storage", "0.25"),
    ],
)
def test_a_holding_rate_gets_the_formula_that_mends_it(batch, header, cell):
    table = f"SKU,Demand,Unit cost ($),{header}\nA,1200,80,{cell}\n"
    options = ["--set=order_cost=25", f"--column=buyer_holding_cost={header}"]
    advice = pasted(batch(table, *options).err)
    assert advice[0] == "--derive"
    assert totals(batch(table, *options, *advice).rows) == pytest.approx([best_total(1200, 25, 20)])


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Ordering_Cost_USD", "order_cost"),
        ("Cost per PO", "order_cost"),
        ("Ordering cost $/order", "order_cost"),
        ("Annual Usage", "demand"),
        ("Units Sold", "demand"),
        ("Changeover cost $USD", "setup_cost"),
        ("Carrying Cost", "buyer_holding_cost"),
        ("Supplier Lead Time (days)", "lead_time_components"),
        ("Std. dev. of daily demand", "weekly_demand_sd"),
        ("Scrap rate", "defect_rate"),
        ("Freight", "shipment_cost"),
        ("Order cost per week", "order_cost"),
        *((header, None) for header in ("Product", "Reorder point", "Stock", "Order Qty", "Price")),
    ],
)
def test_the_trades_names_get_advice_that_works(batch, header, name):
    table, supply = f"production_rate,{header}\n50000,12\n50000,14\n", ["--scenario", SUBLOT]
    warned = batch(table, supply=supply).err
    assert ("Warning" in warned) == bool(name)
    if name:
        run = batch(table, *pasted(warned), supply=supply)
        assert run.code == 0 and f"{name} ('{header}'" in run.err and "Warning" not in run.err


def test_a_value_can_be_set_for_a_name_in_a_formula(batch):
    table, rule = "SKU,Demand,MOQ\nA,1200,600\nB,900,\n", "--constraint=m: shipment_size >= moq"
    assert "neither --set nor" in batch(table, *COSTS, rule, "--method=fast").rows[1]["message"]
    run = batch(table, *COSTS, rule, "--method=fast", "--set", "moq=0")
    assert totals(run.rows)[1] == pytest.approx(best_total(900, 25, 5))
    assert run.rows[0]["shipment_size"] == "600"


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"order_cost": ["$25", "¥2500"]}, "the currencies $ and ¥"),
        ({"order_cost": ["25 €"], "setup_cost": ["£400"]}, "different currencies"),
        ({"order_cost": ["$25", "USD 30", "40"]}, None),
    ],
)
def test_two_currencies(table, said):
    warnings = read(table)[0].warnings
    assert said in warnings[0] if said else not warnings


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(jan:dec)", 78),
        ("SUM(Jan..Mar, 'Dec')", 18),
        ("12 * mean(jan:dec)", 78),
        ("max(jan:jun) + max(jan, 2) + sd(jan:mar)", 9),
        ("12 * monthly_units", 1200),
        ("monthly_units", 1200),  # only a name maps the column, with its unit
        ('"2024-01" * 2 + `Cost (€)`', 17),
        ("sum(2024-01:2024-02)", 15),
        ("production_rate / 10", 500),
        ("monthly_units * scrap", 2),
        ("monthly_units * scrap / 100", 2),
    ],
)
def test_a_formula(formula, expected):
    table = {month: [n] for n, month in enumerate(MONTHS, start=1)}
    table |= {
        "Monthly units": [100],
        "2024-01": [7],
        "2024-02": [8],
        "Cost (€)": [3],
        "Scrap %": [2],
    }
    assert read(table, derive={"demand": formula})[1].parameters["demand"][0] == expected


def test_formulas_build_on_each_other_and_on_converted_columns():
    derive = {"order_cost": "rate * demand", "rate": "a / 100", "demand": "2 * demand"}
    _, rows = read({"demand": [50], "a": [3]}, derive=derive, units={"demand": "per month"})
    assert (rows.parameters["demand"][0], rows.parameters["order_cost"][0]) == (1200, 36)


def test_blank_and_bad_cells_in_a_formula():
    table = {"a": ["1", "", "", "x", "1"], "b": ["2", "5", "", "1", "1"], "c": [1, 1, 1, 1, 0]}
    _, rows = read(table, derive={"demand": "sum(a:b) / c"})
    assert list(rows.parameters["demand"][:3]) == [3, 5, 1000]
    assert list(rows.remarks[1:3]) == [
        "sum(a:b) skips 1 blank cell.",
        "demand is blank: used 1000.",
    ]
    assert "a = 'x'" in rows.errors[3] and "is not a number" in rows.errors[4]


@pytest.mark.parametrize(
    ("derive", "cause"),
    [
        ({"demand": "12 * monthy"}, "did you mean 'monthly'"),
        ({"demnd": "monthly"}, "did you mean 'demand'"),
        ({"demand": "sum(monthly:dec)"}, "unknown column 'dec'"),
        ({"demand": "12 monthly"}, "cannot read '12 monthly'"),
        ({"demand": "__import__('os')"}, "unknown function"),
        ({"demand": "order_cost", "order_cost": "demand"}, "need each other"),
    ],
)
def test_a_bad_formula(derive, cause):
    with pytest.raises(jels.InputError, match=cause):
        read({"monthly": [1]}, derive=derive)


def test_twelve_months_get_their_formula_and_a_total_among_them_a_warning(batch):
    cells = random.Random(0).sample(range(10, 200), 12)
    table = f"SKU,{','.join(f'{m}-24' for m in MONTHS)}\nA,{','.join(map(str, cells))}\n"
    run = batch(table, *COSTS, *pasted(batch(table, *COSTS).err))
    assert totals(run.rows) == pytest.approx([best_total(sum(cells), 25, 5)])
    binding, _ = read({"Jan": [1], "Q1": [1], "Apr": [1]}, derive={"demand": "sum(jan:apr)"})
    assert "takes in 'Q1'" in binding.warnings[0]


def test_a_plain_lead_time_is_one_component_that_cannot_be_crashed():
    parts = [{"normal_days": 28, "minimum_days": 28, "crash_cost_per_day": 0}]
    item = jels.example(SUBLOT, lead_time_components=parts)
    assert jels.example(SUBLOT, lead_time_components=28) == item
    name, table = "lead_time_components", {"Lead time (weeks)": ["4"], "d": [14]}
    for mappings in ({"columns": {name: "Lead time (weeks)"}}, {"derive": {name: "2 * d"}}):
        assert read(table, SUBLOT, **mappings)[1].item(0) == item


def test_mappings_in_a_scenario_and_over_it(batch, cli):
    lines = [f'model = "{MODEL}"', "[parameters]", "order_cost = 25"]
    lines += [f"{name} = {number}" for name, number in catalogue.VENDOR.items()]
    lines += ["[columns]", 'demand = "Qty"', "[units]", 'demand = "per month"']
    Path("s.toml").write_text("\n".join([*lines, "[derive]", 'buyer_holding_cost = "0.2 * price"']))
    table, supply = "Qty,Price,Other\n100,30,7\n", ["--scenario", "s.toml"]
    assert totals(batch(table, supply=supply).rows) == pytest.approx([best_total(1200, 25, 6)])
    options = ["--derive=demand = 3 * qty", "--column=buyer_holding_cost=Other"]
    assert totals(batch(table, *options, supply=supply).rows) == pytest.approx(
        [best_total(300, 25, 7)]
    )

    run = batch(table, "--column=demand=Other", supply=supply)
    assert pasted(run.err) == ["--unit", "demand=per month"]
    assert totals(run.rows) == pytest.approx([best_total(7, 25, 6)])

    Path("one.toml").write_text(cli("example", MODEL).out + '[units]\ndemand = "per month"\n')
    assert "applies only to a table's column" in cli("solve", "one.toml").err
