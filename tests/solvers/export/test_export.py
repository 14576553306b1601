"""Exported files hold the same problem.

SCIP reads the .nl file. GAMS and BARON are not free, so their files are read by the small readers
here, and must agree with the .nl file at its optimum.
"""

import math
import re
import sys
from collections import namedtuple

import brute
import brute_cases
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.gdp import Disjunction

import jels

Text = namedtuple("Text", "sense objective rows lower upper whole")
Answer = namedtuple("Answer", "sense objective point whole")
FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "power": pow}
DELAY = jels.example("stochastic-lead-time")


def solve_nl(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"limits/gap": 1e-4, "limits/time": 300})
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit")
    columns = path.with_suffix(".col").read_text().split()
    variables = [v for v in scip.getVars() if v.name in columns]
    point = {v.name: scip.getVal(v) for v in variables}
    whole = {v.name for v in variables if v.vtype() in ("BINARY", "INTEGER")}
    return Answer(scip.getObjectiveSense()[:3], scip.getObjVal(), point, whole)


def declared(pattern, text):
    return re.findall(r"\w+", " ".join(re.findall(rf"^{pattern}\s([^;]*);", text, re.MULTILINE)))


def read_gms(path):
    text = path.read_text()
    rows = dict(re.findall(r"^(\w+)\.\. (.*?);", text, re.MULTILINE | re.DOTALL))
    assert sorted(rows) == sorted(declared("EQUATIONS", text))
    for old, new in {"=e=": "==", "=l=": "<=", "=g=": ">="}.items():
        rows = {name: row.replace(old, new) for name, row in rows.items()}
    return Text(
        re.search(r"SOLVE GAMS_MODEL USING \w+ (min|max)imizing GAMS_OBJECTIVE;", text)[1],
        rows.pop("objective").removeprefix("GAMS_OBJECTIVE =="),
        rows,
        *(dict(re.findall(rf"(\w+)\.{side} = (.*);", text)) for side in ("lo", "up")),
        set(declared("(?:BINARY|INTEGER) VARIABLES", text)),
    )


def read_bar(path):
    text = path.read_text().replace("^", "**")
    lower, upper = (
        dict(re.findall(r"(\w+): (.*);", re.search(rf"{side}_BOUNDS{{(.*?)}}", text, re.DOTALL)[1]))
        for side in ("LOWER", "UPPER")
    )
    rows = dict(re.findall(r"^(\w+): (.*=.*);", text, re.MULTILINE))
    assert sorted(rows) == sorted(declared("EQUATIONS", text))
    del rows["c_e_FIX_ONE_VAR_CONST__"]
    sense, objective = re.search(r"OBJ: (min|max)imize (.*);", text).groups()
    whole = set(declared("(?:BINARY|INTEGER)_VARIABLES", text))
    return Text(sense, objective, rows, lower, upper, whole)


def value(formula, point):
    return eval(" ".join(formula.split()), FUNCTIONS | point)


def holds(row, point):
    parts = re.split("(==|<=|>=)", row)
    sides = [value(part, point) for part in parts[::2]]
    return all(
        {"==": abs(a - b), "<=": a - b, ">=": b - a}[relation] <= 1e-5 * max(1, abs(a), abs(b))
        for a, relation, b in zip(sides, parts[1::2], sides[1:], strict=False)
    )


def round_trip(subject, folder):
    """SCIP's answer for the .nl file, once the other two files have been held against it."""
    for suffix in ("nl", "gms", "bar"):
        jels.export(subject, folder / f"model.{suffix}")
    answer = solve_nl(folder / "model.nl")
    point = answer.point
    for text in (read_gms(folder / "model.gms"), read_bar(folder / "model.bar")):
        assert (text.sense, text.whole) == (answer.sense, answer.whole)
        assert value(text.objective, point) == pytest.approx(answer.objective, rel=1e-6)
        assert len(text.rows) >= len((folder / "model.row").read_text().split()) - 1
        assert [name for name, row in text.rows.items() if not holds(row, point)] == []
        assert all(holds(f"{name} >= {end}", point) for name, end in text.lower.items())
        assert all(holds(f"{name} <= {end}", point) for name, end in text.upper.items())
    return answer


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sublot", "sublot-free", "defective", "price", "delay", "stock"])
def test_base_cases_are_read_back_to_the_brute_force_optimum(case, tmp_path):
    model, changes, _ = brute_cases.CASES[case]
    item = jels.example(model, **changes)
    answer, best = round_trip(item, tmp_path), brute.best(item)
    assert answer.objective == pytest.approx(best.objective, rel=1e-4)
    policy = {name: answer.point[name] for name in best.decisions}
    assert sum(brute.parties(item, **policy)) == pytest.approx(answer.objective, rel=1e-6)


