"""Whatever a user writes in Pyomo, on a built model or around one."""

import itertools
import math

import brute
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx

import jels
from jels.formulations.registry import MODELS

DELAY = jels.example("stochastic-lead-time")


@pytest.fixture
def model():
    return jels.build(DELAY)


def best(item=DELAY, **fix):
    return brute.best(item, fix=fix).objective


def solved(model, **options):
    result = jels.solve(model, **options)
    assert result.status == "locally_optimal", result
    return result


def structure(model):
    """All that a solve must leave alone: everything but the values of free variables."""
    lines = []
    for part in model.component_data_objects(descend_into=(pyo.Block, Disjunct)):
        state = [getattr(part, "active", None), str(getattr(part, "expr", ""))]
        if part.ctype is pyo.Var:
            state += [part.bounds, part.domain.name, part.fixed and part.value]
        lines.append((part.name, state, part.value if part.ctype is pyo.Param else None))
    return lines


@pytest.mark.parametrize("options", [{}, {"constraints": {"few": "shipments <= 2"}}])
@pytest.mark.parametrize("name", MODELS)
def test_a_solve_loads_the_solution_and_changes_nothing_else(name, options):
    model = jels.build(jels.example(name))
    before = structure(model)
    result = solved(model, **options)
    assert type(model) is pyo.ConcreteModel and structure(model) == before
    assert {n: pyo.value(model.component(n)) for n in result.policy} == approx(result.policy)
    assert pyo.value(model.objective) == approx(result.total)
    assert solved(model, **options).policy == approx(result.policy)


def test_edits_between_solves(model):
    model.room = pyo.Param(initialize=120, mutable=True)
    model.truck = pyo.Constraint(expr=model.shipment_size <= model.room)
    assert solved(model).total == approx(best(shipment_size=120.0))
    model.room = 30
    assert solved(model).total == approx(best(shipment_size=30.0))
    model.truck.deactivate()
    result = solved(model)
    assert (result.total, result.constraints) == (approx(best()), {})
    model.shipments.fix(9)
    assert solved(model).total == approx(best(shipments=9))
    model.reorder_point.fix(5)
    model.shipment_size.fix(50)
    paper = brute.parties(DELAY, shipments=9, shipment_size=50, reorder_point=5)
    assert solved(model).total == approx(sum(paper))
    model.unfix_all_vars()
    model.shipment_size.setlb(700)
    assert solved(model).total == approx(best(shipment_size=700.0))


@pytest.mark.parametrize("name", MODELS)
def test_changing_every_param_is_like_building_anew(name):
    item = jels.example(name)
    model = jels.build(item)
    solved(model)
    numbers = [(n, value) for n, value in item if isinstance(value, float)]
    changes = {n: value * (1.1 + 0.02 * i) for i, (n, value) in enumerate(numbers)}
    for parameter, value in changes.items():
        model.component(parameter).set_value(value)
    assert solved(model).total == approx(jels.solve(item.replace(**changes), method="fast").total)


def test_a_changed_param_is_checked(model):
    model.demand = 9000
    with pytest.raises(jels.InputError, match="production_rate = 5000: must exceed demand"):
        jels.solve(model)


def test_the_papers_constraint_can_be_switched_off_and_on():
    item = jels.example("sublot-inspection")
    model = jels.build(item)
    model.cover_reorder_point.deactivate()
    free = jels.solve(item.replace(cover_reorder_point=False), method="fast")
    assert solved(model).total == approx(free.total)
    model.cover_reorder_point.activate()
    assert solved(model).total == approx(jels.solve(item, method="fast").total)


def test_indexed_components_in_nested_blocks(model):
    """Each shipment is split between two bays. Stowing x units at c x^2 is best split 3 to 1."""
    model.site = pyo.Block()
    model.site.names = pyo.Set(initialize=["near", "far"])
    model.site.rate = pyo.Param(model.site.names, initialize={"near": 0.01, "far": 0.03})
    model.site.bay = pyo.Block(model.site.names)
    for name, bay in model.site.bay.items():
        bay.units = pyo.Var(domain=pyo.NonNegativeReals)
        bay.cost = pyo.Expression(expr=model.site.rate[name] * bay.units**2)
    bays = model.site.bay
    model.split = pyo.Constraint(expr=sum(bays[:].units) == model.shipment_size)
    model.room = pyo.Constraint(model.site.names, rule=lambda _, name: (1, bays[name].units, 500))
    model.closed = pyo.Block()
    model.closed.never = pyo.Constraint(expr=model.shipment_size <= 1)
    model.closed.deactivate()
    jels.add_cost(model, "stowing", payer="buyer", amount=sum(bays[:].cost))

    result = solved(model)
    expected = brute.best(DELAY, extra=lambda d: (0.0075 * d["shipment_size"] ** 2, 0))
    assert result.total == approx(expected.objective)
    far = result.policy["site.bay[far].units"]
    assert far == approx(result.policy["shipment_size"] / 4)
    assert set(result.constraints) == {"split", "room[near]", "room[far]"}
    assert result.constraints["room[far]"].slack == approx(far - 1)


@pytest.mark.parametrize("size", [120.0, 700.0])
@pytest.mark.parametrize("kind", ["equality", "range"])
def test_equalities_and_ranges(model, kind, size):
    limits = (size, size) if kind == "equality" else (100, 120) if size < 200 else (700, 900)
    model.limit = pyo.Constraint(expr=(limits[0], model.shipment_size, limits[1]))
    assert solved(model).total == approx(best(shipment_size=size))


