"""The method `fast`: known answers, statuses, refusals, and many items at once."""

import brute
import numpy as np
import pytest
from brute_cases import CASES, shortfall, wide_items

import jels
from jels.formulations.language.columns import take, to_columns
from jels.solvers.fast import branch_and_bound, stock_dependent
from jels.solvers.fast.run import covers, solve_columns
from jels.solvers.options import REGIMES, Options


def fast(model, options=None, **changes):
    return jels.solve(jels.example(model, **changes), method="fast", **(options or {}))


# From a dense search over the papers' formulas; with (13) off, Table 2 of Wu, Ouyang and Ho.
@pytest.mark.parametrize(
    ("model", "changes", "regime", "total"),
    [
        ("sublot-inspection", {}, "joint", 3200.776),
        ("sublot-inspection", {"backorder_fraction": 0.5}, "joint", 3183.832),
        ("sublot-inspection", {"backorder_fraction": 0.8}, "joint", 3165.509),
        ("sublot-inspection", {"backorder_fraction": 1}, "joint", 3146.799),
        ("sublot-inspection", {"cover_reorder_point": False}, "joint", 3156.815),
        (
            "sublot-inspection",
            {"backorder_fraction": 1, "demand_distribution": "distribution-free"},
            "joint",
            3283.657,
        ),
        ("defective-backorders", {}, "joint", 5361.597),
        ("defective-backorders", {}, "vendor-led", 5796.914),
        ("price-dependent", {}, "joint", 16272.102),
        ("stochastic-lead-time", {}, "joint", 2139.073),
        ("stochastic-lead-time", {}, "buyer-led", 2199.168),
        ("stock-dependent", {}, "joint", 4521.901),
        ("stock-dependent", {}, "buyer-led", 3855.1345),
    ],
)
def test_known_totals(model, changes, regime, total):
    result = fast(model, {"regime": regime}, **changes)
    assert (result.status, result.method, result.regime) == ("optimal", "fast", regime)
    assert result.total == pytest.approx(total, abs=6e-4)


@pytest.mark.parametrize(("backordered", "weeks"), [(0.5, 5.786), (0.8, 5.962)])
def test_lead_time_inside_a_segment(backordered, weeks):
    """From a dense search. The breakpoints are at 3, 4, 6 and 8 weeks."""
    result = fast("sublot-inspection", backorder_fraction=backordered)
    assert result.policy["lead_time_weeks"] == pytest.approx(weeks, abs=6e-4)
    assert result.constraints["cover_reorder_point"].slack == 0
    assert "cover_reorder_point=false" in result.warnings[0]


@pytest.mark.parametrize(
    "components",
    [
        [],
        [(14, 14, 3)],  # nothing to crash
        [(30, 0, 0.05)],  # it can be crashed away altogether
        [(20, 6, 0), (0, 0, 1), (20, 6, 0)],  # free of charge
    ],
)
def test_unusual_crash_components(components):
    fields = ("normal_days", "minimum_days", "crash_cost_per_day")
    listed = [dict(zip(fields, component, strict=True)) for component in components]
    item = jels.example("sublot-inspection", lead_time_components=listed)
    result = jels.solve(item, method="fast")
    assert result.status == "optimal"
    assert abs(shortfall(item, result)) < 1e-8


def test_reorder_point_stops_at_the_fixed_lead_time():
    item = jels.example("stochastic-lead-time", mean_delay_days=5, fixed_lead_time_days=73)
    result = jels.solve(item, method="fast")
    assert result.policy["reorder_point"] == pytest.approx(1000 * 73 / 365, rel=1e-12)
    assert abs(shortfall(item, result)) < 1e-8


def test_price_stops_at_capacity():
    item = jels.example("price-dependent", production_rate=1500)
    result = jels.solve(item, method="fast")
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 1000)
    assert result.policy["demand"] == pytest.approx(1500 * 0.9, rel=1e-9)
    assert abs(shortfall(item, result)) < 1e-8


