"""What people write in Pyomo: kinks, logic, Piecewise, ordered sets and finite domains."""

from itertools import product

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx
from scipy.stats import norm

import jels

DELAY = jels.example("stochastic-lead-time")


def solved(model, **options):
    """A proved result. The model keeps its components, and its values give the same objective."""
    before = [part.name for part in model.component_objects(active=True)]
    result = jels.solve(model, **options)
    assert result.status in ("locally_optimal", "optimal") and result.gap <= 1e-4
    assert [part.name for part in model.component_objects(active=True)] == before
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == approx(result.objective)
    return result


def best(extra, sizes=()):
    """The brute force, which is also told the sizes at which the cost jumps."""
    fixes = [{}, *({"shipment_size": float(size)} for size in sizes)]
    return min(brute.best(DELAY, extra=lambda d: (extra(d), 0), fix=f).objective for f in fixes)


def size(d):
    return d["shipment_size"]


@pytest.mark.parametrize("method", ["ipopt", "scip"])
@pytest.mark.parametrize(
    ("written", "extra"),
    [
        (lambda m: 2 * abs(m.lot_size - 400), lambda d: 2 * abs(d["lot_size"] - 400)),
        (lambda m: -0.5 * abs(m.shipment_size - 250), lambda d: -0.5 * abs(size(d) - 250)),
        (lambda m: 40 * pyo.ceil(m.shipment_size / 100), lambda d: 40 * np.ceil(size(d) / 100)),
        (
            lambda m: pyo.Expr_if(m.shipment_size >= 400, pyo.log(m.shipment_size - 399), 90),
            lambda d: np.where(size(d) >= 400, np.log(size(d) - 399), 90),
        ),
        (
            lambda m: pyo.Expr_if(pyo.inequality(100, m.shipment_size, 200), 0, 90),
            lambda d: np.where((size(d) >= 100) & (size(d) <= 200), 0, 90),
        ),
        (
            lambda m: pyo.Expr_if(m.shipments == 4, 0, 500),
            lambda d: np.where(d["shipments"] == 4, 0, 500),
        ),
        (lambda m: pyo.Expr_if(m.demand >= 5, m.shipment_size, 1 / (m.demand - 1000)), size),
    ],
)
def test_a_kink_or_a_jump(written, extra, method):
    model = jels.build(DELAY)
    jels.add_cost(model, "extra", payer="buyer", amount=written(model))
    result = jels.solve(model, method=method)
    assert result.total == approx(best(extra, [100, 200, 400])) and result.gap <= 1e-4
    assert len(result.policy) == 5


