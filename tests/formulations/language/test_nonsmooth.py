"""Kinks and jumps in text: as numbers, as a built model, and at the jumps themselves."""

import math
import pickle

import brute
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import jels
from jels.formulations.language.parsing import parse_formula

DELAY = jels.example("stochastic-lead-time")
TRUCKS = "40 * ceil(shipment_size / 100) * deliveries_per_year"


def cost(amount, payer="buyer"):
    return {"costs": {"extra": {"payer": payer, "amount": amount}}}


def solved(item=DELAY, fix=None, **changes):
    """A proved result, whose policy `evaluate` prices the same."""
    result = jels.solve(item, fix=fix, **changes)
    assert result.status == "locally_optimal" and result.gap <= 2e-6
    priced = jels.evaluate(item, **changes, **result.policy)
    assert (priced.status, priced.total) == ("feasible", approx(result.total, rel=1e-12))
    return result


def at_size(size, **more):
    return brute.best(DELAY, fix={"shipment_size": float(size), **more}).objective


BY_HAND = [
    ("max(x, 2, 5) + min(x, 4)", 3, 8),
    ("abs(1 - x)", 3, 2),
    ("ceil(x / 100)", 300, 3),
    ("ceil(x / 100)", 300.000001, 4),
    ("ceil(-x / 100) + floor(-x / 100)", 250, -5),
    ("ceil(x * 3 / 0.3)", 0.1, 1),
    ("floor(x / 0.1)", 0.3, 3),
    ("x % 48", 100, 4),
    ("1 if x % 0.1 == 0 else 2", 0.3, 1),
    ("step(x, [0, 300, 600], [10, 9.8, 9.5])", 300, 9.8),
    ("step(x, [0, 300, 600], [10, 9.8, 9.5])", 599.9999, 9.8),
    ("step(x, [100, 300], [10, 9.8])", 50, 10),
    ("step(x, [0, 300, 300], [10, 9.8, 9.5])", 300, 9.5),
    ("step(x, [0], [x])", 7, 7),
    ("incremental(x, [0, 300, 600], [10, 9, 8])", 700, 3000 + 2700 + 800),
    ("incremental(x, [100], [3])", 50, 0),
    ("(1 if x <= 5 else 2) + (10 if x < 5 else 20)", 5, 21),
    ("(1 if x >= 5 else 2) + (10 if x > 5 else 20)", 5, 21),
    ("1 if 2 < x <= 5 and not x == 4 or x != x else 2", 5, 1),
    ("1 if 2 < x <= 5 and not x == 4 or x != x else 2", 4, 2),
    ("sqrt(x - 9) if x > 9 else 1 / x", 4, 0.25),
    ("1 / x if x > 0 and 1 / x < 2 else exp(-1000 * x)", 0, 1),
    ("sqrt(max(0, x - 9))", 25, 4),
    ("max(1, 2, 3, 4, 5, 6, 7, 8, 9, x, 2 * x, x, x, x, x, x, x, x, x)", 6, 12),
]


@pytest.mark.parametrize(("text", "x", "expected"), BY_HAND)
def test_a_number_an_array_a_constant_and_a_decision_give_the_value_by_hand(text, x, expected):
    formula = parse_formula("mine", text)
    assert formula.value({"x": float(x)}) == approx(expected)
    assert formula.value({"x": np.array([x, 1.0])})[0] == approx(expected)
    built = jels.build(DELAY, constants={"x": x}, **cost(text))
    assert pyo.value(built.extra) == approx(expected)
    if x != 300.000001:  # closer to the jump than a solver can tell
        held = {"variables": {"x": {"lower": -500, "upper": 900}}, "fix": {"x": x}}
        assert jels.solve(DELAY, **held, **cost(text)).terms["buyer"]["extra"] == approx(expected)


@pytest.mark.parametrize(
    ("changes", "total", "shipments", "size"),
    [
        (cost(TRUCKS), 2566.170, 2, 300),
        (cost("3 * max(0, shipment_size - 100)"), 2300.144, 5, 100),
        (cost("demand * step(shipment_size, [0, 300, 600], [10, 9.8, 9.5])"), 11849.500, 1, 600),
        (
            cost("deliveries_per_year * incremental(shipment_size, [0, 300, 600], [10, 9, 8])"),
            11798.985,
            1,
            approx(702.23, abs=0.005),
        ),
        ({"constraints": {"packs": "shipment_size % 48 == 0"}}, 2142.502, 2, 240),
    ],
)
def test_the_usual_terms(changes, total, shipments, size):
    """The values are from dense grids over the paper's eqs. (2) and (6)."""
    result = solved(**changes)
    assert round(result.total, 3) == total
    assert (result.policy["shipments"], result.policy["shipment_size"]) == (shipments, size)
    assert list(result.policy) == list(jels.solve(DELAY).policy)
    notes = [note for note in result.warnings if "jels simulate" not in note or size > 100]
    assert (list(result.constraints), notes) == (list(changes.get("constraints", ())), [])
    proved = jels.solve(DELAY, method="scip", **changes)
    assert (proved.status, proved.total) == ("optimal", approx(result.total))


