"""A shadow price is the slope that solving again shows, or else None."""

import pyomo.environ as pyo
import pytest

import jels
from jels.formulations.language.note import codes_of


def price_and_slopes(model, regime, rule, limit):
    def solve(at):
        return jels.solve(model, regime=regime, constraints={"rule": f"{rule} {at!r}"})

    result, step = solve(limit), 1e-4 * limit
    slopes = [(solve(limit + h).objective - result.objective) / h for h in (-step, step)]
    return result, slopes


def test_a_limit_with_slack_that_bars_a_response_has_its_real_rate():
    result, slopes = price_and_slopes("sublot-inspection", "buyer-led", "lot_size >=", 600)
    report = result.constraints["rule"]
    assert report.slack == pytest.approx(150, rel=1e-5)
    assert slopes == pytest.approx([report.shadow_price] * 2, rel=0.01) and slopes[0] < -0.13
    assert "shapes-response" in codes_of(result.warnings)


@pytest.mark.parametrize("regime", ["joint", "weighted", "vendor-led", "buyer-led"])
@pytest.mark.parametrize(
    ("model", "rule", "limit"),
    [
        ("stochastic-lead-time", "lot_size >=", 700),
        ("price-dependent", "buyer_peak_stock <=", 90),
        pytest.param("sublot-inspection", "lot_size <=", 420, marks=pytest.mark.slow),
        pytest.param("stock-dependent", "vendor_average_stock <=", 60, marks=pytest.mark.slow),
    ],
)
def test_prices_against_differences(model, rule, limit, regime):
    result, slopes = price_and_slopes(model, regime, rule, limit)
    price = result.constraints["rule"].shadow_price
    assert slopes == pytest.approx([price, price], rel=0.02, abs=1e-3)


TRUCKS = {"trucks": {"payer": "buyer", "amount": "900 * ceil(shipment_size / 120)"}}


@pytest.mark.parametrize(
    ("rules", "more"),
    [
        (["shipments <= 1"], {}),
        (["lot_size >= 600"], {"fix": {"shipment_size": 150}}),
        (["shipment_size <= 150", "shipment_size % 50 == 0"], {}),
        (["shipment_size <= 120"], {"costs": TRUCKS}),
        (["lot_size >= 600", "shipment_size <= 150", "shipments <= 4"], {}),
    ],
)
def test_a_limit_that_acts_by_a_step_has_no_price(rules, more):
    result = jels.solve("stochastic-lead-time", constraints=rules, **more)
    assert result.constraints["constraint_1"] == {"slack": 0, "shadow_price": None}


def test_pyomos_dual_holds_the_integers_fixed():
    model = jels.build(jels.example("stochastic-lead-time"))
    model.one = pyo.Constraint(expr=model.shipments <= 1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("jels").solve(model)
    assert model.dual[model.one] == 0
