"""The normal loss function: exact for numbers, and within its stated error in a Pyomo model."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.integrate import quad

import jels
from jels.formulations.language.algebra import LARGEST_SAFETY_FACTOR, bounded_normal_loss

STATED_ERROR = 1e-9
FACTORS = np.linspace(0, LARGEST_SAFETY_FACTOR, 801)


def integrated(k):
    """E(Z - k)+ from its definition, with the density at k taken outside to keep the digits."""
    area = quad(lambda u: u * math.exp(-k * u - u * u / 2), 0, 40, epsabs=0, epsrel=1e-13)[0]
    return area * math.exp(-k * k / 2) / math.sqrt(2 * math.pi)


@pytest.fixture(scope="module")
def exact():
    return np.array([integrated(k) for k in FACTORS])


@pytest.fixture(scope="module")
def algebraic():
    model = pyo.ConcreteModel()
    model.k = pyo.Var()
    loss, values = bounded_normal_loss(model.k), []
    for k in FACTORS:
        model.k.set_value(k)
        values.append(pyo.value(loss))
    return np.array(values)


def test_numbers_are_exact(exact):
    assert abs(bounded_normal_loss(FACTORS) / exact - 1).max() < 1e-11


def test_the_algebraic_form_keeps_its_stated_error(algebraic, exact):
    assert abs(algebraic / exact - 1).max() < STATED_ERROR


def test_the_algebraic_form_falls_and_is_convex(algebraic):
    """Ripples would give the solver local optima that the true function lacks."""
    assert (np.diff(algebraic) < 0).all() and (np.diff(algebraic, 2) > 0).all()


def test_a_solved_model_has_the_true_shortage():
    result = jels.solve("sublot-inspection")
    spread = 7 * math.sqrt(result.policy["lead_time_weeks"])
    shortage = spread * integrated(result.policy["safety_factor"])
    assert result.quantities["expected_shortage"] == approx(shortage, rel=STATED_ERROR)


def test_the_solver_stays_where_the_form_holds():
    result = jels.solve(jels.example("sublot-inspection", stockout_cost=1e18))
    assert result.policy["safety_factor"] == LARGEST_SAFETY_FACTOR
    assert result.status == "no_finite_optimum" and "safety_factor" in result.warnings[0]
