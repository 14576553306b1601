"""`models`, `example`, `solve` and `evaluate`, on the command line and in Python."""

import json
import re
import shlex
import subprocess
import sys

import brute
import pytest
from project import ROOT
from pytest import approx

import jels
from jels._cli import _COMMANDS, app
from jels._show.result import MEANINGS
from jels.formulations.registry import MODELS
from jels.solvers.result import SUCCESS

DELAY = "stochastic-lead-time"
POLICY = ("--fix", "shipments=3", "--fix", "shipment_size=150", "--fix", "reorder_point=40")
COMMANDS = {command.name: command for command in app.registered_commands}
HEAVY = {"pyomo", "casadi", "cyipopt", "numpy", "scipy", "pandas", "matplotlib", "pydantic"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "jels", "--help"]
    run = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", check=True
    )
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "typer" in loaded and not loaded & HEAVY


@pytest.mark.parametrize("name", COMMANDS)
def test_every_commands_help_has_an_example_with_real_options(name, cli):
    run = cli(name, "--help")
    text = " ".join(re.sub(r"\x1b\[[\d;]*m", "", run.out).split())
    options, found, example = text.partition(f"Example: jels {name}")
    assert run.code == 0 and found
    assert [word for word in example.split() if word[0] == "-" and word not in options] == []


@pytest.mark.parametrize("name", ["models", "example", "solve", "evaluate"])
def test_the_examples_in_the_help_run(name, cli):
    run = cli(*shlex.split(COMMANDS[name].epilog.split(">")[0])[2:])
    assert (run.code, run.err) == (0, "") and run.out


def test_every_public_name_loads():
    assert all(getattr(jels, name).__name__ == name for name in jels.__all__)
    assert issubclass(jels.InputError, ValueError) and not hasattr(jels, "nothing")


def test_models_lists_them(cli):
    assert [about["model"] for about in json.loads(cli("models", "--json").out)] == list(MODELS)
    assert [line.split()[0] for line in cli("models").out.splitlines()[1:]] == list(MODELS)


@pytest.mark.parametrize("name", MODELS)
def test_every_name_that_models_lists_is_in_the_built_model(name, cli):
    about, text = json.loads(cli("models", name, "--json").out), cli("models", name).out
    assert list(about["parameters"]) == list(dict(jels.example(name)))
    numbers = [n for n, value in jels.example(name) if isinstance(value, float)]
    model = jels.build(name)
    for entry in [*numbers, *about["policy"], *about["quantities"], *about["terms"]]:
        assert f"\n  {entry} " in text and model.component(entry).doc


@pytest.mark.parametrize("form", ["toml", "json"])
@pytest.mark.parametrize("name", MODELS)
def test_an_example_file_solves_as_the_base_case_does(name, form, cli, tmp_path):
    path = tmp_path / f"mine.{form}"
    path.write_text(cli("example", name, *["--json"] * (form == "json")).out, encoding="utf-8")
    run = cli("solve", path, "--json")
    assert (run.code, run.err) == (0, "")
    assert json.loads(run.out) == jels.solve(jels.example(name)).to_dict()


@pytest.mark.parametrize("name", MODELS)
def test_the_examples_commented_extensions_work(name, cli, tmp_path):
    plain, extensions = cli("example", name).out.split("what you need.\n")
    path = tmp_path / "mine.toml"
    path.write_text(plain + "\n" + re.sub("(?m)^# ?", "", extensions), encoding="utf-8")
    result = jels.solve(path)
    assert result.policy["shipments"] == 3 and result.policy["shipment_size"] <= 200 + 1e-6
    assert result.terms["vendor"]["carbon_tax"] != 0


@pytest.mark.parametrize("name", brute.PAPERS)
def test_evaluate_prices_a_policy_as_the_paper_does(name):
    item = jels.example(name)
    found = jels.solve(item, method="fast").policy
    policy = {axis.name: found[axis.name] for axis in brute.PAPERS[name](item).axes()}
    policy["shipments"] = found["shipments"] + 4
    result = jels.evaluate(item, **policy)
    assert (result.buyer, result.vendor) == approx(brute.parties(item, **policy), rel=1e-10)
    assert (result.status, result.total) == ("feasible", result.buyer + result.vendor)
    for party, terms in result.terms.items():
        assert sum(terms.values()) == approx(getattr(result, party))


@pytest.mark.parametrize("name", MODELS)
def test_a_result_reads_as_text_and_in_a_notebook(name):
    result = jels.solve(name, constraints={"<b>dock</b>": "shipments <= 1"})
    text, html = str(result), result._repr_html_()
    for part in (f"{result.total:,.3f}", f"{result.buyer:,.2f}", "binds", "units", *result.policy):
        assert part in text and part in html
    assert "<b>dock</b>" in text and "<b>" not in html and "&lt;b&gt;dock" in html


def test_the_base_case_says_why_it_differs_from_the_printed_table(cli):
    (note,) = (
        line for line in cli("solve", "sublot-inspection").out.splitlines() if "Note" in line
    )
    assert "(13)" in note
    assert "Note" not in cli("solve", "sublot-inspection", *note.rstrip(".").split()[-2:]).out


def test_the_help_groups_the_commands_and_gives_flags_no_value(cli):
    text = cli("--help").out
    order = ["One item", " solve ", "Many items", " estimate ", " batch ", "Checking", " verify "]
    assert sorted(order, key=text.index) == order
    for page in (text, *(cli(command, "--help").out for command in _COMMANDS)):
        assert "--help" in page and "bool" not in page.lower()


def test_trace_lists_the_cases(cli):
    header, *rows = cli("solve", DELAY, "--trace").out.split("\n\n")[0].splitlines()
    assert header.split() == ["shipments", "starts", "outcome", "objective"]
    assert len(rows) == len(jels.solve(DELAY).cases) > 0


