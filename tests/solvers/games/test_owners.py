"""Who sets an added variable in a led regime, how that is said, and what is refused."""

import copy
import math
import pickle

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import jels

DELAY = jels.example("stochastic-lead-time")
LED = ["vendor-led", "buyer-led"]
SHIPMENTS = np.arange(1, 200)


@pytest.fixture(scope="module")
def size():
    """The buyer's own best shipment, by brute force. Its cost ignores `shipments`."""
    return float(brute.buyer_answers(DELAY, [1])["shipment_size"][0])


def vendor_cost(size, setup=400):
    """The paper's formula, for each number of shipments."""
    return setup * 1000 / (SHIPMENTS * size) + 4 * size / 2 * (0.2 + 0.8 * (SHIPMENTS - 1))


def with_investment():
    model = jels.build(DELAY)
    model.S = pyo.Var(bounds=(1, 400))
    model.vendor_setup.set_value(model.S * model.setups_per_year)
    jels.add_cost(model, "invest", payer="vendor", amount=200 * pyo.log(400 / model.S) / pyo.log(2))
    return model


def with_overflow():
    model = jels.build(DELAY)
    model.s = pyo.Var(bounds=(0, 5000))
    model.above = pyo.Constraint(expr=model.s >= model.shipment_size - 100)
    jels.add_cost(model, "overflow", payer="vendor", amount=3 * model.s)
    return model


def with_tug_of_war(model=None):
    """The buyer would like x to be 2, and the vendor 8."""
    model = model or jels.build(DELAY)
    model.x = pyo.Var(["a", "b"], bounds=(0, 10))
    for party, wish in (("buyer", 2), ("vendor", 8)):
        amount = sum((x - wish) ** 2 for x in model.x.values())
        jels.add_cost(model, f"wish_{wish}", payer=party, amount=amount)
    return model


@pytest.mark.parametrize("regime", LED)
def test_the_vendor_chooses_its_own_investment(regime, size):
    """By hand, the best set-up cost for a lot Q is 200 Q / (1000 log 2)."""
    setup = np.clip(200 * SHIPMENTS * size / (1000 * math.log(2)), 1, 400)
    best = (vendor_cost(size, setup) + 200 * np.log2(400 / setup)).min()
    result = jels.solve(with_investment(), regime=regime)
    assert (result.status, result.vendor) == ("locally_optimal", pytest.approx(best, rel=1e-6))
    assert round(best, 2) == 983.17
    assert result.warnings == ["Owners: the vendor sets S. jels.set_owner changes that."]


@pytest.mark.parametrize("regime", LED)
def test_an_overflow_follows_the_size_that_defines_it(regime, size):
    result = jels.solve(with_overflow(), regime=regime)
    assert result.vendor == pytest.approx(vendor_cost(size).min() + 3 * (size - 100), rel=1e-6)
    assert round(result.vendor, 2) == 1582.89
    assert "the vendor sets s, following shipment_size" in str(result)


@pytest.mark.parametrize("regime", LED)
def test_a_helper_tied_to_the_lot_does_not_freeze_the_vendor(regime, size):
    model = jels.build(DELAY)
    model.loads = pyo.Var(domain=pyo.PositiveIntegers)
    model.fit = pyo.Constraint(expr=model.lot_size <= 200 * model.loads)
    jels.add_cost(model, "oven", payer="vendor", amount=10 * model.loads * model.setups_per_year)
    best = vendor_cost(size, 400 + 10 * np.ceil(SHIPMENTS * size / 200)).min()
    assert jels.solve(model, regime=regime).vendor == pytest.approx(best, rel=1e-6)
    assert round(best, 2) == 1483.47


def test_compare_measures_the_gain_from_the_right_starting_point(size):
    def overflow(d):
        return 0, 3 * np.maximum(d["shipment_size"] - 100, 0)

    alone = brute.best(DELAY, (1, 0), fix={"shipments": 1}).buyer
    alone += vendor_cost(size).min() + 3 * (size - 100)
    made = jels.compare(with_overflow())
    gain = made.regimes["buyer-led"].total - made.regimes["joint"].total
    assert gain == pytest.approx(alone - brute.best(DELAY, extra=overflow).objective, abs=1e-2)
    assert "the vendor sets s" in str(made)


def test_owners_do_not_matter_when_the_firms_plan_together():
    result = jels.solve(with_tug_of_war())
    assert result.policy["x[a]"] == pytest.approx(5) and result.warnings == []


@pytest.mark.parametrize("regime", LED)
def test_a_variable_that_the_firms_pull_apart_is_refused_by_name(regime):
    with pytest.raises(jels.InputError, match=r"^x\[a\]: .* both firms.* jels\.set_owner"):
        jels.solve(with_tug_of_war(), regime=regime)


