"""A search ends at its time limit, with a policy or without one.

The clock is a count of the search's own steps, so the tests do not depend on the machine.
"""

import time

import pyomo.environ as pyo
import pytest

import jels
from jels.solvers.ipopt import bridge
from jels.solvers.search import heuristics, lagrangian, relaxation

STEP = 0.05  # seconds for one round of bounds, or one call of Ipopt
DELAY = jels.example("stochastic-lead-time")


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def counted(real):
        def step(*arguments):
            now[0] += STEP
            assert now[0] < 10, "the search goes on"
            return real(*arguments)

        return step

    monkeypatch.setattr(relaxation.Relaxation, "bound", counted(relaxation.Relaxation.bound))
    monkeypatch.setattr(bridge.Bridge, "solve", counted(bridge.Bridge.solve))

    def bonmin(task, until):
        """It takes all the time that it is given."""
        now[0] = max(now[0], until)

    monkeypatch.setattr(heuristics, "_run_bonmin", bonmin)
    return time.monotonic


def no_policy():
    """A sum of even numbers is to be odd, in a form that neither bounds nor HiGHS see through."""
    model = jels.build(DELAY)
    model.k = pyo.Var(range(3), domain=pyo.Integers, bounds=(-1000, 1000))
    model.odd = pyo.Constraint(
        expr=2 * model.k[0] * model.k[1] + 2 * model.k[2] * model.shipments == 7
    )
    return model


def many_valleys():
    model = jels.build(DELAY)
    model.x = pyo.Var(range(6), bounds=(-50, 50))
    ripple = pyo.sin(sum(x * x for x in model.x.values()) + model.lot_size)
    waves = sum(x * pyo.cos(3 * x) for x in model.x.values())
    jels.add_cost(model, "waves", payer="vendor", amount=30 * ripple + waves)
    return model


@pytest.mark.parametrize("regime", ["joint", "weighted", "vendor-led", "buyer-led"])
def test_without_a_policy(clock, regime):
    result = jels.solve(no_policy(), regime=regime, time_limit=1)
    assert 1 <= clock() <= 2
    assert (result.status, result.conflict) == ("infeasible", [])
    assert "No policy was found" in str(result) and "time limit" in str(result)


@pytest.mark.parametrize("regime", ["joint", "weighted", "vendor-led", "buyer-led"])
def test_with_a_policy(clock, regime):
    result = jels.solve(many_valleys(), regime=regime, time_limit=1)
    assert 1 <= clock() <= 2
    assert result.status == "feasible" and "time limit" in str(result)


@pytest.mark.parametrize("linked", [False, True])
def test_with_many_parts(clock, linked):
    model = pyo.ConcreteModel()
    blocks = [jels.build(DELAY.replace(demand=900 + 20 * number)) for number in range(12)]
    for number, block in enumerate(blocks):
        model.add_component(f"item{number}", block)
    model.cost = pyo.Objective(expr=sum(block.total for block in blocks))
    if linked:
        model.budget = pyo.Constraint(expr=sum(block.lot_size for block in blocks) <= 3000)
    result = jels.solve(model, time_limit=1)
    assert 1 <= clock() <= 2
    assert result.status in ("feasible", "infeasible") and "time limit" in str(result)
    assert result.conflict == []


@pytest.mark.parametrize(
    "level",
    ["abs({} - 3)", "max(min({}, 500), 50)", "(shipment_size if {} < 300 else 7)"],
)
def test_deeply_nested_choices_take_few_boxes_at_once_and_give_a_policy(clock, monkeypatch, level):
    numbers = []  # in the array of slopes: functions x variables x boxes

    def form(self, lower, upper, ranges, on, real=lagrangian.Lagrangian.form):
        numbers.append(ranges.size)
        return real(self, lower, upper, ranges, on)

    monkeypatch.setattr(lagrangian.Lagrangian, "form", form)
    amount = "shipment_size"
    for k in range(24):
        amount = level.format(amount).replace("7)", f"{k})")
    costs = {"deep": {"payer": "buyer", "amount": amount}}
    result = jels.solve(DELAY, costs=costs, time_limit=0.2)
    assert result.status == "feasible" and clock() <= 0.2 + 1
    assert max(numbers) < 5e6
