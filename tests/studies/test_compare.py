"""jels compare. Expected values come from the papers, from brute.py or from closed forms."""

import json
from functools import cache

import brute
import pyomo.environ as pyo
import pytest
from pytest import approx
from two_firms import TwoFirms, best_total

import jels
from jels.benchmarks.instances import draw_items
from jels.solvers import dispatch

DELAY = "stochastic-lead-time"
TODAY = {"shipments": 5, "lot_size": 500, "reorder_point": 60}


@cache
def base(model):
    return jels.compare(model)


def test_the_lead_time_paper_saves_2_73_percent():
    """Section 5 and Table 1 (P 5000, 20 days), whose joint columns are the proportional split."""
    made = base(DELAY)
    assert list(made.regimes) == ["joint", "weighted", "vendor-led", "buyer-led"]
    assert (made.baseline, made.gain_percent) == ("buyer-led", approx(2.73, abs=0.005))
    assert made.gain == approx(2199.168 - 2139.073, abs=2e-3)
    split = made.splits["proportional"]
    assert (split["buyer"], split["vendor"]) == approx((759.0, 1380.1), abs=0.1)
    assert split["per_unit"] == approx(split["side_payment"] / 1000)
    assert made.evai is None


def test_the_stock_paper_gains_17_30_percent():
    """Table 2, first row. The joint policy sells 100 x 0.8 x 207.05^0.2 a year."""
    made = base("stock-dependent")
    assert made.gain_percent == approx(17.30, abs=0.005)
    split = made.splits["proportional"]
    assert (split["buyer"], split["vendor"]) == approx((1076.3, 3445.6), abs=0.05)
    assert split["per_unit"] == approx(split["side_payment"] / (80 * 207.05**0.2), rel=1e-5)


@pytest.mark.parametrize("model", [DELAY, "stock-dependent"])
def test_splits_obey_their_definitions_on_random_items(model):
    for power, item in zip((0.2, 0.9), draw_items(jels.example(model), 2, 7), strict=True):
        made = jels.compare(item, buyer_power=power, method="fast")
        joint, alone = made.regimes["joint"], made.regimes[made.baseline]
        sign = 1 if made.sense == "max" else -1

        def gains(payment, joint=joint, alone=alone, sign=sign):
            buyer, vendor = joint.buyer - alone.buyer, joint.vendor - alone.vendor
            return sign * buyer + payment, sign * vendor - payment

        def nash_product(payment, power=power, gains=gains):
            return gains(payment)[0] ** power * gains(payment)[1] ** (1 - power)

        low, high = made.payment_range["low"], made.payment_range["high"]
        assert (gains(low)[0], gains(high)[1]) == approx((0, 0), abs=1e-6 * abs(joint.total))
        nash = made.splits["nash"]
        assert gains(nash["side_payment"]) == approx((nash["buyer_gain"], nash["vendor_gain"]))
        assert nash["buyer"] + nash["vendor"] == approx(joint.total)
        if made.gain:
            grid = [low + (high - low) * i / 100 for i in range(1, 100)]
            assert max(grid, key=nash_product) == approx(nash["side_payment"])


def test_the_proportional_rule_is_refused_with_a_loss():
    """Table 3 at c/delta = 100%: the buyer alone loses 690.7."""
    made = jels.compare(jels.example("stock-dependent", wholesale_price=30))
    assert made.splits["proportional"] is None
    assert "makes no sense here: buyer-led leaves the buyer with a loss" in " ".join(made.warnings)
    assert made.splits["nash"]["buyer"] == approx(-690.7 + 1433.7 / 2, abs=0.1)


def test_a_payment_can_go_to_the_vendor():
    """Today's single large shipment suits the vendor better than the joint policy does."""
    today = {"shipments": 1, "shipment_size": 500, "reorder_point": 20}
    made = jels.compare(DELAY, current=today, baseline="current", method="fast")
    assert made.payment_range["high"] < 0
    low = -made.payment_range["high"]
    assert f"Both gain if the buyer pays the vendor between {low:.2f} and" in repr(made)


