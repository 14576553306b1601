"""HiGHS's bound is used only if it is of the problem that was meant."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import jels
from jels.solvers.highs import minimise


@pytest.mark.parametrize(
    ("coefficient", "reach", "bound"),
    [(1e-10, 1e11, -math.inf), (1e16, 1, -math.inf), (1e-12, 1, math.inf)],
)
def test_a_coefficient_that_highs_cannot_take_voids_its_proof(coefficient, reach, bound):
    """y + coefficient z >= 4 for a binary y. In the last case z really is of no help."""
    rows = [(np.array([[1, coefficient]]), 4.0, math.inf)]
    assert minimise(np.array([1.0, 0.0]), rows, whole=1, ranges=(0, [1, reach])).bound == bound


def test_a_cost_below_its_tolerance_still_counts():
    rows = [(np.array([[1.0, 1.0, -1.0]]), 1.0, math.inf)]
    answer = minimise(np.array([5, -1e-10, 0]), rows, whole=1, ranges=(0, [1, 1e12, 1e12]))
    assert answer.bound <= -100


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_model_has_the_same_optimum_in_any_units(seed):
    """Each of 18 sites gives its size for its price, and two top-ups are sold by the unit.

    The optimum comes from dynamic programming over the total size.
    """
    random = np.random.default_rng(seed)
    sizes, prices = random.integers(5, 40, (2, 18)).tolist()
    small, large = 10.0 ** -int(random.integers(9, 12)), 10.0 ** int(random.integers(8, 12))
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(18), domain=pyo.Binary)
    model.z, model.w = pyo.Var(bounds=(0, 30 / small)), pyo.Var(bounds=(0, 20 / large))
    supply = small * model.z + large * model.w
    model.need = pyo.Constraint(expr=np.dot(sizes, list(model.y.values())) + supply >= 200)
    model.cost = pyo.Objective(expr=np.dot(prices, list(model.y.values())) + 0.3 * supply)

    cheapest = {0: 0}  # by the total size
    for size, price in zip(sizes, prices, strict=True):
        for total, cost in list(cheapest.items()):
            cheapest[total + size] = min(cheapest.get(total + size, math.inf), cost + price)
    best = min(cost + 0.3 * max(200 - total, 0) for total, cost in cheapest.items() if total >= 150)
    result = jels.solve(model, gap=1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_huge_coefficient_on_a_binary_at_zero_is_no_tolerance():
    """By hand: x needs y, which costs more than x earns."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(2), bounds=(0, 5)), pyo.Var(domain=pyo.Binary)
    model.switch = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1e12 * model.y)
    model.cost = pyo.Objective(expr=1 + 50 * model.y - model.x[0] - model.x[1])
    assert jels.solve(model).objective == pytest.approx(1)
