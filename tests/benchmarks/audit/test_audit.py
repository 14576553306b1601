"""`jels.audit`. Expected values are closed forms (see audit_subjects.py) or brute force's."""

import json
import math
import tomllib

import brute
import pytest
from audit_subjects import Plain, best_for, exact, lot_for_lot
from clusters import local_cluster
from pytest import approx

import jels
from jels.benchmarks.audit import trial as audit_trial
from jels.benchmarks.instances import draw_items


def outcomes(report):
    return {outcome: count for outcome, count in report.counts.items() if count}


def audit_of_base(model, algorithm, *, changes=None, **options):
    """An audit of one instance: the base case with `changes`."""
    item = jels.example(model, **changes or {})
    held = {name: (value, value) for name, value in item if isinstance(value, float)}
    return jels.audit(item, algorithm, samples=1, spread=1, ranges=held, cases=0, **options)


def test_an_exact_algorithm_on_a_users_model_is_optimal():
    report = jels.audit(Plain, exact, samples=10)
    assert (outcomes(report), report.cases, report.warnings) == ({"optimal": 10}, [], [])
    assert report.loss == {"worst": None, "mean": None, "median": None}
    assert all(side["total"] >= side["longest"] > 0 for side in report.seconds.values())


def test_losses_are_priced_by_the_audit_whatever_the_algorithm_claims():
    report = jels.audit(Plain, lambda i: lot_for_lot(i) | {"total": 0}, samples=12, seed=3, cases=0)
    items = draw_items(jels.example(Plain), 12, seed=3)
    losses = [x for i in items if (x := lot_for_lot(i)["total"] / exact(i)["total"] - 1) > 1e-6]
    assert outcomes(report) == {"optimal": 12 - len(losses), "worse": len(losses)}
    assert report.loss["worst"] == approx(max(losses), rel=1e-5)
    assert report.loss["mean"] == approx(sum(losses) / len(losses), rel=1e-5)


def test_a_derived_value_can_stand_for_a_decision():
    def by_lot(item):
        m, q, _ = exact(item).values()
        return {"shipments": m, "lot_size": m * q}

    assert outcomes(jels.audit(Plain, by_lot, samples=2)) == {"optimal": 2}


def forever(item):
    while True:
        try:
            math.sqrt(item.demand)
        except Exception:
            continue


@pytest.mark.parametrize(
    ("algorithm", "outcome", "reason"),
    [
        (lambda item: best_for(item, 1.5), "infeasible", "shipments is a whole number"),
        (lambda item: {"shipments": 1, "shipment_size": -5}, "infeasible", "of shipment_size"),
        (lambda item: 1 / 0, "crashed", "it raised ZeroDivisionError"),
        (lambda item: exit(3), "crashed", "it raised SystemExit"),
        (lambda item: None, "crashed", "no usable policy"),
        (lambda item: {}, "crashed", "no usable policy"),
        (lambda item: {"shipments": 1, "shipment_size": math.nan}, "crashed", "no usable policy"),
        (forever, "not_converged", "time limit"),
    ],
)
def test_each_kind_of_fault_is_classed(algorithm, outcome, reason):
    report = jels.audit(
        Plain, algorithm, samples=1, time_limit=0.05 if algorithm is forever else 60
    )
    assert outcomes(report) == {outcome: 1}
    assert reason in report.cases[0].reason
    assert reason in str(report)


def test_an_answer_that_breaks_a_constraint_is_infeasible_and_does_not_beat_the_solver():
    def as_printed(item):
        return jels.solve(item.replace(cover_reorder_point=False), method="paper")

    report = audit_of_base("sublot-inspection", as_printed)
    assert report.reasons["infeasible"] == {"it breaks cover_reorder_point": 1}


@pytest.mark.parametrize(
    ("model", "regime"),
    [("stochastic-lead-time", "buyer-led"), ("defective-backorders", "vendor-led")],
)
def test_a_leader_cannot_dictate_the_followers_answer(model, regime):
    assert outcomes(audit_of_base(model, "paper", regime=regime)) == {"optimal": 1}

    def dictated(item):
        return jels.solve(item, method="paper", regime=regime).policy | {"shipments": 1}

    assert outcomes(audit_of_base(model, dictated, regime=regime)) == {"infeasible": 1}


