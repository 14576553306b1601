"""The bounds that rule boxes out, and the graph's slopes, against Pyomo's own arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

import jels
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.tape import Tape
from jels.solvers.search.boxes import Domain
from jels.solvers.search.branching import shells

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
    problem = ParsedModel(model, Options()).problem
    order = [["x", "n"].index(variable.name) for variable in problem.variables]
    slope = problem.graph.derivative(problem.objective, order.index(0), False)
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


def holders(points, lower, upper):
    """For each point, how many of the boxes hold it."""
    inside = (lower[:, None] <= points[..., None]) & (points[..., None] <= upper[:, None])
    return inside.all(axis=0).sum(axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_a_box_cover_it(seed):
    """A point that fell between two parts would escape the bound."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(-3, 10 ** rng.integers(1, 5)))
    model.x = pyo.Var(bounds=(10.0 ** rng.integers(-9, 0), 10.0 ** rng.integers(1, 9)))
    model.y = pyo.Var(bounds=(1.0001, 7) if seed % 2 else (-50, 9))
    model.cost = pyo.Objective(expr=model.n * model.x + 1 / (model.y - 1))
    problem = ParsedModel(model, Options()).problem
    domain, least, most = Domain(problem), problem.arrays.lower, problem.arrays.upper
    shares = np.hstack([rng.uniform(size=(3, 300)) ** 8, rng.integers(0, 2, (3, 20))])
    points = np.minimum(least[:, None] + shares * (most - least)[:, None], most[:, None])
    points[problem.arrays.integer] = points[problem.arrays.integer].round()
    lower, upper = least[:, None], most[:, None]
    for times, fresh in ((6, True), (3, False), (1, False)):
        score = np.full(lower.shape, np.inf) if fresh else rng.uniform(size=lower.shape)
        lower, upper = domain.branching.split(lower, upper, score, times)
        assert holders(points, lower, upper).all()
    assert lower.shape[1] > 100


@pytest.mark.parametrize("seed", range(6))
def test_the_shells_around_a_point_cover_their_box(seed):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-5, 5, 3)
    upper = lower + rng.uniform(0.1, 9, 3) * [0, seed % 2, 1]
    x = lower + (upper - lower) * (rng.uniform(size=3) if seed < 4 else [0, 0, 1])
    far = np.hstack([rng.uniform(size=(3, 400)), rng.integers(0, 2, (3, 20))])
    far = lower[:, None] + far * (upper - lower)[:, None]
    points = x[:, None] + (far - x[:, None]) * 0.5 ** rng.integers(0, 8, far.shape[1])
    points = np.clip(points, lower[:, None], upper[:, None])
    assert holders(points, *shells(lower, upper, x, levels=5)).all()
