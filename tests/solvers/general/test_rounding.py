"""A gap is a share of the objective, and none is claimed where rounding has spoilt its digits."""

from decimal import Decimal, localcontext
from typing import ClassVar

import pyomo.environ as pyo
import pytest

import jels
from jels.formulations.language.extension import Extension
from jels.formulations.language.note import codes_of
from jels.solvers.many import solve_many
from jels.solvers.options import Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.scaling import rounding_error


class Perishable(jels.Model):
    """As the rate falls, the stock tends to 500 T, and the terms that give it cancel."""

    name = "perishable"
    rate: float = jels.parameter("theta", "1/year", "decay", gt=0)
    base_case: ClassVar = {"rate": 0.1}

    @staticmethod
    def formulate(sheet):
        rate, cycle = sheet.parameters.rate, sheet.decision("cycle", "T", typical=0.5)
        stock = 1000 * (jels.exp(rate * cycle) - 1 - rate * cycle) / (rate**2 * cycle)
        sheet.cost("buyer", "holding", 5 * stock)
        sheet.cost("buyer", "ordering", 400 / cycle)


def exact_cost(rate, cycle):
    with localcontext(prec=60):
        rate, cycle = Decimal(rate), Decimal(cycle)
        rise = (rate * cycle).exp() - 1 - rate * cycle
        return float(5000 * rise / (rate**2 * cycle) + 400 / cycle)


def assert_no_proof(result):
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert {"rounding", "not-proved"} <= {*codes_of(result.warnings)}


@pytest.mark.parametrize("options", [{}, {"gap": 1e-6}, {"gap": 0.1}, {"method": "scip"}])
def test_no_proof_is_claimed_where_the_terms_cancel(options):
    assert_no_proof(jels.solve(Perishable(rate=1e-6), **options))


def test_a_led_regime_tells_of_rounding_too():
    result = jels.solve(Perishable(rate=1e-6), regime="buyer-led")
    assert result.status == "feasible" and "rounding" in codes_of(result.warnings)


def test_in_a_table_only_the_row_that_cancels_loses_its_proof():
    entries = [(Perishable(rate=rate), {}) for rate in (1e-6, 1e-2)]
    spoilt, sound = solve_many(entries, "ipopt", Options(), Extension())
    assert_no_proof(spoilt)
    assert sound.gap <= 1e-6 and not sound.warnings
    assert sound.bound <= min(exact_cost(1e-2, 0.39 + k * 1e-4) for k in range(200))


@pytest.mark.parametrize("rate", [1e-2, 1e-4, 1e-6])
def test_the_estimate_of_rounding_against_sixty_digits(rate):
    problem = ParsedModel(jels.build(Perishable(rate=rate)), Options()).problem
    shares = []
    for cycle in (0.3 + k / 100 for k in range(20)):
        error = jels.evaluate(Perishable(rate=rate), cycle=cycle).total - exact_cost(rate, cycle)
        shares.append(abs(error) / rounding_error(problem.objective, [cycle]))
    assert 0.1 < max(shares) <= 1


@pytest.mark.parametrize("least", [0.0, 1e-3, 5.0])
def test_the_gap_is_a_share_of_the_objective_unless_that_is_zero(least):
    """By hand: the optimum is `least`, at x = 3000, where the square's terms come to 4e7."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1e4))
    model.cost = pyo.Objective(expr=(model.x - 3000) ** 2 + least)
    result = jels.solve(model, gap=1e-6)
    assert result.status == "optimal"
    assert least - 1e-6 * (least or 1) <= result.bound <= least


@pytest.mark.slow
def test_a_portfolio_claims_no_bound_on_an_item_whose_terms_cancel():
    items = [Perishable(rate=1e-6), Perishable(rate=0.1)]
    plan = jels.portfolio(items, limits="sum(cycle) <= 0.6")
    assert (plan.status, plan.bound) == ("feasible", None)
    assert plan.to_dict()["note_counts"] == {"rounding": 1}
