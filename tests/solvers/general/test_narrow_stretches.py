"""The margin beside a jump hides no policy from a proof, and a tolerance makes none up."""

import brute
import pytest

import jels
from jels.formulations.language.note import codes_of

DELAY = jels.example("stochastic-lead-time")


def solve(fee, *constraints, item=DELAY, **options):
    costs = {"fee": {"payer": "buyer", "amount": fee.replace("Q", "shipment_size")}}
    rules = [rule.replace("Q", "shipment_size") for rule in constraints]
    result = jels.solve(item, costs=costs, constraints=rules, **options)
    return result, jels.evaluate(item, costs=costs, **result.policy).total


@pytest.fixture(scope="module")
def at_200():
    return brute.best(DELAY, max_shipments=6, fix={"shipment_size": 200}).objective


@pytest.mark.parametrize("end", ["200.0001", "200.00000001"])
@pytest.mark.parametrize(
    "written",
    [
        ["0 if 200 < Q < END else 500"],
        ["step(Q, [0, 200, END], [500, 0, 500])"],
        ["(500 if Q <= 200 else 0) + (500 if Q >= END else 0)"],
        ["500 - 500 * (ceil(Q / 200) - ceil(Q / END))", "Q <= 300"],
        ["500 - 500 * (floor(Q / 200) - floor(Q / END))", "Q <= 300"],
        ["0 if lot_size > 600 and Q < END and shipments <= 3 else 500"],
        ["500 if Q <= 200 else 0", "Q <= END"],
    ],
)
def test_a_stretch_narrower_than_the_margin_is_found(written, end, at_200):
    result, evaluated = solve(*(text.replace("END", end) for text in written))
    assert (result.total, evaluated) == pytest.approx((at_200, at_200), rel=1e-6)
    assert result.gap <= 1e-6


def test_scip_proves_the_narrow_stretch(at_200):
    result, _ = solve("0 if 200 < Q < 200.0001 else 500", method="scip")
    assert (result.status, result.total) == ("optimal", pytest.approx(at_200, rel=1e-6))


@pytest.mark.parametrize(
    "fee", ["0 if (Q - 200) * (200.000001 - Q) > 0 else 500", "1e9 * (Q - 200) if Q > 200 else 500"]
)
def test_what_no_margin_can_reach_is_left_unproved(fee, at_200):
    result, _ = solve(fee)
    assert result.bound <= at_200 * (1 + 1e-9) and "not-proved" in codes_of(result.warnings)


def test_a_whole_number_within_a_margin_is_found():
    result, _ = solve("0 if 2.9999999 < shipments < 3.5 else 500")
    assert result.total == pytest.approx(brute.best(DELAY, fix={"shipments": 3}).objective)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        ("stochastic-lead-time", "Q <= 200"),
        ("steady-demand", "lot_size <= 630"),
        ("price-dependent", "production_cycle_days <= 294"),
    ],
)
def test_a_limit_at_the_jump_leaves_no_stretch(model, limit):
    result, _ = solve(f"90 if {limit} else 0", limit, item=jels.example(model))
    assert abs(result.terms["buyer"]["fee"]) == 90 and result.gap <= 1e-6
