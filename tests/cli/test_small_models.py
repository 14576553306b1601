"""Every command answers for the least of models, or refuses in words. A traceback fails a test."""

import sys
from pathlib import Path

import pytest
import small_models
from pytest import approx
from small_models import OneLot, Shops, Stall

import jels
from jels._cli import _COMMANDS
from jels.formulations.language.note import codes_of
from jels.solvers.options import METHODS, REGIMES

# A whole policy, a parameter, and a limit that binds.
FACTS = {
    "OneLot": ("size=100", "sales", "sum(size)<=300"),
    "Shops": ("cycle=0.1 --fix cycles=2", "shops[0][1]", "sum(cycle)<=0.2"),
    "Stall": ("size=10", "rent", "sum(size)<=30"),
}
ANSWERED = [
    "models {model}",
    "evaluate {model} --fix {policy}",
    "compare {model} --json",
    "export {model} -o out.nl",
    *(f"solve {{model}} --regime {regime} --trace" for regime in REGIMES),
]
TABLES = [
    "batch items.csv --scenario {model} --constraint buyer<=cash -o out.xlsx",
    "portfolio items.csv --scenario {model} --constraint buyer<=cash --limit {limit} -o out.xlsx",
]
REFUSED = [
    "simulate {model} --improve",
    "verify {model}",
    "bench solvers --quick --model {model}",
    "audit {model}",
    "estimate {model}",
    *(f"solve {{model}} --method {method}" for method in ("paper", "fast")),
]
EITHER = [
    "example {model}",
    "sweep {model} --vary {parameter}=500,700 --regime buyer-led --gain",
    "sweep {model} --tornado",
    *(f"compare {{model}} --method {method}" for method in METHODS if method != "scip"),
    *(
        f"audit {{model}} --method {{rule}} --regime {regime} --samples 2 --cases 1 --workers 1"
        for regime in ("joint", "buyer-led", "vendor-led")
    ),
]
SLOW = [
    "solve {model} --method scip",
    "solve {model} --regime vendor-led --plot out.svg",
    "compare {model} --report out.html",
    "sweep {model} --tornado --plot out.svg",
    "sweep {model} --vary {parameter}=500,700 --plot out.svg",
    "sweep {model} --vary {parameter}=500,700 --vary buyer_weight=0.3,0.6 --plot out.svg",
]


@pytest.fixture(params=FACTS)
def run(request, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("items.csv").write_text("sku,cash\nA,9000\nB,4000\n")
    Path("mine.py").write_text(Path(small_models.__file__).read_text())
    policy, parameter, limit = FACTS[request.param]
    names = {"model": f"mine.py:{request.param}", "rule": "mine.py:halfway", "limit": limit}
    return lambda text: cli(*text.format(policy=policy, parameter=parameter, **names).split())


def test_every_command_is_tried():
    assert {text.split()[0] for text in ANSWERED + TABLES + REFUSED + EITHER} == set(_COMMANDS)


@pytest.mark.parametrize("text", ANSWERED)
def test_it_answers(run, text):
    ran = run(text)
    assert ran.code == 0 and ran.out, ran.err


@pytest.mark.parametrize("text", TABLES)
def test_it_plans_a_table(run, text):
    ran = run(text)
    assert ran.code == 0 and Path("out.xlsx").exists(), ran.err


@pytest.mark.parametrize("text", REFUSED)
def test_it_refuses(run, text):
    ran = run(text)
    assert ran.code == 2 and ran.err and "mine.py, line" not in ran.err


@pytest.mark.parametrize("text", EITHER + [pytest.param(t, marks=pytest.mark.slow) for t in SLOW])
def test_it_answers_or_refuses(run, text):
    ran = run(text)
    assert (ran.code, bool(ran.out)) in ((0, True), (2, False)), ran.err
    assert "mine.py, line" not in ran.err


def test_a_vendor_with_no_decision_gets_the_buyers_own_lot():
    """By hand: the buyer's EOQ is sqrt(2 x 25 x 900 / 8) = 75, and the joint one is 212.13."""
    made = jels.compare(jels.example(OneLot))
    for regime in ("buyer-led", "vendor-led"):
        led = made.regimes[regime]
        assert (led.policy["size"], led.buyer, led.vendor) == approx((75, 600, 2437.5))
    assert made.gain == approx(3037.5 - (2 * 225 * 900 * 9) ** 0.5)


@pytest.mark.parametrize("regime", ["buyer-led", "vendor-led"])
def test_a_vendor_decides_an_integer_of_another_name(regime):
    """By hand: the cycle is sqrt(30 / 1000), and the vendor's run, sqrt(108 / 400), is three."""
    led = jels.solve(jels.example(Shops), regime=regime)
    assert led.policy == approx({"cycle": 0.03**0.5, "cycles": 3})
    assert (led.buyer, led.vendor) == approx((2 * 30_000**0.5, 2 * 43_200**0.5))
    assert "owners" in codes_of(led.warnings)


@pytest.mark.parametrize("regime", ["buyer-led", "vendor-led"])
def test_an_audit_judges_a_led_regime_or_says_why_not(regime):
    def own_lot(item):
        return {"size": (2 * 25 * item.sales / 8) ** 0.5}

    assert jels.audit(OneLot, own_lot, regime=regime, samples=3).counts["optimal"] == 3
    with pytest.raises(jels.InputError, match="nothing but shipments"):
        jels.audit(Shops, small_models.halfway, regime=regime, samples=1)


def test_a_tornado_varies_the_entries_of_a_list():
    """With k cycles in a run, the least cost is 2 sqrt((fees + 108 / k) (holding + 400 k))."""

    def best(fees, holding):
        return min(2 * ((fees + 108 / k) * (holding + 400 * k)) ** 0.5 for k in range(1, 20))

    made = jels.sweep(jels.example(Shops), tornado=True, by="50%")
    totals = made.table.groupby("parameter")["total"].agg(list)
    assert len(totals) == 5 and codes_of(made.warnings) == ["not-varied"]
    assert totals["shops[1][0]"] == approx([best(22.5, 1000), best(37.5, 1000)])
    assert totals["shops[2][1]"] == approx([best(30, 800), best(30, 1200)])


def test_a_tornado_with_nothing_to_vary_is_refused():
    with pytest.raises(jels.InputError, match="tornado: no parameter"):
        jels.sweep(Stall(), tornado=True)


def test_an_audit_takes_a_parameter_that_cannot_be_hashed():
    class Listed(Shops):
        shops: list[tuple[float, float]]

    report = jels.audit(Listed, small_models.halfway, samples=2, cases=2)
    assert (report.counts["worse"], len(report.cases)) == (2, 1)
