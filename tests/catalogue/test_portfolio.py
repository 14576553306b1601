"""Items under shared limits, against SCIP on the whole model and against the brute force."""

import json
import signal
from dataclasses import replace
from itertools import product

import brute
import numpy as np
import pandas as pd
import pytest
from brute_papers import StochasticLeadTime
from project import ROOT

import jels
from jels._catalogue.portfolio import Catalogue
from jels._files.scenarios.scenario import Scenario
from jels.benchmarks.speed.portfolios import Instance
from jels.formulations.registry import MODELS
from jels.solvers.ipopt.bridge import Bridge

CATALOGUE = ROOT / "examples" / "catalogue.csv"
MODEL = "stochastic-lead-time"
SPACE = "sum(volume * shipment_size) <= {}"
BUDGET = "sum(value * lot_size) <= 45000"


@pytest.fixture
def frame():
    return pd.read_csv(CATALOGUE, dtype={"sku": str})


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_few_items_match_scip_on_the_whole_model(name):
    """SCIP starts from the enumeration's answer for the whole model, not from the plan.

    On two models it cannot close its own gap in minutes, so there it only finds nothing better.
    Nor can it with unequal shipments, which the next test covers.
    """
    instance = Instance.draw(MODELS[name], 3, seed=0)
    if name == "steady-demand":
        equal = [(item.replace(shipment_policy="equal"), own) for item, own in instance.entries]
        instance = replace(instance, entries=equal)
    plan, closes = instance.plan(), name not in ("price-dependent", "stochastic-lead-time")
    theirs = jels.solve(instance.whole_model(), method="scip", time_limit=120 if closes else 8)
    assert theirs.status == "optimal" or not closes
    assert plan.status in ("optimal", "locally_optimal")
    assert instance.meets_limits(plan)
    assert plan.total == pytest.approx(theirs.objective, rel=1e-4)
    assert (plan.bound - theirs.objective) * (1 if plan.sense == "min" else -1) <= 1e-5 * plan.total


@pytest.mark.slow
def test_items_with_unequal_shipments_match_the_enumeration_of_the_whole_model():
    instance = Instance.draw(MODELS["steady-demand"], 3, seed=0)
    plan, whole = instance.plan(), jels.solve(instance.whole_model())
    assert instance.meets_limits(plan)
    assert plan.total == pytest.approx(whole.objective, rel=1e-4)
    assert plan.bound <= whole.objective and whole.bound <= plan.total


def test_two_models_share_a_limit_as_the_best_split_of_it_does():
    """The brute force solves each item for its share of the limit, and the share is scanned."""
    items = [jels.example(MODEL), jels.example("defective-backorders")]
    plan = jels.portfolio(items, limits={"space": "sum(shipment_size) <= 250"})

    def split(first):
        shares = zip(items, (first, 250 - first), strict=True)
        return sum(
            brute.best(i, max_shipments=32, fix={"shipment_size": q}).objective for i, q in shares
        )

    assert plan.total == pytest.approx(split(plan.table["shipment_size"][0]), rel=1e-6)
    assert plan.bound <= plan.total <= min(map(split, np.arange(60, 200, 5))) * (1 + 1e-4)


def test_slack_limits_give_what_batch_gives(frame):
    plan = jels.portfolio(frame, MODEL, limits={"space": SPACE.format(1e6)})
    pd.testing.assert_frame_equal(plan.table, jels.batch(frame, MODEL))
    assert (plan.cost_of_limits, plan.limits["space"].shadow_price, plan.gave_up) == (0, 0, [])


@pytest.mark.parametrize(
    ("model", "limit", "end"),
    [
        (MODEL, "sum(shipment_size) <= {}", 300),
        (MODEL, "sum(deliveries_per_year) >= {}", 14),
        ("stock-dependent", "sum(lot_size) <= {}", 500),
    ],
)
def test_a_shadow_price_is_the_finite_difference(model, limit, end):
    items = [jels.example(model), jels.example(model, setup_cost=600)]
    here, further = (
        jels.portfolio(items, limits={"it": limit.format(e)}, fix={"shipments": 3}, gap=1e-6)
        for e in (end, end * 1.0001)
    )
    slope = (further.total - here.total) / (end * 0.0001)
    assert abs(slope) > 1e-3
    assert here.limits["it"].shadow_price == pytest.approx(slope, rel=5e-3)