def test_a_kink_in_a_disjunct_and_in_a_named_expression():
    """By hand: the first choice allows 2 <= x <= 4, and the second x = 8."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-10, 10))
    model.distance = pyo.Expression(expr=abs(model.x - 3))
    model.choice = Disjunction(expr=[[model.distance <= 1], [pyo.sqrt(abs(model.x - 8)) <= 0]])
    model.goal = pyo.Objective(expr=(model.x - 5.5) ** 2 + model.distance)
    result = solved(model)
    assert (result.objective, result.policy) == (approx(3.25), {"x": approx(4)})


def test_logic_agrees_with_a_truth_table():
    prices, model = [3, -2, 4, -5], pyo.ConcreteModel()
    y = model.y = pyo.BooleanVar(range(4))
    model.b = pyo.Var(range(4), domain=pyo.Binary)
    for i in range(4):
        y[i].associate_binary_var(model.b[i])
    model.goal = pyo.Objective(expr=sum(price * model.b[i] for i, price in enumerate(prices)))
    model.first = pyo.LogicalConstraint(expr=y[3].implies(y[0] | y[2]))
    model.second = pyo.LogicalConstraint(expr=pyo.atmost(2, y))
    model.third = pyo.LogicalConstraint(expr=y[1].xor(y[2]))
    allowed = [
        t for t in product((0, 1), repeat=4) if t[3] <= t[0] + t[2] and sum(t) <= 2 and t[1] != t[2]
    ]
    result, truth = solved(model), min(allowed, key=lambda t: np.dot(t, prices))
    assert result.policy == {f"b[{i}]": value for i, value in enumerate(truth)}
    assert [y[i].value for i in range(4)] == list(map(bool, truth))
    model.fourth = pyo.LogicalConstraint(expr=y[1].equivalent_to(y[2]))
    assert jels.solve(model).conflict == ["third", "fourth"]


@pytest.mark.parametrize("regime", ["joint", "buyer-led", "vendor-led"])
def test_logic_on_disjuncts_booleans_and_comparisons(regime):
    model = jels.build(DELAY)
    model.van, model.lorry, model.permit = Disjunct(), Disjunct(), pyo.BooleanVar()
    model.van.fits = pyo.Constraint(expr=model.shipment_size <= 120)
    model.lorry.full = pyo.Constraint(expr=model.shipment_size >= 120)
    model.vehicle = Disjunction(expr=[model.van, model.lorry])
    model.law = pyo.LogicalConstraint(expr=model.lorry.indicator_var.implies(model.permit))
    model.city = pyo.LogicalConstraint(expr=model.permit.implies(model.shipment_size >= 900))
    result = jels.solve(model, regime=regime)
    plain = jels.solve(DELAY, regime=regime, constraints="shipment_size <= 120")
    assert result.total == approx(plain.total) and result.constraints == {}
    assert (model.permit.value, result.policy["permit"], len(result.policy)) == (False, 0, 6)


POINTS, CHARGES = [1, 150, 300, 300, 500, 1000], [0, 150, 450, 100, 120, 900]


@pytest.mark.parametrize("kind", ["EQ", "LB"])
def test_piecewise_in_its_default_form(kind):
    model = jels.build(DELAY)
    model.shipment_size.bounds = (1, 1000)
    model.freight = pyo.Var()
    model.tariff = pyo.Piecewise(
        model.freight, model.shipment_size, pw_pts=POINTS, f_rule=CHARGES, pw_constr_type=kind
    )
    jels.add_cost(model, "carriage", payer="buyer", amount=model.freight)
    result = solved(model)
    assert result.total == approx(best(lambda d: np.interp(size(d), POINTS, CHARGES), [300]))
    assert (list(result.policy)[5:], result.constraints) == (["freight"], {})
    for row in model.tariff.SOS2_constraint.values():
        assert min(row.lslack(), row.uslack()) > -1e-6
    assert jels.solve(model, regime="vendor-led").status == "locally_optimal"


@pytest.mark.parametrize(("level", "expected"), [(1, 4), (2, 6)])
def test_a_special_ordered_set(level, expected):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 1))
    model.few = pyo.SOSConstraint(var=model.x, sos=level)
    gains = sum(gain * model.x[i] for i, gain in enumerate([3, 1, 2, 4]))
    model.goal = pyo.Objective(expr=gains, sense=pyo.maximize)
    assert solved(model).objective == approx(expected)


@pytest.mark.parametrize("sizes", [{100, 150, 400}, range(30, 3000, 70), [100.5, 333.25]])
def test_a_finite_domain(sizes):
    model = jels.build(DELAY)
    model.sizes = pyo.Set(initialize=sorted(sizes))
    model.truck = pyo.Var(domain=model.sizes)
    model.full = pyo.Constraint(expr=model.shipment_size == model.truck)
    jels.set_owner(model.truck, "buyer")
    costs = {q: brute.best(DELAY, fix={"shipment_size": float(q)}) for q in sorted(sizes)[:8]}
    result = solved(model)
    assert result.total == approx(min(cost.objective for cost in costs.values()))
    assert model.truck.value in sizes and len(result.policy) == 6
    own = {q: brute.best(DELAY, (1, 0), 1, fix={"shipment_size": float(q)}).buyer for q in costs}
    for regime in ("buyer-led", "vendor-led"):
        assert jels.solve(model, regime=regime).policy["truck"] == min(own, key=own.get)


def test_a_finite_domain_on_a_models_own_decisions():
    model = jels.build(DELAY)
    model.shipments.domain = pyo.Set(initialize=[1, 4, 8])
    result = solved(model)
    assert result.total == approx(
        min(brute.best(DELAY, fix={"shipments": n})[0] for n in (1, 4, 8))
    )
    assert jels.solve(model, regime="buyer-led").policy["shipments"] == 4


@pytest.mark.parametrize("k", [-30, -8, -1.3, 0, 0.7, 7.9, 30])
def test_the_normal_loss_holds_for_any_factor(k):
    exact, model = norm.pdf(k) - k * norm.sf(k), pyo.ConcreteModel()
    model.k = pyo.Var(initialize=k)
    model.held = pyo.Constraint(expr=model.k == k)
    model.goal = pyo.Objective(expr=jels.normal_loss(model.k))
    for value in (jels.normal_loss(k), pyo.value(model.goal), jels.solve(model).objective):
        assert value == approx(exact, rel=1e-8, abs=1e-16)


class Newsvendor(jels.Model):
    name = "newsvendor"
    shortage: float = jels.parameter("p", "$/unit", "cost of a unit short", gt=0)

    @staticmethod
    def formulate(sheet):
        k = sheet.decision("safety_factor", "k", typical=1, lower=-20)
        short = jels.normal_loss(k)
        sheet.cost("buyer", "mismatch", k + short + sheet.parameters.shortage * short)


@pytest.mark.parametrize("shortage", [0.25, 9])
def test_a_model_of_ones_own_with_the_normal_loss(shortage):
    """The textbook's critical fractile, which is below the mean for a cheap shortage."""
    result, k = jels.solve(Newsvendor(shortage=shortage)), norm.ppf(shortage / (1 + shortage))
    assert result.policy == {"safety_factor": approx(k, abs=1e-6)} and result.gap <= 1e-6
    assert result.total == approx((1 + shortage) * norm.pdf(k))


def test_a_leader_keeps_to_the_finite_domain_of_its_own_decision():
    model = jels.build(DELAY)
    model.shipment_size.domain = pyo.Set(initialize=[100, 150, 400])
    for regime in ("buyer-led", "vendor-led"):
        result = jels.solve(model, regime=regime)
        assert result.buyer == approx(brute.best(DELAY, (1, 0), 1, fix={"shipment_size": 150.0})[0])


@pytest.mark.parametrize("edit", ["weight", "constraint"])
def test_a_piecewise_block_that_was_added_to(edit):
    """Either edit rules out the last point, which leaves the dip at x = 2."""
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var()
    model.p = pyo.Piecewise(y, x, pw_pts=[0, 2, 5, 10], f_rule=[3, 1, 4, 0], pw_constr_type="EQ")
    model.goal = pyo.Objective(expr=y)
    if edit == "weight":
        model.rule = pyo.Constraint(expr=model.p.SOS2_y[3] <= 0)
    else:
        model.p.rule = pyo.Constraint(expr=x <= 6)
    assert (solved(model).objective, x.value) == (approx(1), approx(2))


def test_booleans_can_be_counted():
    model = pyo.ConcreteModel()
    model.y = pyo.BooleanVar(range(3))
    model.rule = pyo.LogicalConstraint(expr=pyo.atleast(2, model.y))
    model.goal = pyo.Objective(expr=pyo.count_if(model.y))
    assert jels.solve(model).objective == sum(y.value for y in model.y.values()) == 2