class Purchases(jels.Model):
    name = "purchases"
    demand: float = jels.parameter("D", "units/year", "demand", gt=0)
    order_cost: float = jels.parameter("K", "$/order", "order cost", ge=0)

    @staticmethod
    def formulate(sheet):
        p = sheet.parameters
        q = sheet.decision("shipment_size", "q", typical=p.demand / 12)
        sheet.cost("buyer", "ordering", p.order_cost * p.demand / q)


def test_the_discounts_that_stockpyls_documentation_prints():
    price = "step(shipment_size, [0, 200, 500], [500, 475, 450])"
    item = Purchases(demand=1000, order_cost=200)
    result = solved(item, **cost(f"{price} * demand + 0.2 * {price} * shipment_size / 2"))
    assert (result.total, result.policy["shipment_size"]) == (approx(472_900), 500)

    bill = "incremental(shipment_size, [0, 300, 600], [100, 90, 80])"
    item = Purchases(demand=2400, order_cost=150)
    result = solved(item, **cost(f"{bill} * (demand / shipment_size + 0.25 / 2)"))
    assert np.round([result.total, result.policy["shipment_size"]], 2).tolist() == [
        222_762.81,
        1481.89,
    ]


@pytest.mark.parametrize(
    ("amount", "size", "added", "side"),
    [
        ("100 if shipment_size <= 300 else 0", 300, 0, "above"),
        ("100 if lot_size <= 600 else 0", 300, 0, "above"),
        ("50 * floor(shipment_size / 250)", 250, 0, "below"),
        ("step(shipment_size, [0, 250], [0, 50])", 250, 0, "below"),
        ("-30 * min(ceil(shipment_size / 260), 2)", 260, -60, "above"),
    ],
)
def test_a_value_that_is_only_approached(amount, size, added, side):
    result, limit = solved(**cost(amount)), at_size(size, shipments=2) + added
    assert 0 < (result.policy["shipment_size"] / size - 1) * (1 if side == "above" else -1) < 3e-6
    assert result.bound <= limit + 1e-8 < result.total < limit * (1 + 1e-6)
    (note,) = result.warnings
    assert "only approached" in note and f"just {side} a jump in cost 'extra'" in note