@pytest.mark.parametrize("rent", [50, 200])
def test_a_binary_variable(model, rent):
    model.trailer = pyo.Var(domain=pyo.Binary)
    model.truck = pyo.Constraint(expr=model.shipment_size <= 120 + 300 * model.trailer)
    jels.add_cost(model, "rent", payer="buyer", amount=rent * model.trailer)
    result, options = solved(model), [best(shipment_size=120.0), best() + rent]
    assert result.total == approx(min(options))
    assert result.policy["trailer"] == options.index(min(options))


def test_disjuncts_are_chosen_loaded_and_can_be_ruled_out(model):
    model.small, model.large = Disjunct(), Disjunct()
    model.small.size = pyo.Constraint(expr=model.shipment_size <= 120)
    model.large.size = pyo.Constraint(expr=model.shipment_size >= 900)
    model.either = Disjunction(expr=[model.small, model.large])
    assert solved(model).total == approx(best(shipment_size=120.0))
    assert (model.small.indicator_var.value, model.large.indicator_var.value) == (True, False)
    model.small.deactivate()
    assert solved(model).total == approx(best(shipment_size=900.0))


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_transformed_model_has_the_same_optimum(transformation):
    item = jels.example("sublot-inspection")
    model = jels.build(item)
    pyo.TransformationFactory(transformation).apply_to(model)
    assert solved(model).total == approx(jels.solve(item, method="fast").total)


def test_a_replaced_objective(model):
    model.mine = pyo.Objective(expr=3 * model.buyer + model.vendor)
    with pytest.raises(jels.InputError, match="one active Objective, and has objective, mine"):
        jels.solve(model)
    model.objective.deactivate()
    result, expected = solved(model), brute.best(DELAY, weights=(3, 1))
    assert result.objective == approx(expected.objective)
    assert result.total == approx(expected.buyer + expected.vendor, rel=1e-4)
    with pytest.raises(jels.InputError, match="regime = 'buyer-led'"):
        jels.solve(model, regime="buyer-led")


def test_an_objective_that_pulls_against_the_cost(model):
    """As many shipments as a budget allows: no bound from the cost may cut this short."""
    model.objective.deactivate()
    model.most = pyo.Objective(expr=model.shipments, sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=model.total <= 3000)
    result = solved(model)
    count = result.policy["shipments"]
    assert result.sense == "max" and best(shipments=count) <= 3000 < best(shipments=count + 1)


def test_a_subsidy_far_from_the_plain_optimum(model):
    """The cost rises from 2 shipments to about 50, and is least near 60."""

    def grant(shipments):
        return 2000 / (1 + (shipments - 60) ** 2 / 10)

    jels.add_cost(model, "grant", payer="vendor", amount=-grant(model.shipments))
    costs = {n: best(shipments=n) - grant(n) for n in (2, 3, 30, *range(57, 63))}
    result = solved(model)
    assert result.policy["shipments"] == min(costs, key=costs.get) == 60
    assert result.total == approx(costs[60])


def test_a_subsidy_without_end_is_reported(model):
    jels.add_cost(model, "grant", payer="vendor", amount=-100 * model.shipments)
    result = jels.solve(model, max_shipments=200)
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 200)
    assert result.total == approx(best(shipments=200) - 20000)


def test_a_variable_without_a_bound_is_reported(model):
    model.gift = pyo.Var()
    jels.add_cost(model, "grant", payer="buyer", amount=-model.gift)
    result = jels.solve(model)
    assert result.status == "no_finite_optimum" and "gift" in result.warnings[0]


def test_an_edited_party_still_adds_up(model):
    model.buyer.set_value(model.buyer.expr + 2 * model.shipment_size)
    result = solved(model)
    assert result.total == approx(brute.best(DELAY, extra=lambda d: (2 * d["shipment_size"], 0))[0])
    assert sum(result.terms["buyer"].values()) == approx(result.buyer)


def test_built_models_as_blocks_of_a_larger_one():
    """Two items must share a delivery calendar, so the second's shipments are twice the first's."""
    plant, nuts = pyo.ConcreteModel(), DELAY.replace(demand=2000)
    plant.bolts, plant.nuts = jels.build(DELAY), jels.build(nuts)
    plant.same = pyo.Constraint(
        expr=plant.bolts.deliveries_per_year == plant.nuts.deliveries_per_year
    )
    plant.weekly = pyo.Constraint(expr=plant.bolts.delivery_cycle_days <= 7.3)
    plant.cost = pyo.Objective(expr=plant.bolts.total + plant.nuts.total)
    result = solved(plant)
    expected = best(shipment_size=20.0) + best(nuts, shipment_size=40.0)
    assert (result.objective, result.total) == (approx(expected), approx(expected))
    assert result.policy["nuts.shipment_size"] == plant.nuts.shipment_size.value == approx(40)


def test_a_model_that_was_not_built_here():
    model, centres = pyo.ConcreteModel(), (2.4, -3.7, 0.5)
    model.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(-6, 6))
    model.sum = pyo.Constraint(expr=sum(model.n.values()) >= 2)

    def cost(n, sin):
        return sum((n[i] - c) ** 2 for i, c in enumerate(centres)) + 3 * sin(n[0] * n[1])

    model.cost = pyo.Objective(expr=cost(model.n, pyo.sin))
    points = itertools.product(range(-6, 7), repeat=3)
    assert solved(model).objective == approx(min(cost(n, math.sin) for n in points if sum(n) >= 2))
    with pytest.raises(jels.InputError, match=r"need a model from jels\.build"):
        jels.solve(model, fix={"n": 1})