def test_a_better_policy_beyond_the_cap_is_told():
    """Profit falls after 8 shipments and rises again later, so a cap of 9 is not reached."""
    item = jels.example("price-dependent", production_rate=1500)
    result = jels.solve(item, method="fast", max_shipments=9)
    assert (result.status, result.policy["shipments"]) == ("feasible", 8)
    assert result.total == pytest.approx(brute.best(item, max_shipments=9).objective, rel=1e-8)
    assert "max_shipments = 9" in result.warnings[0]


@pytest.mark.parametrize(
    ("setup", "status", "n"), [(1.2e-6, "optimal", 3), (2e-4, "no_finite_optimum", 1000)]
)
def test_a_tie_with_the_cap_and_the_caps_tie_with_more_do_not_add_up(setup, status, n):
    """By hand: n shipments cost 500 (1 + setup / (25 n))^0.5, or setup / (50 n) more than 500.

    At 2e-4, n = 286 ties with 1,000, which ties with a million; but 286 does not.
    """
    item = jels.example(
        "stochastic-lead-time", mean_delay_days=0, vendor_holding_cost=0, setup_cost=setup
    )
    result = jels.solve(item, method="fast")
    assert (result.status, result.policy["shipments"]) == (status, n)
    assert result.total == pytest.approx(500, rel=1e-8)


def test_free_stock_takes_the_most_shipments():
    """By hand: only set-ups and transport are left, and at any size more shipments cost less."""
    free = ["vendor_holding", "buyer_holding", "defect_holding", "inspection", "vendor_defect"]
    result = fast("defective-backorders", **{f"{name}_cost": 0 for name in free})
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 1000)
    per_delivery = result.total / result.policy["deliveries_per_year"]
    assert per_delivery == pytest.approx(200 + (1500 + 500) / 1000)


@pytest.mark.parametrize(("cap", "status"), [(2, "no_finite_optimum"), (3, "optimal")])
def test_cap_matters_only_below_the_optimum(cap, status):
    result = fast("defective-backorders", {"max_shipments": cap})  # the paper's optimum is 3
    assert (result.status, result.policy["shipments"]) == (status, cap)


def test_unprofitable_has_no_policy():
    item = jels.example("price-dependent", demand_scale=500_000)
    result = jels.solve(item, method="fast")
    assert brute.best(item).objective < 0
    assert (result.status, result.total, result.policy) == ("unprofitable", None, {})


def test_a_loss_is_an_optimum_where_selling_nothing_is_ruled_out():
    item = jels.example("stock-dependent", selling_price=1)
    result = jels.solve(item, method="fast")
    assert result.status == "optimal"
    assert result.total < 0
    assert abs(shortfall(item, result)) < 1e-8


@pytest.mark.parametrize(
    ("model", "zeros", "runs_off"),
    [
        ("defective-backorders", ["setup_cost", "order_cost", "shipment_cost"], "shipment_size"),
        ("stochastic-lead-time", ["buyer_holding_cost"], "reorder_point"),
        ("stock-dependent", ["buyer_holding_cost", "vendor_holding_cost"], "transfers"),
    ],
)
def test_a_decision_that_runs_off_is_named(model, zeros, runs_off):
    result = fast(model, **dict.fromkeys(zeros, 0))
    assert result.status == "no_finite_optimum"
    assert runs_off in result.warnings[0]


def test_a_tie_goes_to_the_fewer_transfers():
    """The buyer ties between 3 and 4. The paper's Table 1 takes 3, with a total of 1952.0."""
    result = fast("stock-dependent", {"regime": "buyer-led"}, stock_elasticity=0)
    assert result.policy["transfers"] == 3
    assert result.total == pytest.approx(1952.0, abs=0.06)


def test_a_wide_tie_goes_to_the_fewest_transfers_each_at_its_own_best_size():
    """The buyer's profit for each number of transfers is the brute force's."""
    item = jels.example(
        "stock-dependent",
        demand_scale=1.27e6,
        stock_elasticity=0.07,
        production_rate=8e6,
        order_cost=40,
        transfer_cost=3.5,
        buyer_holding_cost=2,
        selling_price=4,
        wholesale_price=29,
    )
    chosen = jels.solve(item, method="fast", regime="buyer-led").policy["transfers"]
    counts, sizes = np.arange(chosen - 1, chosen + 80), np.linspace(1, 3, 20_001)[:, None]
    profits = brute.parties(item, shipments=1, transfers=counts, transfer_size=sizes)[0].max(axis=0)
    behind = 1 - profits.max() / profits
    assert behind[0] > 1e-8 >= behind[1]


