"""The method `scip` proves what is true, and says so when it has not proved it."""

import math

import brute
import brute_cases
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import jels
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.scip import run
from jels.solvers.scip.proof import Proof, solve_problem
from jels.solvers.search.optimum import optimise

BASE_CASES = ["sublot", "sublot-free", "defective", "price", "delay", "stock"]
DELAY = jels.example("stochastic-lead-time")


def base_item(case):
    model, changes, _ = brute_cases.CASES[case]
    return jels.example(model, **changes)


def prove(item, **options):
    return jels.solve(item, method="scip", **options)


def assert_proved(result, best):
    """`result` has the objective `best`, with a bound on the right side of it and close by."""
    sign = 1 if result.sense == "min" else -1
    assert (result.method, result.status) == ("scip", "optimal")
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert sign * (result.bound - best) <= 1e-6 * abs(best)
    assert result.gap == pytest.approx(sign * (result.objective - result.bound) / abs(best))
    assert 0 <= result.gap <= 1e-4


def one_variable(objective, bounds=(None, None)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=bounds)
    model.cost = pyo.Objective(expr=objective(model.x))
    return model


@pytest.mark.parametrize("case", BASE_CASES)
def test_base_cases_close_at_the_brute_force_optimum(case, capfd):
    item = base_item(case)
    assert_proved(prove(item), brute.best(item).objective)
    assert tuple(capfd.readouterr()) == ("", "")


def test_weighted_regime():
    item = base_item("defective")
    assert_proved(prove(item, buyer_weight=0.7), brute.best(item, (0.7, 0.3)).objective)


@pytest.mark.slow
@pytest.mark.parametrize("case", BASE_CASES)
def test_scip_alone_brackets_the_brute_force_optimum_of_a_random_item(case):
    """Without Ipopt's point, a reformulation that cut off the optimum would show."""
    item = brute_cases.wide_items(case, 1, seed=5)[0]
    parsed = ParsedModel(jels.build(item), Options())
    proof, best = solve_problem(parsed.problem), parsed.sign * brute.best(item).objective
    assert proof.closed
    assert best - 2e-4 * abs(best) <= proof.bound <= best + 1e-6 * abs(best)
    assert best - 1e-6 * abs(best) <= proof.value <= best + 2e-4 * abs(best)


def test_a_constraint_that_moves_the_optimum_far_away():
    item = base_item("sublot-uncovered")
    result = prove(item, constraints={"van": "shipment_size <= 20"})
    best = brute.best(item, where=lambda d: d["shipment_size"] <= 20)
    assert_proved(result, best.objective)
    assert result.policy["shipments"] == best.decisions["shipments"] == 28
    assert result.constraints["van"].shadow_price < 0


def test_a_constraint_that_forces_a_lead_time_between_breakpoints():
    item = base_item("sublot")
    result = prove(item, constraints={"van": "shipment_size <= 90"})
    assert_proved(result, brute.best(item, where=lambda d: d["shipment_size"] <= 90).objective)
    assert 3.1 < result.policy["lead_time_weeks"] < 3.9


def test_a_new_integer_is_proved_and_loaded_into_the_model():
    item = base_item("defective")
    model = jels.build(item)
    model.pallets = pyo.Var(domain=pyo.PositiveIntegers)
    model.whole = pyo.Constraint(expr=model.shipment_size == 48 * model.pallets)
    costs = {n: brute.best(item, fix={"shipment_size": 48 * n}).objective for n in range(1, 16)}
    assert_proved(prove(model), min(costs.values()))
    assert model.pallets.value == min(costs, key=costs.get)


def test_a_disjunction():
    model = jels.build(DELAY)
    size = model.shipment_size
    model.rate = pyo.Var(bounds=(0, 1))
    model.tariff = Disjunction(
        expr=[[size <= 400, model.rate == 0.6], [size >= 400, model.rate == 0.3]]
    )
    jels.add_cost(model, "freight", payer="buyer", amount=model.rate * model.demand)
    best = brute.best(
        DELAY, extra=lambda d: (np.where(d["shipment_size"] >= 400, 0.3, 0.6) * DELAY.demand, 0)
    )
    assert_proved(prove(model), best.objective)
    assert model.rate.value == pytest.approx(0.3)


