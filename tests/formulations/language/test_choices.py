"""A choice, a count, a schedule and a caveat in a user's own model."""

import math

import pyomo.environ as pyo
import pytest
from pytest import approx

import jels

MODES = {"road": (25, 5), "rail": (60, 2), "air": (200, 1)}  # cost of a trip, and of holding


class Modes(jels.Model):
    name = "modes"
    demand: float = jels.parameter("D", "units/year", "demand", gt=0)

    @staticmethod
    def formulate(sheet):
        demand = sheet.parameters.demand
        q = sheet.decision("shipment_size", "q", typical=demand / 12)
        trip, holding = sheet.choice("mode", MODES)
        trucks, hired = sheet.integer("trucks", "t", upper=5), sheet.integer("hired", "h")
        own = sheet.count("own", trucks - hired)
        sheet.cost("buyer", "trips", trip * demand / q + holding * q / 2)
        sheet.cost("buyer", "fleet", 12 / (own + 1) + trucks)
        sheet.schedule(lambda v: ([0], [v.shipment_size]))
        sheet.caveat("Only three modes.", on=["shipment_size <="])


def eoq_cost(mode):
    """Harris's formula. The fleet is best with 3 trucks, of which 2 are its own, at 7."""
    return math.sqrt(2 * 1000 * math.prod(MODES[mode])) + 7


@pytest.mark.parametrize("method", ["ipopt", "scip"])
def test_the_best_option_is_chosen(method):
    result = jels.solve(Modes(demand=1000), method=method)
    assert result.total == approx(eoq_cost("rail"))
    assert result.policy["mode"] == 1 and "rail mode" in " ".join(str(result).split())
    assert (result.policy["trucks"], result.quantities["own"], result.constraints) == (3, 2, {})
    assert result.schedule == [{"day": 0, "size": result.policy["shipment_size"]}]
    assert jels.evaluate(Modes(demand=1000), **result.policy).total == approx(result.total)


def test_an_option_can_be_held_in_text_and_in_pyomo():
    assert jels.solve(Modes(demand=1000), fix={"mode": 0}).total == approx(eoq_cost("road"))
    model = jels.build(Modes(demand=1000))
    model.mode_option["air"].indicator_var.fix(True)
    assert jels.solve(model).total == approx(eoq_cost("air")) == pyo.value(model.total)


def test_a_negative_count_breaks_the_model():
    result = jels.evaluate(Modes(demand=1000), shipment_size=9, mode=0, trucks=1, hired=4)
    assert result.status == "violates_constraints" and "own is not negative" in result.warnings[0]


def test_a_caveat_spares_the_other_kind_of_bound():
    notes = [
        jels.solve(Modes(demand=1000), constraints=f"shipment_size {sign} 150").warnings
        for sign in ("<=", ">=")
    ]
    assert notes == [["Only three modes."], []]


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda sheet: sheet.caveat("", on=["shipment_sise >="]), "did you mean 'shipment_size'"),
        (lambda sheet: sheet.schedule(lambda v: ([0, 1], [5])), "as many days as sizes"),
        (lambda sheet: sheet.choice("c", {"a": [1], "b": [1, 2]}), "equally many values"),
        (lambda sheet: sheet.choice("c", MODES, only="sea"), "unknown option of c 'sea'"),
    ],
)
def test_a_mistake_in_a_model_is_named(mistake, error):
    class Mistaken(Modes):
        formulate = staticmethod(lambda sheet: (Modes.formulate(sheet), mistake(sheet)))

    with pytest.raises(jels.InputError, match=error):
        jels.solve(Mistaken(demand=1000))