def test_overflow_is_bad_input():
    with pytest.raises(jels.InputError, match="too large or too small"):
        fast("defective-backorders", demand=1e300, production_rate=1e305, inspection_cost=1e300)


@pytest.mark.parametrize("model", sorted({model for model, _, _ in CASES.values()}))
def test_regimes_outside_the_paper_are_refused(model):
    item = jels.example(model)
    papers = {options.get("regime", "joint") for m, _, options in CASES.values() if m == model}
    assert {regime for regime in REGIMES if covers(type(item), regime)} == papers
    for regime in set(REGIMES) - papers:
        with pytest.raises(jels.InputError, match=f"{regime}.*'ipopt'"):
            jels.solve(item, method="fast", regime=regime)


def test_a_changed_model_is_refused():
    class Changed(jels.StockDependent):
        pass

    item = jels.example("stock-dependent")
    with pytest.raises(jels.InputError, match="'ipopt'"):
        jels.solve(Changed(**dict(item)), method="fast")
    with pytest.raises(jels.InputError, match="'ipopt'"):
        jels.solve(item, method="fast", fix={"shipments": 2})


@pytest.mark.parametrize("case", CASES)
def test_an_answer_does_not_depend_on_the_other_items(case, monkeypatch):
    items, options = wide_items(case, 60, seed=3), CASES[case][2]
    alone = [jels.solve(item, method="fast", **options) for item in items[:20]]
    # Small pools, so that 60 items are split as 100,000 would be.
    monkeypatch.setattr("jels.solvers.fast.run._BLOCK", 50)
    monkeypatch.setattr(branch_and_bound, "_POOL", 64)
    monkeypatch.setattr(branch_and_bound, "_KEPT", 200)
    columns = take(to_columns(items), np.arange(60)[::-1])
    answers = solve_columns(type(items[0]), columns, Options.of(**options))
    assert list(answers.status[::-1][:20]) == [result.status for result in alone]
    totals = [np.nan if result.total is None else result.total for result in alone]
    assert answers.values["total"][::-1][:20] == pytest.approx(totals, rel=1e-7, nan_ok=True)


def test_items_with_different_numbers_of_components():
    base = jels.example("sublot-inspection")
    items = [base.replace(lead_time_components=base.lead_time_components[:n]) for n in (1, 3, 0)]
    answers = solve_columns(type(base), to_columns(items), Options())
    alone = [jels.solve(item, method="fast").total for item in items]
    assert answers.values["total"] == pytest.approx(alone, rel=1e-8)


def test_the_walk_finds_the_best_pair_of_integers():
    """Against every pair up to 60, with zero costs and a negative `hold` among them."""
    rng, count = np.random.default_rng(0), 2000
    setup, trip, own, pile = 10 ** rng.uniform(-2, 2, (4, count)) * (rng.random((4, count)) > 0.1)
    hold = own - pile * rng.random(count)
    nv, nb = np.mgrid[1:61, 1:61].reshape(2, -1, 1)
    every = (setup / nv + trip) / nb + (hold + pile * nv) * nb
    with np.errstate(all="ignore"):
        found = stock_dependent.Counts(setup, trip, hold, pile, 1.0, 60.0, 1.0, 60.0).best()
    assert found[0] == pytest.approx(every.min(axis=0), rel=1e-12)


def test_the_walk_ends_where_one_integer_makes_no_difference(monkeypatch):
    """With no vendor's costs, each of a million numbers of shipments is as good as the next."""
    walked, take_rows = [], stock_dependent.Counts.take

    def counted(counts, rows):
        walked.append(len(rows))
        assert len(walked) < 1000
        return take_rows(counts, rows)

    monkeypatch.setattr(stock_dependent.Counts, "take", counted)
    result = fast("stock-dependent", setup_cost=0, vendor_holding_cost=0, stock_elasticity=0.1)
    assert (result.status, result.policy["shipments"]) == ("optimal", 1)
