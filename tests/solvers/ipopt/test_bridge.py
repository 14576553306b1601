"""From Pyomo to Ipopt: exact derivatives, refusals by name, the fallback, and silence."""

import subprocess
import sys

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import jels
from jels.formulations.registry import MODELS
from jels.solvers.ipopt import bridge, derivatives
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel

DELAY = jels.example("stochastic-lead-time")
FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
HYPERBOLIC = ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")


def compiled(model, start):
    """The model's reading, and the callbacks that Ipopt would get with everything free."""
    parsed = ParsedModel(model, Options())
    problem = parsed.problem
    made = bridge.Bridge(problem)
    made.centre(np.array([start(source) for source in parsed.sources]), problem.arrays.typical)
    free, rows = np.arange(len(problem.variables)), np.arange(len(problem.rows))
    subproblem = bridge.Subproblem(free, None, None, rows, None, None)
    return parsed, made, bridge._Callbacks(made, subproblem)


def dense(shape, places, entries):
    matrix = np.zeros(shape)
    matrix[places] = entries
    return matrix


def assert_exact(model, start, seed):
    """Values against Pyomo's own, and derivatives against five-point differences."""
    rng = np.random.default_rng(seed)
    parsed, made, calls = compiled(model, start)
    size, count = len(parsed.sources), len(parsed.problem.rows)
    z, duals, weight = rng.uniform(-0.02, 0.02, size), rng.normal(size=count), rng.uniform(1, 2)

    logarithmic = parsed.problem.arrays.logarithmic
    x = np.where(logarithmic, made.start * np.exp(z), made.start + made.scale * z)
    for source, number in zip(parsed.sources, x, strict=True):
        source.set_value(number, skip_validation=True)
    assert calls.objective(z) == approx(parsed.sign * pyo.value(parsed.objective), rel=1e-10)

    def values(z):
        return np.r_[calls.objective(z), calls.constraints(z)]

    def slopes(z):
        rows = dense((count, size), calls.jacobianstructure(), calls.jacobian(z))
        return np.vstack([calls.gradient(z), rows])

    def differences(f, h=2e-4):
        steps = h * np.eye(size)
        return np.array(
            [8 * (f(z + s) - f(z - s)) - f(z + 2 * s) + f(z - 2 * s) for s in steps]
        ).T / (12 * h)

    def assert_close(found, expected):
        scale = abs(expected).max(axis=-1, keepdims=True)
        assert (abs(found - expected) <= 1e-7 * scale + 1e-9).all()

    assert_close(slopes(z), differences(values))
    curves = dense((size, size), calls.hessianstructure(), calls.hessian(z, duals, weight))
    assert not np.triu(curves, 1).any()
    assert_close(
        curves + np.tril(curves, -1).T, differences(lambda z: np.r_[weight, duals] @ slopes(z))
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_the_models_derivatives_are_exact(name, seed):
    model = jels.build(name, constraints={"mine": "buyer_average_stock * sqrt(lot_size) <= 1e6"})
    assert_exact(model, lambda source: 3.0 if source.is_integer() else source.value or 1.0, seed)


@pytest.mark.parametrize("name", [*FUNCTIONS, *HYPERBOLIC])
def test_every_smooth_function_of_pyomo(name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-5, 5), initialize=0.6)
    model.y = pyo.Var(bounds=(1e-6, 1e6), initialize=0.7)
    inner = getattr(pyo, name)(model.x * model.y + int(name == "acosh"))
    model.goal = pyo.Objective(expr=inner + model.y**model.x + 2**model.y / (1 + model.x**2))
    model.row = pyo.Constraint(expr=-inner * model.x <= 9)
    assert_exact(model, lambda source: source.value, 0)


def test_derivatives_are_sparse():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), bounds=(-1, 1))
    model.goal = pyo.Objective(expr=sum(x**4 for x in model.x.values()))
    model.chain = pyo.Constraint(range(49), rule=lambda m, i: m.x[i] * m.x[i + 1] <= 1)
    calls = compiled(model, lambda _: 0.5)[2]
    assert len(calls.jacobianstructure()[0]) == 2 * 49
    assert len(calls.hessianstructure()[0]) == 50 + 49


def test_one_compilation_serves_every_case(monkeypatch):
    made, original = [], bridge.Bridge.__init__
    monkeypatch.setattr(bridge.Bridge, "__init__", lambda *a: made.append(original(*a)))
    model = jels.build(DELAY)
    model.side = pyo.Var(domain=pyo.Integers, bounds=(-1, 1))
    model.either = pyo.Constraint(expr=model.side**2 == 1)  # a tie, which no bound can settle
    result = jels.solve(model)
    assert len(result.cases) > 1 and len(made) == 1