@pytest.mark.slow
def test_ipopt_does_not_stall_on_a_large_plan(monkeypatch):
    """It starts far outside the limits, and a stall's poor prices cost several more rounds."""
    runs, run = [], Bridge.solve

    def watched(self, frame, settings):
        answer = run(self, frame, settings)
        if len(answer[1]) > 200:
            runs.append(answer[0])
        return answer

    monkeypatch.setattr(Bridge, "solve", watched)
    plan = Instance.draw(jels.StockDependent, 200, seed=1).plan(gap=1e-3)
    assert plan.gap <= 1e-3
    assert set(runs) == {"solved"}


def test_the_written_plan_meets_the_limits_and_costs_what_the_paper_says(cli, tmp_path):
    output = tmp_path / "plan.xlsx"
    limits = ["--limit", "space: " + SPACE.format(1500), "--limit", "budget: " + BUDGET]
    own = ["--constraint", "few: shipments <= 2"]
    run = cli("portfolio", CATALOGUE, "--model", MODEL, *limits, *own, "-o", output, "--json")
    summary, table = (
        json.loads(run.out),
        pd.read_excel(output, dtype={"sku": str}, engine="openpyxl"),
    )
    assert (run.code, table["sku"][0], table["shipments"].max()) == (0, "0101", 2)
    assert (table["volume"] * table["shipment_size"]).sum() <= 1500
    assert (table["value"] * table["lot_size"]).sum() <= 45000
    total = 0
    for row in table.to_dict("records"):
        item = jels.example(MODEL, **{n: row[n] for n in table.columns[2:10]})
        policy = {n: row[n] for n in ("shipments", "shipment_size", "reorder_point")}
        total += sum(brute.parties(item, **policy))
    assert summary["total"] == pytest.approx(total, rel=1e-9)


def test_a_limit_out_of_reach_is_named_with_the_least_use(frame):
    limits = {"space": SPACE.format(100), "budget": BUDGET}
    plan = jels.portfolio(frame, MODEL, limits=limits, constraints={"least": "shipment_size >= 20"})
    assert (plan.status, plan.conflict, plan.total) == ("infeasible", ["space"], None)
    assert plan.limits["space"].closest_use == pytest.approx(20 * frame["volume"].sum(), rel=1e-4)


def test_limits_in_conflict_are_named_together(frame):
    """By Cauchy-Schwarz, sum(v q) * sum(D / q) is at least sum(sqrt(v D)) squared."""
    frame = frame.head(3)
    limits = {"space": SPACE.format(300), "trucks": "sum(deliveries_per_year) <= 10"}
    plan = jels.portfolio(frame, MODEL, limits=limits)
    least = np.sqrt(frame["volume"] * frame["demand"]).sum() ** 2
    assert (plan.status, plan.conflict) == ("infeasible", ["space", "trucks"])
    assert plan.limits["space"].closest_use == pytest.approx(least / 10, rel=1e-3)
    assert plan.limits["trucks"].closest_use == pytest.approx(least / 300, rel=1e-3)


def test_a_time_limit_returns_a_plan_that_meets_the_limits(frame):
    limits = {"space": SPACE.format(1500), "budget": BUDGET}
    plan = jels.portfolio(frame, MODEL, limits=limits, time_limit=1e-6)
    assert plan.status == "feasible"
    assert "stopped early" in plan.warnings[0]
    assert min(limit.slack for limit in plan.limits.values()) >= 0


def test_ctrl_c_returns_the_best_plan_so_far():
    items = [jels.example(MODEL, setup_cost=cost) for cost in (300, 500, 900)]
    catalogue, pressed = Catalogue.of_list(items, Scenario(), "it: sum(lot_size) <= 700"), []

    def press(stage, done, gap):
        if gap < np.inf and not pressed:
            pressed.append(gap)
            signal.raise_signal(signal.SIGINT)

    plan = catalogue.plan(1e-6, press)
    assert (plan.status, len(pressed)) == ("feasible", 1)
    assert plan.table["lot_size"].sum() <= 700
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_bad_row_stops_the_run_and_writes_nothing(cli, frame, tmp_path):
    frame.loc[2, "demand"] = -1
    frame.to_csv(items := tmp_path / "items.csv", index=False)
    limit = "space: " + SPACE.format(1500)
    run = cli("portfolio", items, "--model", MODEL, "--limit", limit, "-o", tmp_path / "plan.csv")
    assert run.code == 2
    assert "item 3 ('0215'): demand = -1" in run.err
    assert list(tmp_path.iterdir()) == [items]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": {"it": "lot_size <= 9"}}, "needs sum"),
        ({"limits": {"it": "sum(lot_sise) <= 9"}}, "did you mean 'lot_size'"),
        ({"limits": {"it": "sum(lot_size) == 9"}}, "limit 'it'"),
        ({"limits": {"it": "sum(lot_size) * sum(shipments) <= 9"}}, "limit 'it'"),
        ({"gap": 0}, "gap = 0"),
        ({"regime": "buyer-led"}, "joint or weighted"),
        ({"items": []}, "items"),
        ({"items": [jels.example(MODEL), jels.example("price-dependent")]}, "all minimise"),
    ],
)
def test_bad_input_is_named(options, words):
    given = {"items": [jels.example(MODEL)], "limits": {"it": "sum(lot_size) <= 400"}} | options
    with pytest.raises(jels.InputError, match=words):
        jels.portfolio(**given)