@pytest.mark.parametrize("regime", LED)
@pytest.mark.parametrize(
    "copied", [lambda m: m, lambda m: m.clone(), copy.deepcopy], ids=["same", "clone", "deepcopy"]
)
def test_an_owner_is_set_for_all_indices_or_for_one(regime, copied):
    model = with_tug_of_war()
    jels.set_owner(model.x, "buyer")
    jels.set_owner(model.x["b"], "vendor")
    result = jels.solve(copied(model), regime=regime)
    assert [result.policy["x[a]"], result.policy["x[b]"]] == pytest.approx([2, 8], abs=1e-4)
    assert "the buyer sets x[a]; the vendor sets x[b]" in result.warnings[0]


def test_an_owner_survives_pickling():
    model = with_tug_of_war()
    jels.set_owner(model.x, "vendor")
    result = jels.solve(pickle.loads(pickle.dumps(model)), regime="buyer-led")
    assert result.policy["x[a]"] == pytest.approx(8)


def test_a_models_own_decision_can_be_handed_to_the_other_firm():
    """A buyer that also sets `shipments` does not care for it, and a tie goes to the smallest."""
    model = jels.build(DELAY)
    jels.set_owner(model.shipments, "buyer")
    assert jels.solve(model, regime="buyer-led").policy["shipments"] == 1
    model = jels.build(DELAY)
    jels.set_owner(model.shipment_size, "vendor")
    vendor = jels.solve(model, regime="vendor-led").vendor
    assert vendor == pytest.approx(math.sqrt(2 * 400 * 1000 * 4 * 0.2))  # the EOQ formula's


def test_a_disjunction_has_one_owner():
    model = jels.build(DELAY)
    model.way = Disjunction(expr=[[model.shipment_size <= 100], [model.shipment_size >= 50]])
    for disjunct, party in zip(model.way.disjuncts, ("buyer", "vendor"), strict=True):
        jels.set_owner(disjunct.binary_indicator_var, party)
    with pytest.raises(jels.InputError, match=r"^way: its disjuncts must all have one owner"):
        jels.solve(model, regime="buyer-led")


@pytest.mark.parametrize(
    ("component", "party", "message"),
    [
        ("shipments", "vender", "did you mean 'vendor'"),
        ("lot_size", "buyer", "lot_size: must be a Pyomo Var or Disjunction"),
        ("nothing", "buyer", "None: must be a Pyomo Var or Disjunction"),
    ],
)
def test_set_owner_checks_its_arguments(component, party, message):
    with pytest.raises(jels.InputError, match=message):
        jels.set_owner(jels.build(DELAY).component(component), party)


def eoq_cost(setups, holding):
    return math.sqrt(2 * setups * holding)


# Buyers that every shipment size suits alike, and the vendor's own best amount, by hand. A vendor
# that is busy less than half the time makes lot for lot.
NO_COSTS = {"order_cost": 0, "buyer_holding_cost": 0}
INDIFFERENT = [
    ("stochastic-lead-time", "buyer-led", NO_COSTS | {"backorder_cost": 0}, eoq_cost(4e5, 0.8)),
    ("stochastic-lead-time", "buyer-led", NO_COSTS | {"mean_delay_days": 0}, eoq_cost(4e5, 0.8)),
    (
        "stock-dependent",
        "buyer-led",
        NO_COSTS
        | {"stock_elasticity": 0, "transfer_cost": 0, "display_holding_cost": 0}
        | {"display_capacity": 5000},
        20 * 100 - eoq_cost(400 * 100, 4 * 100 / 4500),
    ),
    *(
        (
            "defective-backorders",
            "vendor-led",
            {"order_cost": 0, "defect_holding_cost": 0} | zeros,
            300 + eoq_cost((1500 + 200) * 750, 5 * 750 / 2500),
        )
        for zeros in (
            {"buyer_holding_cost": 0},
            {"buyer_holding_cost": 0, "backorder_cost": 0},
            {"backorder_cost": 0, "defect_rate_variance": 0},
        )
    ),
]


@pytest.mark.parametrize("method", ["ipopt", "fast"])
@pytest.mark.parametrize(("name", "regime", "changes", "amount"), INDIFFERENT)
def test_an_indifferent_buyer_does_what_suits_the_vendor(name, regime, changes, amount, method):
    result = jels.solve(jels.example(name, **changes), regime=regime, method=method)
    assert result.status.endswith("optimal") and result.vendor == pytest.approx(amount, rel=1e-6)


@pytest.mark.parametrize("method", ["ipopt", "fast"])
def test_an_indifferent_buyer_would_follow_the_vendor_beyond_the_cap(method):
    """Busy more than half the time, the vendor gains by every further shipment."""
    item = DELAY.replace(**NO_COSTS, backorder_cost=0, production_rate=1500)
    result = jels.solve(item, regime="buyer-led", method=method, max_shipments=40)
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 40)