@pytest.mark.parametrize(
    ("algorithm", "scale", "outcome"),
    [
        ("fast", 5e5, "optimal"),
        ("paper", 5e5, "undecided"),
        (lambda item: {}, 5e5, "optimal"),
        (lambda item: {}, 1e7, "worse"),
    ],
)
def test_selling_nothing_is_right_only_where_no_price_pays(algorithm, scale, outcome):
    report = audit_of_base("price-dependent", algorithm, changes={"demand_scale": scale})
    assert outcomes(report) == {outcome: 1}


def test_a_gain_beyond_max_shipments_is_no_fault_of_the_solver():
    report = audit_of_base(Plain, exact, changes={"setup_cost": 2500}, max_shipments=3)
    assert (outcomes(report), report.warnings) == ({"undecided": 1}, [])


def test_a_case_shrinks_to_round_numbers_near_the_base_and_is_saved(tmp_path):
    def careless(item):
        return best_for(item, 9) if item.demand > 1234 else exact(item)

    options = {"samples": 5, "cases": 1, "save": tmp_path / "new"}
    (case,) = jels.audit(Plain, careless, **options).cases
    assert case.changes == {"demand": 2000}
    assert case.loss == approx(best_for(case.item, 9)["total"] / exact(case.item)["total"] - 1)
    assert Plain(**tomllib.loads(case.path.read_text())["parameters"]) == case.item

    assert jels.audit(Plain, careless, **options).cases[0].path == case.path
    case.path.write_text("mine")
    assert jels.audit(Plain, careless, **options).cases[0].path != case.path
    assert case.path.read_text() == "mine"


def test_a_shrunk_case_stays_within_the_users_ranges():
    ranges = {"setup_cost": (777, 888)}
    (case,) = jels.audit(Plain, lot_for_lot, samples=2, ranges=ranges, cases=1).cases
    assert case.changes == {"setup_cost": 800}


def test_it_finds_a_best_lead_time_between_two_breakpoints():
    report = jels.audit("sublot-inspection", samples=6, cases=0)
    trial = next(t for t in report._trials if "between two breakpoints" in t.reason)
    corners = [row["lead_time_weeks"] for row in jels.solve(trial.item, method="paper").trace]
    m = {"shipments": trial.solver_policy["shipments"]}
    inside = brute.best(trial.item, fix=m)
    assert inside.objective == approx(trial.solver_objective, rel=1e-6)
    assert all(inside.decisions["lead_time_weeks"] != approx(L, rel=1e-3) for L in corners)
    assert trial.objective > inside.objective


def test_it_finds_a_profit_that_rises_again_after_its_first_fall():
    report = jels.audit("price-dependent", samples=6, seed=10, cases=0)
    trial = next(t for t in report._trials if "rises again" in t.reason)
    m, far = trial.policy["shipments"], trial.solver_policy["shipments"]
    here, after, later = (
        brute.best(trial.item, fix={"shipments": n}).objective for n in (m, m + 1, far)
    )
    assert after < here < later


def test_the_command_saves_a_scenario_that_shows_the_fault(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("audit", "sublot-inspection", "--samples", 1, "--spread", 1, "--json")
    data = json.loads(run.out)
    (case,) = data["cases"]
    assert (run.code, sum(data["counts"].values()), case["outcome"]) == (0, 1, "worse")
    totals = [jels.solve(case["path"], method=method).total for method in ("paper", "ipopt")]
    assert totals == approx([case["objective"], case["solver_objective"]])


@pytest.mark.parametrize(("fault", "words"), [("poor", "BEATS THE SOLVER"), ("crash", "FAILED")])
def test_a_fault_of_the_solver_is_loud(cli, monkeypatch, fault, words):
    def solve(item, method, options):
        if item.demand != 600 and fault == "crash":
            raise RuntimeError("no answer")
        return jels.evaluate(item, shipments=99, shipment_size=3, backorder_level=1)

    monkeypatch.setattr(audit_trial.dispatch, "solve", solve)
    command = ("audit", "defective-backorders", "--samples", 2, "--cases", 0, "--workers", 1)
    text, data = cli(*command), cli(*command, "--json")
    assert (text.code, data.code) == (1, 1)
    assert words in text.out
    assert words in data.err


def findings(report):
    return {key: value for key, value in report.to_dict().items() if key != "seconds"}


def test_workers_and_a_dask_cluster_find_what_one_process_finds():
    def audit(**where):
        return findings(jels.audit(Plain, lot_for_lot, samples=4, cases=1, **where))

    here = audit()
    assert here["cases"]
    assert audit(workers=2) == here
    with local_cluster() as cluster:
        assert audit(scheduler=cluster.scheduler_address) == here