def test_items_of_one_model_share_a_compilation_and_keep_their_own_numbers():
    items = [DELAY.replace(demand=demand, setup_cost=demand / 3) for demand in (700, 1900)]
    first, second = (ParsedModel(jels.build(item), Options()).problem for item in items)
    assert derivatives.compiled(first)[0] is derivatives.compiled(second)[0]
    for item in items:
        assert jels.solve(item).total == approx(brute.best(item).objective)


def rough(expression):
    return lambda m: pyo.Constraint(expr=expression(m) <= 100)


def external(model):
    model.f = pyo.ExternalFunction(lambda x: x)
    return model.f(model.lot_size)


def unset(model):
    model.p = pyo.Param(mutable=True)
    return model.p * model.lot_size


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (rough(external), "the ExternalFunction f has no algebraic form"),
        (rough(unset), "p has no value"),
        (rough(lambda m: m.lot_size / m.fixed_lead_time_days), ".* not a finite number"),
        (rough(lambda m: pyo.log(m.fixed_lead_time_days * m.lot_size)), ".* not a finite number"),
    ],
)
def test_what_ipopt_cannot_take_is_refused_by_name(make, cause):
    model = jels.build(DELAY)
    model.mine = make(model)
    with pytest.raises(jels.InputError, match=f"^mine: {cause}"):
        jels.solve(model)


def test_other_refusals():
    with pytest.raises(jels.InputError, match="create_instance"):
        jels.solve(pyo.AbstractModel())
    model = jels.build(DELAY)
    model.crates = pyo.Var(domain=pyo.RangeSet(10, None, 30))
    model.mine = pyo.Constraint(expr=model.lot_size <= model.crates)
    with pytest.raises(jels.InputError, match=r"^crates: its domain"):
        jels.solve(model)
    model.objective.deactivate()
    with pytest.raises(jels.InputError, match="one active Objective, and has none"):
        jels.solve(model)


def test_a_rough_function_of_parameters_alone_is_fine():
    model = jels.build(DELAY)
    model.truck = pyo.Constraint(expr=model.shipment_size - pyo.floor(model.demand / 8.3) <= 0)
    assert jels.solve(model).total == approx(brute.best(DELAY, fix={"shipment_size": 120.0})[0])


@pytest.mark.parametrize("name", MODELS)
def test_casadis_ipopt_gives_the_same_answer(name, monkeypatch):
    limit = {"lot": "lot_size <= 400"}
    usual = jels.solve(name, constraints=limit)
    monkeypatch.setattr(bridge, "_cyipopt", lambda: None)
    result = jels.solve(name, constraints=limit)
    assert (result.status, result.total) == (usual.status, approx(usual.total, rel=1e-8))
    assert result.policy == approx(usual.policy, rel=1e-5)
    assert result.constraints["lot"] == approx(usual.constraints["lot"], rel=1e-4)


QUIET = """
import sys
if sys.argv[1] == "casadi":
    sys.modules["cyipopt"] = None  # as where it is not installed
import jels
for text in ("shipment_size <= 120", "total <= 2000", "log(300 - lot_size) >= -5"):
    print(jels.solve("stochastic-lead-time", constraints={"c": text}).status)
"""


@pytest.mark.parametrize("route", ["cyipopt", "casadi"])
def test_ipopt_prints_nothing(route, tmp_path):
    """In a new process, as Ipopt shows its banner only once, and beside a talkative ipopt.opt."""
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    command = [sys.executable, "-c", QUIET, route]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (run.stdout, run.stderr) == ("locally_optimal\ninfeasible\nlocally_optimal\n", "")


@pytest.mark.parametrize("name", ["sublot-inspection", "stochastic-lead-time"])
def test_the_command_solves_without_the_slowest_imports(name):
    command = [sys.executable, "-X", "importtime", "-m", "jels", "solve", name]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "casadi" in loaded and not loaded & {"scipy.optimize", "pyomo.environ", "pandas"}
    assert f"{brute.best(jels.example(name)).objective:,.3f} a year" in run.stdout
    assert "proved to be within 0.0001%" in run.stdout


@np.errstate(invalid="ignore")
def test_a_price_never_comes_from_a_run_that_stalled(monkeypatch):
    """By hand: the optimum is x = 1, y = 0, where one more unit is worth 2 (3 - x) = 4."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    m.objective = pyo.Objective(expr=(m.x - 3) ** 2 + m.y)
    m.room = pyo.Constraint(expr=m.x + m.y <= 1)
    problem, run, stalls = ParsedModel(m, Options()).problem, bridge.Bridge.solve, [True]

    def stalling(self, subproblem, settings):
        verdict, x, duals = run(self, subproblem, settings)
        return ("failed", x, duals / 2) if stalls and stalls.pop() else (verdict, x, duals)

    monkeypatch.setattr(bridge.Bridge, "solve", stalling)
    ranges = problem.arrays.lower, problem.arrays.upper
    verdict, found = NlpSolver(problem, priced=[0]).solve(np.array([0.4, 0.4]), *ranges)
    assert verdict == "solved" and not stalls
    assert found.duals[0] == approx(4, rel=1e-6)