def test_an_item_that_the_limits_price_out_is_dropped():
    """A small item earns less from a unit of space than a large one gives up for it."""
    large = jels.example("price-dependent")
    small = large.replace(demand_scale=large.demand_scale / 20, price_elasticity=2.2)
    assert brute.best(small).objective > 0
    plan = jels.portfolio([large, small], limits={"space": "sum(shipment_size) <= 10"})
    alone = brute.best(large, fix={"shipment_size": 10})
    assert list(plan.table["status"]) == [plan.status, "unprofitable"]
    assert plan.total == pytest.approx(alone.objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("spaces", [3, 5, 8])
def test_steps_in_the_costs_and_in_a_limit(spaces):
    """Against every way to share out the pallet spaces, each priced by the brute force."""
    items = [jels.example("stochastic-lead-time", demand=demand) for demand in (600, 1000, 2500)]

    def trucks(d):
        return 10 * np.ceil(d["shipment_size"] / 100) * d["deliveries_per_year"], 0

    def least(item, most):
        fits = brute.best(item, extra=trucks, where=lambda d: d["shipment_size"] <= 80 * most)
        full = [size for size in range(20, 80 * most + 1, 20) if size % 100 == 0 or size % 80 == 0]
        exact = (brute.best(item, extra=trucks, fix={"shipment_size": float(q)}) for q in full)
        return min(best.objective for best in (fits, *exact))

    costs = [{k: least(item, k) for k in range(1, spaces - 1)} for item in items]
    shares = (s for s in product(costs[0], repeat=3) if sum(s) == spaces)
    expected = min(sum(cost[k] for cost, k in zip(costs, share, strict=True)) for share in shares)
    freight = {"payer": "buyer", "amount": "10 * ceil(shipment_size / 100) * deliveries_per_year"}
    limit = f"sum(ceil(shipment_size / 80)) <= {spaces}"
    plan = jels.portfolio(items, limits=limit, costs={"freight": freight})
    assert plan.total == pytest.approx(expected, rel=1e-4) and plan.gap <= 1e-4
    assert np.ceil(plan.table["shipment_size"] / 80).sum() <= spaces


def test_added_variables_under_a_limit():
    """Two equal items share the limit equally, since each one's cost is convex in its share."""
    item = jels.example("stochastic-lead-time")
    changes = {
        "variables": {"setup_cost": {"lower": 1, "upper": 400}},
        "costs": {"interest": {"payer": "vendor", "amount": "50 * log(400 / setup_cost)"}},
        "fix": {"shipments": 2},
    }
    plan = jels.portfolio([item] * 2, limits="sum(log(400 / setup_cost)) <= 2", **changes)
    each = brute.best(item.replace(setup_cost=400 / np.e), fix={"shipments": 2}).objective + 50
    assert plan.total == pytest.approx(2 * each, rel=1e-4)
    assert list(plan.table["setup_cost"]) == pytest.approx([400 / np.e] * 2, rel=1e-2)


def test_a_policy_that_stands_beside_a_jump_says_so():
    plan = jels.portfolio(
        ["stochastic-lead-time"] * 2, limits="sum(ceil(shipment_size / 100)) >= 7"
    )
    (message,) = plan.table["message"][plan.table["shipment_size"].between(300, 300.001)]
    assert "only approached" in message


def test_the_bound_covers_a_stretch_narrower_than_the_margin_at_a_jump():
    """Both items escape the fee with two shipments of 200, which the paper's formulas price."""
    fee = {"fee": {"payer": "buyer", "amount": "0 if 200 < shipment_size < 200.0001 else 500"}}
    plan = jels.portfolio([MODEL, MODEL], costs=fee, limits="sum(lot_size) <= 1000")
    policy = {"shipments": 2, "shipment_size": 200.0, "reorder_point": np.linspace(30, 40, 999)}
    best = 2 * sum(StochasticLeadTime(jels.example(MODEL)).parties(policy)).min()
    assert plan.bound <= plan.total == pytest.approx(best, rel=1e-6)