RUNS = {
    "optimal": (0, "solve", DELAY, "--method", "fast"),
    "locally_optimal": (0, "solve", DELAY),
    "feasible": (0, "evaluate", DELAY, *POLICY),
    "violates_constraints": (1, "evaluate", DELAY, *POLICY, "--constraint", "c: lot_size <= 400"),
    "infeasible": (1, "solve", DELAY, "--constraint", "c: total <= 100"),
    "no_finite_optimum": (1, "solve", DELAY, "--set", "vendor_holding_cost=0"),
    "unprofitable": (
        1,
        "solve",
        "price-dependent",
        "--set",
        "demand_scale=1000",
        "--set",
        "price_elasticity=3",
    ),
}


@pytest.mark.parametrize("status", MEANINGS)
def test_each_status_has_its_exit_code_and_strict_json(status, cli):
    code, *words = RUNS[status]
    text, data = cli(*words), cli(*words, "--json")
    assert (text.code, data.code, text.err) == (code, code, "")
    assert f"Status: {status} (" in text.out
    assert json.loads(data.out, parse_constant=pytest.fail)["status"] == status


def test_the_docs_describe_every_field_and_status():
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    described = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", page)))
    assert described == [*jels.solve(DELAY).to_dict(), *MEANINGS]
    for status in MEANINGS:
        assert re.search(rf"(?m)^\| `{status}` .*\| {int(status not in SUCCESS)} \|$", page)


CRASH = "lead_time_components=[{normal_days=5, minimum_days=9, crash_cost_per_day=1}]"
MISTAKES = [
    (f"solve {DELAY} --set demand=-5", "demand = -5: must be greater than 0"),
    (f"solve {DELAY} --set setup_cost=nan", "setup_cost = nan: must be a finite number"),
    (f"solve {DELAY} --set setup_cost=inf", "setup_cost = inf: must be a finite number"),
    (f"solve {DELAY} --set demand=lots", "demand = 'lots': must be a valid number"),
    (f"solve {DELAY} --set demnad=5", "'demnad': did you mean 'demand'?"),
    (f"solve {DELAY} --set demand", "--set"),
    (f"solve {DELAY} --set production_rate=1000", "production_rate = 1000: must exceed demand"),
    ("solve sublot-inspection --set production_rate=1100", "production_rate = 1100: good output"),
    ("solve sublot-inspection --set defect_rate=10", "defect_rate = 10: must be less than 1"),
    (f"solve sublot-inspection --set '{CRASH}'", "minimum_days must not exceed normal_days"),
    ("solve sublot-inspection --set demand_distribution=gamma", "demand_distribution = 'gamma'"),
    ("solve defective-backorders --set defect_rate_variance=0.5", "defect_rate_variance = 0.5:"),
    ("solve price-dependent --set price_elasticity=1", "price_elasticity = 1: must be greater"),
    ("solve stock-dependent --set stock_elasticity=1", "stock_elasticity = 1: must be less"),
    ("solve stock-dependant", "did you mean 'stock-dependent'?"),
    ("example stock-dependant", "did you mean 'stock-dependent'?"),
    ("models stock-dependant", "did you mean 'stock-dependent'?"),
    (f"solve {DELAY} --method ipop", "unknown method 'ipop': did you mean 'ipopt'?"),
    (f"solve {DELAY} --regime buyer", "unknown regime 'buyer': did you mean 'buyer-led'?"),
    (f"solve {DELAY} --buyer-weight 1.5", "buyer_weight = 1.5: must lie"),
    (f"solve {DELAY} --max-shipments 0", "max_shipments = 0: must be a whole number"),
    (f"solve {DELAY} --time-limit 0", "time_limit = 0: must be above 0"),
    (f"solve {DELAY} --fix shipments=0", "shipments = 0: must be a whole number"),
    (f"solve {DELAY} --constraint 'c: 9 <= lot_size <= 1'", "constraint 'c': its lower limit"),
    (f"solve {DELAY} --constraint 'c: lot_size <= exp(demand)'", "constraint 'c': 'exp(demand)'"),
    (f"evaluate {DELAY} --fix shipments=2", "shipment_size, reorder_point: missing"),
    (f"evaluate {DELAY} {' '.join(POLICY)} --fix lot_size=9", "lot_size = 9: the other values"),
    (f"evaluate {DELAY} --fix shipment=2", "did you mean 'shipments'?"),
]


@pytest.mark.parametrize(("command", "cause"), MISTAKES, ids=[command for command, _ in MISTAKES])
def test_bad_input_exits_2_and_names_the_field(command, cause, cli):
    run = cli(*shlex.split(command))
    assert (run.code, run.out) == (2, "") and cause in run.err


@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_refuses_what_it_cannot_be(name):
    item = jels.example(name)
    for field in (n for n, value in item if isinstance(value, float)):
        negative = [] if (name, field) == ("stock-dependent", "wholesale_price") else [-1]
        endless = "-inf" if (name, field) == ("steady-demand", "production_rate") else "inf"
        for value in (float("nan"), float(endless), None, True, "x", [1], *negative):
            with pytest.raises(jels.InputError, match=f"^{field} = "):
                item.replace(**{field: value})
        if type(item).model_fields[field].is_required():
            with pytest.raises(jels.InputError, match=f"^{field}: missing"):
                type(item)(**{n: value for n, value in item if n != field})


@pytest.mark.parametrize("function", [jels.solve, jels.build, jels.evaluate])
def test_what_is_no_item_is_refused(function):
    for thing in (None, {"demand": 1000}, jels.StockDependent):
        with pytest.raises(jels.InputError, match=r"^item: must be an item such as"):
            function(thing)
