"""`jels bench` at tiny sizes: that it measures and checks. Times are never asserted."""

import json
from dataclasses import replace

import pytest

from jels.benchmarks.speed import measure, peers, solvers
from jels.benchmarks.speed.portfolios import Instance
from jels.formulations.registry import MODELS

TINY = measure.Sizes(samples=1, loop=5, catalogue=20, portfolios=(2, 2, 4), starts=1, wide=2)


@pytest.fixture
def bench(cli, monkeypatch):
    monkeypatch.setattr(measure, "QUICK", TINY)
    return lambda *args: cli("bench", "--quick", "--model", "stock-dependent", *args)


@pytest.mark.slow
def test_every_part_gives_its_figures(bench):
    run = bench("--json")
    data = json.loads(run.out)
    figures = {figure["name"]: figure for figure in data["figures"]}
    assert (run.code, data["faults"]) == (0, [])
    assert figures["SCIP, ms an item"]["note"] == "optimal on 1 of 1"
    assert figures["Bonmin, ms an item"]["note"] == "optimal on 1 of 1"
    assert figures["2 items: distance from SCIP's total"]["met"]
    assert figures["2 items: saving over one factor for all, %"]["value"] > 0
    assert {
        "csv: 200 rows / 20",
        "with packs / plain",
        "jels --help / an empty Typer program",
    } <= set(figures)


def test_the_simulation_is_timed_and_held_against_the_formula(cli, monkeypatch):
    monkeypatch.setattr(measure, "QUICK", replace(TINY, simpy_years=200))
    arguments = ["simulation", "formulas", "--quick", "--model", "stochastic-lead-time", "--json"]
    data = json.loads(cli("bench", *arguments).out)
    speed, *errors = data["figures"]
    assert data["faults"] == [] and "SimPy" in speed["name"] and speed["value"] > 0
    in_order = [error["value"] for error in errors if "in-order" in error["group"]]
    assert in_order and max(in_order) < 0.6  # per cent: the formula is exact there


def test_a_wrong_answer_fails_the_run_and_a_missing_peer_does_not(bench, monkeypatch):
    monkeypatch.setattr(peers, "has_scip", lambda: False)
    run = bench("solvers")
    assert run.code == 0
    assert peers.NO_SCIP in run.out

    right = solvers._ipopt
    monkeypatch.setattr(solvers, "_ipopt", lambda built: replace(right(built), total=1.0))
    run = bench("solvers")
    assert run.code == 1
    assert "item 1: ipopt is +1.0e+00 from fast" in run.out


@pytest.mark.slow
def test_only_a_limit_that_cannot_be_met_is_loosened():
    """By eq. (13), a shipment's good units are at least the demand of the shortest lead time."""
    instance = Instance.draw(MODELS["sublot-inspection"], 4, seed=0)
    least = 0
    for item, constants in instance.entries:
        days = sum(component.minimum_days for component in item.lead_time_components)
        least += constants["volume"] * item.demand * days / 364 / (1 - item.defect_rate)
    assert instance.plan().limits["space"].closest_use == pytest.approx(least, rel=1e-6)

    loosened = instance.loosened()
    assert loosened.ends == pytest.approx(instance.ends | {"space": 1.1 * least}, rel=1e-6)
    assert loosened.meets_limits(plan := loosened.plan())
    assert plan.gap <= 1e-4
    assert loosened.loosened().ends == loosened.ends


def test_a_target_is_met_or_missed():
    record = measure.Record(TINY, 0, print)
    for value in (0.5, 2, None):
        record.add("group", "ratio", value, least=1)
    assert [figure["met"] for figure in record.figures] == [False, True, None]


def test_an_unknown_part_gets_a_suggestion(cli):
    run = cli("bench", "solver")
    assert run.code == 2
    assert "did you mean 'solvers'" in run.err
