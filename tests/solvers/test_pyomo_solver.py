"""SolverFactory("jels") behaves as Pyomo's users expect."""

import subprocess
import sys

import brute
import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx

import jels

DELAY = jels.example("stochastic-lead-time")


def linear(sense):
    """Its duals are by hand, and Pyomo's interface to HiGHS gives the same."""
    model, sign = pyo.ConcreteModel(), 1 if sense == pyo.minimize else -1
    x, y, z = model.x, model.y, model.z = [pyo.Var(bounds=(0, 50)) for _ in range(3)]
    model.goal = pyo.Objective(expr=sign * (2 * x + 3 * y - z), sense=sense)
    model.enough = pyo.Constraint(expr=x + y >= 10)
    model.scarce = pyo.Constraint(expr=x <= 4)
    model.equal = pyo.Constraint(expr=2 * z == 6)
    model.idle = pyo.Constraint([1, 2], rule=lambda _, k: y + z <= 40 * k)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, sign


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_results_bounds_and_duals(sense):
    (model, sign), (other, _) = linear(sense), linear(sense)
    with pyo.SolverFactory("jels") as solver:
        assert solver.available()
        results = solver.solve(model)
    pyo.assert_optimal_termination(results)
    assert results.problem.lower_bound <= sign * 23 + 1e-9 <= results.problem.upper_bound + 2e-9
    assert results.problem.upper_bound == approx(results.problem.lower_bound, rel=2e-6)
    duals = {row.name: dual for row, dual in model.dual.items()}
    by_hand = {"enough": 3, "scarce": -1, "equal": -0.5, "idle[1]": 0, "idle[2]": 0}
    assert duals == approx({name: sign * dual for name, dual in by_hand.items()})
    pyo.SolverFactory("appsi_highs").solve(other)
    assert duals == approx({row.name: dual for row, dual in other.dual.items()})


def test_a_built_model_with_options_and_tee(capsys):
    model = jels.build(DELAY, constraints={"truck load": "shipment_size <= 120"})
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    solver = pyo.SolverFactory("jels", options={"gap": 1e-6})
    solver.solve(model, timelimit=60, symbolic_solver_labels=True)
    assert capsys.readouterr().out == ""
    best, larger = (brute.best(DELAY, fix={"shipment_size": q})[0] for q in (120, 120.001))
    assert pyo.value(model.total) == approx(best)
    assert model.dual[model.component("truck load")] == approx((larger - best) / 0.001, rel=1e-3)
    solver.options["regime"] = "buyer-led"
    results = solver.solve(model, tee=True)
    assert results.solver.termination_condition == TerminationCondition.locallyOptimal
    assert "(buyer-led, ipopt)" in capsys.readouterr().out and "Lower bound" in str(results)
    with pytest.raises(jels.InputError, match="unknown option 'time_limt'"):
        solver.solve(model, options={"time_limt": 1})


def test_a_solution_can_be_loaded_later():
    model, _ = linear(pyo.minimize)
    results = pyo.SolverFactory("jels").solve(model, load_solutions=False)
    assert model.x.value is None and not model.dual
    model.solutions.load_from(results)
    assert (model.x.value, model.dual[model.enough]) == (approx(4), approx(3))


def test_other_endings():
    def ending(model, **options):
        return pyo.SolverFactory("jels").solve(model, **options).solver.termination_condition

    impossible = jels.build(DELAY, constraints=["lot_size <= 5", "shipment_size >= 9"])
    assert ending(impossible) == TerminationCondition.infeasible
    assert ending(jels.build(DELAY.replace(order_cost=0, mean_delay_days=0))) == "unbounded"
    plant = pyo.ConcreteModel()
    for k in range(60):
        plant.add_component(f"item{k}", jels.build(DELAY.replace(demand=900 + k)))
    plant.goal = pyo.Objective(expr=sum(b.total for b in plant.component_objects(pyo.Block)))
    assert ending(plant, timelimit=1e-6) == TerminationCondition.maxTimeLimit


@pytest.mark.parametrize(
    "imports",
    [
        "import jels; assert 'pyomo' not in sys.modules; import pyomo.environ as pyo",
        "import pyomo.environ as pyo; import jels",
    ],
)
def test_importing_jels_registers_it_without_loading_pyomo(imports):
    code = f"import sys; {imports}; assert pyo.SolverFactory('jels').name == 'jels'"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
