"""The bounds that rule boxes out, and the graph's slopes, against Pyomo's own arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

import jels
from jels.solvers.ipopt.reading import Reading
from jels.solvers.ipopt.tape import Tape
from jels.solvers.options import Options

STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: a**2 - b,
    lambda a, b: a**3 / 9 + b,
    lambda a, b: pyo.exp(-(a**2) / 4) * b,
    lambda a, b: pyo.log(1 + a**2) + b,
    lambda a, b: pyo.sqrt(1 + a**2) - b,
    lambda a, b: pyo.sin(a) + pyo.cos(b),
]


def random_model(seed):
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2))
    model.n = pyo.Var(bounds=(1, 4), domain=pyo.Integers)
    parts = [model.x, model.n]
    for _ in range(4):
        parts.append(STEPS[rng.integers(len(STEPS))](parts[-1], parts[rng.integers(len(parts))]))
    model.cost = pyo.Objective(expr=parts[-1] + 0.1 * model.x * model.n)
    return model, rng


def at(model, expression, x, n):
    model.x.value = float(x)
    model.n.set_value(float(n), skip_validation=True)
    return pyo.value(expression)


@pytest.mark.parametrize("seed", range(40))
def test_a_box_encloses_the_values_and_slopes_inside_it(seed):
    model, rng = random_model(seed)
    problem = Reading(model, Options()).problem
    order = [["x", "n"].index(variable.name) for variable in problem.variables]
    slope = problem.graph.slope(problem.objective, order.index(0), False)
    tape = Tape(2, [problem.objective, slope])
    lower, upper = np.sort([rng.uniform(-2, 2, (2, 30)), rng.uniform(1, 4, (2, 30))], 1).swapaxes(
        0, 1
    )
    points = rng.uniform(lower, upper)
    expected = np.array(
        [
            (at(model, model.cost, *point), differentiate(model.cost.expr, wrt=model.x))
            for point in points.T
        ]
    ).T
    assert tape.points(points[order])[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)
    with np.errstate(all="ignore"):
        ranges = tape.ranges(lower[order], upper[order])
    rounding = 1e-9 * (1 + np.abs(expected))
    assert (ranges[:, 0] <= expected + rounding).all()
    assert (ranges[:, 1] >= expected - rounding).all()


@pytest.mark.parametrize("seed", range(25))
def test_no_point_of_a_grid_beats_the_solver(seed):
    model, _ = random_model(seed)
    model.partly_linear = pyo.Constraint(expr=model.x - pyo.log(model.n) <= 0.5)
    model.curved = pyo.Constraint(expr=model.x**2 * model.n >= 0.3)
    grid = [(x, n) for n in range(1, 5) for x in np.linspace(-2, 2, 201)]
    least = min(
        at(model, model.cost, x, n) for x, n in grid if x - np.log(n) <= 0.5 and x * x * n >= 0.3
    )
    assert jels.solve(model).objective <= least + 1e-6 * (1 + abs(least))
