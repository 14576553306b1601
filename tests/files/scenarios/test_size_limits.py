"""Input beyond the limits in docs/scenarios.md is refused, and input at them is solved."""

import json
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import jels
from jels._files.nesting import read_toml

SUBLOT, DELAY = "sublot-inspection", "stochastic-lead-time"
TOO_MANY = "must have at most 500 entries, not 501"
TOO_DEEP = "may nest at most 100 deep"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def split(count):
    """One component in equal parts, which come to the same crash costs."""
    part = {"normal_days": 56 / count, "minimum_days": 21 / count, "crash_cost_per_day": 0.3}
    return [part] * count


def as_cell(components):
    return ";".join("/".join(map(str, part.values())) for part in components)


def total(components):
    return jels.solve(jels.example(SUBLOT, lead_time_components=components), method="fast").total


def test_the_most_components_are_solved():
    assert total(split(500)) == approx(total(split(1)))


@pytest.mark.parametrize("components", [split(501), iter(split(501)), ["no component"] * 501])
def test_too_many_components_in_python(components):
    with pytest.raises(jels.InputError, match=f"^lead_time_components = .*: {TOO_MANY}$"):
        jels.example(SUBLOT, lead_time_components=components)


def test_too_many_components_in_a_file_or_an_option(cli):
    data = json.loads(cli("example", SUBLOT, "--json").out)
    data["parameters"]["lead_time_components"] = split(501)
    Path("big.json").write_text(json.dumps(data))
    Path("items.csv").write_text("demand\n900\n")
    batch = ("batch", "items.csv", "-o", "plan.csv", "--scenario")
    for arguments in (
        ("solve", "big.json"),
        ("solve", SUBLOT, "--set", f"lead_time_components={json.dumps(split(501))}"),
        (*batch, "big.json"),
        (*batch, SUBLOT, "--set", f"lead_time_components={as_cell(split(501))}"),
    ):
        run = cli(*arguments)
        assert run.code == 2
        assert "lead_time_components" in run.err and TOO_MANY in run.err


@pytest.mark.parametrize("form", [as_cell, json.dumps, list])
def test_too_many_components_in_a_cell_spoil_only_that_row(form):
    cells = [form(split(count)) for count in (1, 501, 20, 3)]
    plan = jels.batch(pd.DataFrame({"lead_time_components": cells}), scenario=SUBLOT)
    assert plan["status"].tolist() == ["optimal", "invalid", "optimal", "optimal"]
    assert TOO_MANY in plan["message"][1]
    assert plan["total"].dropna().tolist() == approx([total(split(1))] * 3)


@pytest.mark.parametrize("counts", [[500] + [1] * 2000, [200] * 400], ids=["one", "all"])
def test_long_lists_in_a_table_take_little_memory(counts, monkeypatch):
    monkeypatch.setattr("jels.solvers.fast.run._PAIRS", 1_000_000)
    frame = pd.DataFrame({"lead_time_components": [as_cell(split(count)) for count in counts]})
    expected = total(split(1))
    tracemalloc.start()
    try:
        plan = jels.batch(frame, scenario=SUBLOT, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert plan["total"].tolist() == approx([expected] * len(counts))
    assert peak < 200e6


def test_a_curve_leaves_out_breakpoints_that_would_run_together(monkeypatch):
    monkeypatch.setattr("jels._show.plots.curves._MOST_KINKS", 3)
    labels = jels.plot(SUBLOT, "lead_time_weeks").axes[0].get_legend_handles_labels()[1]
    assert "best at each value" in labels and "breakpoint" not in labels


@pytest.mark.parametrize(
    ("table", "entry", "most"),
    [("constraints", "shipments <= 9", 10_000), ("costs", {"payer": "buyer", "amount": 1}, 1000)],
)
def test_too_many_constraints_or_costs(table, entry, most):
    with pytest.raises(jels.InputError, match=f"{table}: must have at most {most:,} entries"):
        jels.solve(DELAY, **{table: {f"c{i}": entry for i in range(most + 1)}})


DEEP = {
    "dotted": "{" + ".".join(["a"] * 3000) + " = 1}",
    "quoted": "{" + " . ".join(['"#"', "'.'"] * 1500) + " = 1}",
    "lists": "[" * 3000 + "]" * 3000,
    "both": ("{" + ".".join(["a"] * 60) + " = ") * 60 + "1" + "}" * 60,
}


@pytest.mark.parametrize("value", DEEP.values(), ids=DEEP)
def test_deep_nesting_by_every_way_in(value, cli):
    Path("deep.toml").write_text(f'model = "{DELAY}"\n[parameters]\ndemand = {value}')
    for arguments, where in (
        (["deep.toml"], "deep.toml"),
        ([DELAY, "--set", f"demand={value}"], "--set demand"),
        ([DELAY, "--fix", f"shipments={value}"], "--fix shipments"),
    ):
        run = cli("solve", *arguments)
        assert run.code == 2
        assert run.err.startswith(f"Error: {where}: ") and TOO_DEEP in run.err
    plan = jels.batch(pd.DataFrame({"lead_time_components": [f"[{value}]"]}), scenario=SUBLOT)
    assert plan["status"].tolist() == ["invalid"]


def test_a_long_key_never_reaches_the_parser(monkeypatch):
    monkeypatch.delattr("tomllib.loads")
    with pytest.raises(jels.InputError, match=TOO_DEEP):
        read_toml(".".join(["a"] * 101) + " = 1")


def test_deep_json():
    Path("deep.json").write_text('{"a":' * 3000 + "1" + "}" * 3000)
    with pytest.raises(jels.InputError, match=TOO_DEEP):
        jels.solve("deep.json")


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_dots_in_text_and_comments_are_no_key(quote):
    dots = "a." * 200
    assert read_toml(f"# it's {dots}\nv = {quote}{dots}{quote}  # {dots}") == {"v": dots}


def test_a_deep_value_in_python():
    value = []
    for _ in range(100_000):
        value = [value]
    with pytest.raises(jels.InputError, match="demand = a list too large to show"):
        jels.example(DELAY, demand=value)


def test_a_huge_file_is_no_scenario():
    with open("huge.toml", "wb") as file:
        file.truncate(16_000_001)
    with pytest.raises(jels.InputError, match="may hold at most 16 MB"):
        jels.solve("huge.toml")