@pytest.mark.parametrize("distribution", ["normal", "distribution-free"])
def test_evai_is_table_6_without_its_rounding(distribution):
    """The paper prints 98.12, from a Q and a k that it had rounded."""
    item = jels.example("sublot-inspection", cover_reorder_point=False)
    cautious = brute.best(item.replace(demand_distribution="distribution-free")).decisions
    expected = sum(brute.parties(item, **cautious)) - 3156.815
    made = jels.compare(item.replace(demand_distribution=distribution), max_shipments=8)
    assert made.evai == approx(expected, abs=0.05)
    assert f"worth {made.evai:.2f} a year (EVAI)" in repr(made)


def test_every_regime_respects_the_extension():
    tax = {"tax": {"payer": "buyer", "amount": "rate * deliveries_per_year"}}
    made = jels.compare(
        DELAY, constraints={"truck": "shipment_size <= 120"}, costs=tax, constants={"rate": 3}
    )
    expected = brute.best(
        jels.example(DELAY),
        where=lambda d: d["shipment_size"] <= 120,
        extra=lambda d: (3000 / d["shipment_size"], 0),
    )
    assert made.regimes["joint"].total == approx(expected.objective, rel=1e-6)
    for result in made.regimes.values():
        assert result.policy["shipment_size"] == approx(120)
        assert result.terms["buyer"]["tax"] == approx(25)


def test_a_pyomo_model_is_compared_and_left_alone():
    model = jels.build(jels.example(DELAY))
    model.truck = pyo.Constraint(expr=model.shipment_size <= 120)
    before = model.shipment_size.value
    made = jels.compare(model, current=TODAY)
    assert made.regimes["joint"].total == approx(2251.507, abs=1e-3)
    assert made.current.total == approx(jels.evaluate(DELAY, **TODAY).total)
    assert model.shipment_size.value == before


def test_todays_policy_as_the_baseline(cli):
    flags = [word for name, value in TODAY.items() for word in ("--current", f"{name}={value}")]
    run = cli("compare", DELAY, *flags, "--baseline", "current", "--json")
    data = json.loads(run.out)
    today = sum(
        brute.parties(jels.example(DELAY), shipments=5, shipment_size=100, reorder_point=60)
    )
    assert (run.code, data["current"]["total"]) == (0, approx(today))
    assert data["gain"] == approx(today - 2139.073, abs=1e-3)


def test_a_policy_that_breaks_the_rules_can_beat_the_joint_one():
    made = jels.compare(
        DELAY, current=TODAY, baseline="current", constraints={"van": "shipment_size <= 30"}
    )
    assert made.current.status == "violates_constraints"
    assert made.gain < 0
    assert (made.payment_range, made.splits["nash"]) == (None, None)
    assert "no payment lets both gain" in repr(made)


def test_without_a_buyer_led_optimum_the_vendor_leads():
    """The vendor pays for transport, so the buyer wants ever smaller shipments."""
    made = jels.compare("defective-backorders", max_shipments=20)
    assert made.regimes["buyer-led"].status == "no_finite_optimum"
    assert (made.baseline, made.gain) == ("vendor-led", approx(5796.914 - 5361.597, abs=2e-3))
    words = " ".join(repr(made).split())  # Tables 1 and 2: the vendor saves 3552.17 - 3308.26
    assert "no payment, and still do if the vendor pays the buyer up to 243.91 a year" in words
    assert "or the buyer pays the vendor up to 191.41 (0.3190 per unit sold)" in words
    chosen = jels.compare("defective-backorders", max_shipments=20, baseline="buyer-led")
    assert (chosen.baseline, chosen.gain) == ("buyer-led", None)