def test_a_root_in_a_disjunct_that_is_off_does_not_limit_its_variable():
    """By hand: the first disjunct costs 0 at best, and the second -5 + 3."""
    model = one_variable(lambda x: x, (-5, 5))
    model.y = pyo.Var(bounds=(0, 9))
    model.cost.expr = model.x + model.y
    model.either = Disjunction(expr=[[model.y >= pyo.sqrt(model.x)], [model.y >= 3]])
    assert_proved(prove(model), -2)


@pytest.fixture
def poor_start(monkeypatch):
    """Ipopt's first answer is the best policy with one shipment, which is not the optimum."""

    def first_time(parsed, search, start=None, real=run.solve_between_jumps):
        if start is not None:
            return real(parsed, search, start)
        upper = parsed.problem.arrays.upper.copy()
        upper[parsed.number("shipments")] = 1
        return search, optimise(search, 1, ranges=(parsed.problem.arrays.lower, upper))

    monkeypatch.setattr(run, "solve_between_jumps", first_time)


def test_scip_betters_a_poor_answer(poor_start):
    assert_proved(prove(DELAY), brute.best(DELAY).objective)


def test_a_poor_answer_that_cannot_be_mended_is_not_called_optimal(poor_start, monkeypatch):
    monkeypatch.setattr(run, "_polished", lambda parsed, search, outcome, proof: (search, outcome))
    result = prove(DELAY)
    assert result.status == "feasible"
    assert result.objective == pytest.approx(brute.best(DELAY, fix={"shipments": 1}).objective)
    assert result.bound == pytest.approx(brute.best(DELAY).objective, rel=1e-4)


def test_a_bound_that_a_policy_contradicts_is_dropped(monkeypatch):
    monkeypatch.setattr(run, "solve_problem", lambda *_, **__: Proof(bound=math.inf, closed=True))
    result = prove(DELAY)
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert "contradicts" in result.warnings[0]


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_gap_is_relative_at_any_scale(scale):
    """By hand: x + 4/x is least at x = 2."""
    assert_proved(prove(one_variable(lambda x: scale * (x + 4 / x), (0.1, 50))), 4 * scale)


def test_an_optimum_of_zero():
    result = prove(one_variable(lambda x: (x - 3) ** 2))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-12)
    assert -1e-4 * (3 + 3) ** 2 <= result.bound <= result.objective


def test_infeasible_constraints_are_proved_so_and_named():
    limits = {"van": "shipment_size <= 20", "lot": "lot_size >= 100", "few": "shipments <= 4"}
    result = prove(DELAY, constraints=limits | {"idle": "reorder_point <= 900"})
    assert (result.status, result.bound) == ("infeasible", None)
    assert set(result.conflict) == set(limits)
    assert result.warnings[-1].startswith("SCIP proves that no policy")


def test_an_unprofitable_item_is_proved_so():
    item = jels.example("price-dependent", setup_cost=1e8)
    assert brute.best(item).objective <= 0
    result = prove(item)
    assert result.status == "unprofitable"
    assert result.warnings[-1].startswith("SCIP proves that no policy within max_shipments earns")


def test_no_finite_optimum_is_not_called_optimal():
    result = prove(DELAY.replace(vendor_holding_cost=0))
    assert (result.status, result.bound) == ("no_finite_optimum", None)


@pytest.mark.parametrize("regime", ["buyer-led", "vendor-led"])
def test_a_led_regime_is_refused(regime):
    with pytest.raises(jels.InputError, match=f"regime = '{regime}'.*'ipopt'"):
        prove(DELAY, regime=regime)


def test_a_function_that_scip_lacks_is_refused():
    with pytest.raises(jels.InputError, match="objective: SCIP cannot take asin, acos or atan"):
        prove(one_variable(pyo.atan, (-1, 1)))