@pytest.mark.parametrize("size", [299.9999, 299.99999, 300, 300.00001, 300.0001, 300.001])
def test_a_size_that_is_held_beside_a_jump(size):
    amount = "100 * ceil(shipment_size / 100) - 30 * floor(shipment_size / 100)"
    result = solved(fix={"shipment_size": size}, **cost(amount))
    assert result.policy["shipment_size"] == size
    assert result.total == approx(at_size(size) + 100 * math.ceil(size / 100) - 30 * (size // 100))


@pytest.mark.parametrize(
    ("amount", "rule", "added"),
    [
        ("step(lot_size, [0, 600], [0, 100])", "lot_size >= 600", 100),
        ("100 if lot_size <= 600 else 0", "lot_size == 600", 100),
        ("50 * floor(lot_size / 300)", "lot_size % 300 == 0", 100),
        ("-50 * ceil(lot_size / 300)", "lot_size == 600", -100),
    ],
)
def test_a_constraint_that_ends_on_a_jump_does_not_reach_its_far_side(amount, rule, added):
    result = solved(constraints={"rule": rule}, **cost(amount))
    assert (result.policy["lot_size"], result.total) == (600, approx(at_size(300) + added))


@pytest.mark.parametrize("size", ["shipment_size", "lot_size"])
def test_a_jump_can_be_in_a_conflict(size):
    rules = {"few": f"floor({size} / 100) <= 3", "large": f"{size} >= 400"}
    result = jels.solve(DELAY, constraints=rules)
    assert (result.status, result.conflict) == ("infeasible", ["few", "large"])


def test_a_lot_that_thirds_make_up_does_not_spill_over_its_jump():
    for load in range(100, 160, 7):
        result = solved(fix={"shipments": 3}, **cost(f"900 * ceil(lot_size / {load})"))
        lot = 3 * result.policy["shipment_size"]
        assert result.terms["buyer"]["extra"] == 900 * math.ceil(lot / load)
        assert lot / load == approx(round(lot / load))


def test_a_jump_does_not_widen_the_tolerance_of_evaluate():
    policy = {"shipments": 2, "shipment_size": 300, "reorder_point": 10}
    total = jels.evaluate(DELAY, **cost(TRUCKS), **policy).total
    broken = jels.evaluate(DELAY, constraints=f"total <= {total - 0.01}", **cost(TRUCKS), **policy)
    assert broken.status == "violates_constraints"
    packs = {"packs": "shipment_size % 48 == 0"}
    assert jels.evaluate(DELAY, constraints=packs, **policy).constraints["packs"].slack == -12


def test_a_stepped_constraint_has_no_shadow_price():
    result = solved(constraints={"trucks": "ceil(shipment_size / 100) <= 2"})
    assert result.total == approx(brute.best(DELAY, where=lambda d: d["shipment_size"] <= 200)[0])
    assert dict(result.constraints["trucks"]) == {"slack": 0, "shadow_price": None}


def test_a_truck_that_is_all_but_endless():
    assert solved(**cost("9 * ceil(shipment_size / 1e9)")).total == approx(brute.best(DELAY)[0] + 9)


def test_a_size_that_grows_without_end_is_said_to():
    free = DELAY.replace(buyer_holding_cost=0, vendor_holding_cost=0, mean_delay_days=0)
    result = jels.solve(free, fix={"shipments": 1}, constraints="shipment_size % 48 == 0")
    assert result.status == "no_finite_optimum"


def test_the_built_model_has_plain_integers_and_disjunctions():
    price = "step(shipment_size, [0, level], [10, 9.8])"
    changes = cost(f"demand * {price} + {price} + ceil(shipment_size / 100)")
    model = jels.build(DELAY, constants={"level": 300}, **changes)
    assert len(list(model.component_data_objects(Disjunction))) == 1
    assert [x.name for x in model.component_data_objects(pyo.Var) if x.is_integer()] == [
        *("shipments", "extra_ceil.whole")
    ]
    pyo.TransformationFactory("gdp.bigm").create_using(model)
    model = pickle.loads(pickle.dumps(model))
    model.level = 500
    result = jels.solve(model)
    assert result.total == approx(at_size(500) + 9800 + 9.8 + 5)
    assert pyo.value(model.total) == approx(result.total)


def test_breaks_are_checked_when_they_change_and_may_not_be_decisions():
    changes = cost("step(shipment_size, [0, 300, level], [3, 2, 1])")
    model = jels.build(DELAY, constants={"level": 600}, **changes)
    model.level = 200
    with pytest.raises(jels.InputError, match=r"^cost 'extra': the breaks must rise"):
        jels.solve(model)
    with pytest.raises(jels.InputError, match="a break may not depend on a decision"):
        jels.solve(DELAY, variables={"level": {"lower": 400}}, **changes)


def test_a_functions_name_is_still_a_name():
    constants = {"min": 100, "max": 120, "step": 10}
    rules = {"range": "min <= shipment_size <= max(max, min)", "pack": "shipment_size % step == 0"}
    assert solved(constants=constants, constraints=rules).total == approx(at_size(120))


@pytest.mark.parametrize("upper", [1e3, 1e9])
def test_a_loose_bound_does_not_widen_the_margin(upper):
    changes = cost("0.5 * space + (0 if shipment_size < space else 300)")
    result = solved(variables={"space": {"upper": upper}}, **changes)
    best = brute.best(DELAY, extra=lambda d: (0.5 * d["shipment_size"], 0)).objective
    assert result.bound <= best + 1e-6 and result.total == approx(best)
    changes = cost("x + (100 if x > 0 else 0)") | {"constraints": "x >= 10"}
    assert solved(variables={"x": {"upper": upper}}, **changes).policy["x"] == 10


@pytest.mark.parametrize(
    "amount",
    [
        "0 if u > 19999998 else 500",
        "500 * (2 - ceil(u / 19999998))",
        "step(-u, [-3e7, -19999998], [0, 500])",
    ],
)
def test_a_margin_skips_no_whole_number(amount):
    variables = {"u": {"lower": 1, "upper": 19_999_999, "integer": True}}
    result = solved(variables=variables, **cost(amount))
    assert (result.policy["u"], result.total) == (19_999_999, approx(brute.best(DELAY).objective))


@pytest.mark.parametrize("amount", ["max(sqrt(lot_size - 900), 1)", "ceil(log(lot_size - 900))"])
def test_what_is_switched_off_leaves_no_helper_in_force(amount):
    model = jels.build(DELAY, constraints={"rule": f"{amount} <= 20"}, **cost(amount))
    model.rule.deactivate()
    assert jels.solve(model).policy["lot_size"] >= 900
    model.extra.set_value(0)
    assert jels.solve(model).total == approx(brute.best(DELAY).objective)


@pytest.mark.parametrize(
    "rule", ["shipment_size % 50 >= 50", "ceil(lot_size / 48) - lot_size / 48 >= 1"]
)
def test_a_remainder_never_reaches_its_size(rule):
    assert jels.solve(DELAY, constraints={"rule": rule}).conflict == ["rule"]


@pytest.mark.parametrize(
    "form", ["abs({} - 1)", "(1 if 0 <= {} <= 300 else 2)", "incremental({}, [0, 9], [1, 2])"]
)
def test_deep_nesting_builds_a_model_of_moderate_size(form):
    text = "shipment_size"
    for _ in range(30):
        text = form.format(text)
    model = jels.build(DELAY, **cost(text))
    assert model.extra.expr.size() < 10_000
    start = {"shipment_size": model.shipment_size.value}
    assert pyo.value(model.extra) == approx(parse_formula("", text).value(start))