def test_a_disjunction_and_a_new_integer(tmp_path):
    model = jels.build(DELAY)
    model.pallets = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 12))
    model.whole = pyo.Constraint(expr=model.shipment_size == 50 * model.pallets)
    model.van_or_truck = Disjunction(expr=[[model.pallets <= 2], [model.pallets >= 8]])
    costs = {n: brute.best(DELAY, fix={"shipment_size": 50 * n}).objective for n in range(1, 13)}
    allowed = min((n for n in costs if not 2 < n < 8), key=costs.get)
    assert costs[allowed] > min(costs.values())
    answer = round_trip(model, tmp_path)
    assert answer.objective == pytest.approx(costs[allowed], rel=1e-4)
    assert answer.point["pallets"] == pytest.approx(allowed)


def test_the_command_takes_constraints_and_a_weight(cli, tmp_path):
    path = tmp_path / "truck.nl"
    truck = ["--constraint", "truck: shipment_size <= 120"]
    done = cli("export", DELAY.name, *truck, "--buyer-weight", 0.7, "-o", path)
    assert (done.code, done.err) == (0, "")
    assert all(str(path.with_suffix(suffix)) in done.out for suffix in (".nl", ".col", ".row"))
    best = brute.best(DELAY, (0.7, 0.3), where=lambda d: d["shipment_size"] <= 120)
    assert solve_nl(path).objective == pytest.approx(best.objective, rel=1e-4)


@pytest.mark.parametrize(("suffix", "read"), [("gms", read_gms), ("bar", read_bar)])
def test_a_constraint_keeps_its_name_and_both_sides(suffix, read, tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    model.band = pyo.Constraint(expr=(2, model.x * model.y, 6))
    model.cost = pyo.Objective(expr=model.x + model.y)
    jels.export(model, tmp_path / f"model.{suffix}")
    rows = read(tmp_path / f"model.{suffix}").rows
    assert all(name.startswith("band") for name in rows)
    allowed = [y for y in range(9) if all(holds(row, {"x": 1, "y": y}) for row in rows.values())]
    assert allowed == [2, 3, 4, 5, 6]


def test_awkward_names_become_distinct_identifiers(tmp_path):
    model = pyo.ConcreteModel()
    names = ["size", "Size", "a b", "a_b", "größe", "2nd", "solve", "objval", "cap_hi", "n" * 99]
    for name in names:
        model.add_component(name, pyo.Var(bounds=(0, 1)))
    total = sum(model.component(name) for name in names)
    model.cap = pyo.Constraint(expr=total <= 7.5)
    model.gain = pyo.Objective(expr=total, sense=pyo.maximize)
    assert round_trip(model, tmp_path).objective == pytest.approx(7.5)
    text = (tmp_path / "model.gms").read_text("ascii")
    kinds = r"(?:EQUATIONS|(?:\w+ )?VARIABLES)"
    used = [name.lower() for name in declared(kinds, text)]
    assert len(set(used)) == len(used) > len(names)
    assert all(re.fullmatch(r"[a-z]\w{0,62}", name) for name in used)
    assert not {"solve", "objval"} & set(used)


def test_export_needs_no_scip(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    jels.export(DELAY, tmp_path / "model.nl")
    assert "shipments" in (tmp_path / "model.col").read_text().split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o model.lp", "use .nl, .gms or .bar"),
        ("-o nowhere/model.nl", "nowhere"),
        ("-o model.nl --regime buyer-led", "regime = 'buyer-led'"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("export", DELAY.name, *arguments.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert list(tmp_path.iterdir()) == []


def test_a_function_that_baron_lacks_is_refused(tmp_path):
    model = jels.build(DELAY)
    model.wave = pyo.Constraint(expr=pyo.sin(model.shipment_size) >= 0)
    with pytest.raises(jels.InputError, match="wave: BARON cannot take sin"):
        jels.export(model, tmp_path / "model.bar")


def test_a_model_with_nothing_to_decide_is_refused(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.x.fix(2)
    model.cost = pyo.Objective(expr=model.x**2)
    with pytest.raises(jels.InputError, match="every variable is fixed"):
        jels.export(model, tmp_path / "model.nl")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amount", "total"),
    [
        ("40 * ceil(shipment_size / 100) * deliveries_per_year", 2566.170),
        ("3 * max(0, shipment_size - 100)", 2300.144),
        ("demand * step(shipment_size, [0, 300, 600], [10, 9.8, 9.5])", 11849.500),
        ("deliveries_per_year * incremental(shipment_size, [0, 300, 600], [10, 9, 8])", 11798.985),
    ],
)
def test_kinks_and_jumps_reach_the_file(amount, total, tmp_path):
    """The totals are from dense grids over the paper's eqs. (2) and (6)."""
    model = jels.build(DELAY, costs={"extra": {"payer": "buyer", "amount": amount}})
    for suffix in (".gms", ".bar", ".nl"):
        jels.export(model, tmp_path / f"model{suffix}")
    assert solve_nl(tmp_path / "model.nl").objective == pytest.approx(total, rel=2e-4)
