"""A search that finds no policy says that none exists only if that is proved, beyond its limits."""

import pyomo.environ as pyo
import pytest

import jels
from jels.formulations.language.note import codes_of


def free_variable(rule, domain=pyo.Reals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain)
    model.rule, model.cost = pyo.Constraint(expr=rule(model.x)), pyo.Objective(expr=model.x)
    return model


def assert_left_open(result):
    codes = codes_of(result.warnings)
    assert (result.status, result.conflict) == ("infeasible", [])
    assert "may-be-feasible" in codes and "conflict" not in codes


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize(
    "rule",
    [lambda x: x >= 2e12, lambda x: x <= -2e12, lambda x: x >= 1e200, lambda x: pyo.log(x) >= 200],
)
def test_a_point_beyond_the_search_limits_is_not_denied(rule, domain):
    model = free_variable(rule, domain)
    assert_left_open(jels.solve(model))
    assert pyo.SolverFactory("jels").solve(model).solver.termination_condition == "noSolution"


def test_scip_shares_the_limits():
    assert_left_open(jels.solve(free_variable(lambda x: x >= 2e12), method="scip"))


@pytest.mark.parametrize("regime", ["joint", "vendor-led", "buyer-led"])
@pytest.mark.parametrize("rule", ["shipments >= 2e6", "shipment_size >= 1e14"])
def test_nor_is_a_policy_beyond_a_models_own_limits(rule, regime):
    assert_left_open(jels.solve("stochastic-lead-time", constraints=[rule], regime=regime))


def test_a_true_conflict_is_still_named():
    model = free_variable(lambda x: x**2 <= -1)
    assert jels.solve(model).conflict == ["rule"]
    assert pyo.SolverFactory("jels").solve(model).solver.termination_condition == "infeasible"
    rules = {"least": "lot_size >= 600", "most": "lot_size <= 500"}
    result = jels.solve("stochastic-lead-time", constraints=rules)
    assert (result.conflict, codes_of(result.warnings)) == (["least", "most"], ["conflict"])


def test_a_cap_that_keeps_every_policy_out_is_named_as_a_limit():
    rules = ["lot_size >= 5000", "shipment_size <= 2"]
    result = jels.solve("stochastic-lead-time", constraints=rules)
    assert "max_shipments" in result.conflict and "may-be-feasible" in codes_of(result.warnings)


@pytest.mark.parametrize("model", ["stochastic-lead-time", "sublot-inspection"])
def test_more_shipments_are_not_said_to_fill_every_order(model):
    """In both, some demand goes unfilled under any policy."""
    result = jels.solve(model, constraints=["fill_rate >= 1"])
    assert result.status == "infeasible"
    assert "max_shipments" not in " ".join(result.warnings + result.conflict)


def test_a_search_that_runs_out_of_time_does_not_deny_a_profit(monkeypatch):
    from jels.solvers.search.branch_and_bound import BranchAndBound

    def late(self, state, *boxes, real=BranchAndBound._bound):
        return real(self, state, *boxes) if state.any_will_do else None

    monkeypatch.setattr(BranchAndBound, "_bound", late)
    monkeypatch.setattr("jels.solvers.search.enumeration.finish", lambda *_: None)
    codes = codes_of(jels.solve("price-dependent").warnings)
    assert "no-profit" not in codes and {"may-be-feasible", "not-proved"} <= {*codes}