def test_no_trade_is_a_baseline_of_zero():
    """At this wholesale price the buyer alone cannot profit. The two together can."""
    item = jels.example("price-dependent", demand_scale=2e6, wholesale_price=2e5)
    made, whole = jels.compare(item, max_shipments=10), brute.best(item, max_shipments=10).objective
    assert made.regimes["buyer-led"].status == "unprofitable"
    assert (made.gain, made.gain_percent) == (approx(whole), None)
    assert made.splits["nash"]["buyer"] == approx(whole / 2)
    assert made.splits["proportional"] is None


def test_no_policy_at_all_is_shown_as_such(cli, tmp_path):
    limits = ["--constraint", "shipment_size <= 10", "--constraint", "shipment_size >= 20"]
    run = cli("compare", DELAY, *limits, "--plot", tmp_path / "a.png")
    assert run.code == 1
    assert "Status infeasible" in run.out
    assert "a.png was not written" in run.err


def test_ipopt_stands_in_for_a_regime_that_the_paper_lacks():
    made = jels.compare(DELAY, method="paper", buyer_weight=0.8)
    assert [r.method for r in made.regimes.values()] == ["paper", "ipopt", "ipopt", "paper"]
    assert "does not cover weighted, vendor-led" in made.warnings[0]
    expected = brute.best(jels.example(DELAY), weights=(0.8, 0.2))
    assert made.regimes["weighted"].objective == approx(expected.objective, rel=1e-6)


def test_a_papers_poor_joint_policy_is_not_blamed_on_cooperation():
    """Step 3 of Algorithm 1 gives 3252.78, which the buyer alone betters."""
    made = jels.compare("sublot-inspection", method="paper", max_shipments=6)
    assert made.gain == approx(made.regimes["buyer-led"].total - 3252.78, abs=0.01)
    assert "the joint policy found is 49.60 a year (1.55%) worse" in repr(made)
    assert "The method paper missed the best joint policy" in repr(made)


def test_equal_weights_get_no_column_that_repeats_the_joint_one():
    made = jels.compare(DELAY)
    assert "weighted" not in repr(made) + made._repr_html_()
    assert made.to_dict()["regimes"]["weighted"]["total"] == approx(made.regimes["joint"].total)
    assert "weighted 0.8" in repr(jels.compare(DELAY, buyer_weight=0.8))
    assert "weighted 0.5" in repr(jels.compare(DELAY, baseline="weighted"))
    # Here Ipopt stands in for `weighted`, and betters the paper's joint policy.
    assert "weighted 0.5" in repr(jels.compare("sublot-inspection", method="paper"))


def test_a_users_own_model():
    """Alone the buyer orders its EOQ of 100, for 500, and the vendor's best is 1,800."""
    made = jels.compare(jels.example(TwoFirms))
    assert made.gain == approx(2300 - min(map(best_total, range(1, 20))))
    assert made.splits["nash"]["per_unit"] is None  # it has no value called demand
    assert "<b>" not in made._repr_html_()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--baseline", "buyer-lead"], "did you mean 'buyer-led'"),
        (["--baseline", "current"], "give today's policy"),
        (["--buyer-power", "1.5"], "buyer_power = 1.5: must be from 0 to 1"),
        (["--buyer-power", "nan"], "buyer_power = nan"),
        (["--current", "shipments=3"], "current: shipment_size, reorder_point: missing"),
        (["--current", "shipmnts=3"], "did you mean 'shipments'"),
        (
            [f"--current={x}" for x in ("shipments=2.5", "shipment_size=9", "reorder_point=1")],
            "current: shipments = 2.5: must be a whole number",
        ),
        (
            [f"--current={x}" for x in ("shipments=2", "shipment_size=0", "reorder_point=1")],
            "no finite cost",
        ),
        (["--plot", "a.gif"], "must end in .png, .svg, .pdf"),
        (["--report", "deal.toml"], "must end in .html"),
        (["--report", "nowhere/deal.html"], "no such folder"),
    ],
)
def test_bad_input_is_refused_before_any_solve(cli, monkeypatch, flags, words):
    monkeypatch.delattr(dispatch, "solve")
    run = cli("compare", DELAY, *flags)
    assert run.code == 2
    assert words in run.err
