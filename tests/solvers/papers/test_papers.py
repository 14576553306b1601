"""The method "paper". Figures with a table's number are printed; the others are brute force's."""

import json
import subprocess
import sys

import brute
import pytest
from pytest import approx

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.registry import MODELS
from jels.solvers.papers import run as papers, steps, stock_dependent

COVERED = [(name, regime) for name, model in MODELS.items() for regime in papers.regimes(model)]


def paper(model, regime=None, max_shipments=None, **changes):
    item = jels.example(model, **changes)
    return jels.solve(item, method="paper", regime=regime, max_shipments=max_shipments)


def column(result, name):
    return [row[name] for row in result.trace if name in row]


def test_wu_trace_is_table_2():
    result = paper("sublot-inspection", backorder_fraction=0.5, cover_reorder_point=False)
    assert column(result, "lead_time_weeks") == [8, 6, 4, 3]
    assert column(result, "lot_size") == approx([553, 556, 567, 578], abs=0.5)
    assert column(result, "reorder_point") == approx([192, 148, 102, 78], abs=0.5)
    assert column(result, "safety_factor") == approx([1.93, 1.92, 1.82, 1.68], abs=0.005)
    assert column(result, "shipments") == [5, 5, 4, 3]
    assert column(result, "total") == approx([3161.60, 3143.74, 3241.73, 3423.70], abs=0.005)
    assert not any(column(result, "step_3"))
    assert (result.status, result.total) == ("feasible", approx(3143.74, abs=0.005))


def test_wu_relaxed_shipments_minimise_the_cost_over_real_numbers():
    from scipy.optimize import minimize

    item = jels.example("sublot-inspection", cover_reorder_point=False)

    def cost(x):
        names = ("shipments", "shipment_size", "safety_factor")
        return sum(brute.parties(item, **dict(zip(names, x, strict=True)), lead_time_weeks=6))

    free = minimize(cost, [5, 100, 2], method="Nelder-Mead", options={"xatol": 1e-6})
    relaxed = column(jels.solve(item, method="paper"), "relaxed_shipments")[1]
    assert relaxed == approx(free.x[0], rel=1e-4)


@pytest.mark.parametrize(
    ("beta", "total"), [(0, 3252.78), (0.5, 3241.73), (0.8, 3231.38), (1, 3220.97)]
)
def test_wu_step_3_moves_the_answer_to_table_2s_row_for_four_weeks(beta, total):
    result = paper("sublot-inspection", backorder_fraction=beta)
    assert column(result, "step_3") == [True, True, False, False]
    assert (result.status, result.policy["lead_time_weeks"]) == ("feasible", 4)
    assert result.total == approx(total, abs=0.005)


def test_wu_step_3_takes_the_lot_from_the_old_safety_factor():
    """Table 2 has r = 151 at L = 6 and m = 5, so Step 3 sets Q = 5 x 151 / 0.9; then k falls."""
    row = paper("sublot-inspection").trace[1]
    assert row["lot_size"] == approx(5 * 151 / 0.9, abs=5 * 0.5 / 0.9)
    assert row["reorder_point"] < 150


def test_wu_distribution_free_is_table_5():
    changes = {"demand_distribution": "distribution-free", "cover_reorder_point": False}
    result = paper("sublot-inspection", backorder_fraction=1, **changes)
    assert result.total == approx(3279.05, abs=0.005)
    assert result.policy["shipments"] == 4
    assert result.policy["safety_factor"] == approx(1.67, abs=0.005)


def test_stackelberg_trace_is_table_1():
    """The printed loop was stopped early, which shows in the last digit."""
    result = paper("defective-backorders", "vendor-led")
    assert column(result, "shipment_size") == approx([394.36, 278.86, 227.69], abs=0.02)
    assert column(result, "buyer") == approx([2801.75, 2244.74, 1997.98], abs=0.005)
    assert column(result, "vendor") == approx([3828.83, 3552.22, 3573.47], abs=0.07)
    assert result.policy["shipments"] == 2


@pytest.mark.parametrize("regime", ["joint", "weighted"])
def test_pareto_trace_is_table_2(regime):
    result = paper("defective-backorders", regime)
    assert column(result, "backorder_level") == approx([256.88, 152.21, 111.07, 88.83], abs=0.005)
    assert column(result, "weighted") == approx([2883.82, 2702.38, 2680.80, 2701.39], abs=0.005)
    assert result.total == approx(2053.34 + 3308.26, abs=0.01)


def test_pricing_trace_is_table_1():
    result = paper("price-dependent")
    assert column(result, "price") == approx([65.544, 62.984, 62.244, 62.005, 61.9762], abs=5e-5)
    totals = [14296.7, 15765.3, 16177.1, 16272.1, 16233.2]
    assert column(result, "total") == approx(totals, abs=0.05)
    assert (result.policy["shipments"], result.warnings) == (4, [])


def test_pricing_passes_through_complex_numbers_to_table_2s_row_for_c():
    result = paper("price-dependent", production_cost=12)
    assert (result.policy["shipments"], result.policy["price"]) == (5, approx(42.7221, abs=5e-5))
    assert "complex numbers" in result.warnings[0]
    assert json.dumps(result.to_dict())


def test_pricing_stops_at_the_first_fall_though_profit_rises_again():
    item = jels.example("price-dependent", production_rate=1500)
    result = jels.solve(item, method="paper")
    assert column(result, "shipments")[-1] == 9
    assert result.total == approx(brute.best(item, fix={"shipments": 8}).objective)
    assert brute.best(item, fix={"shipments": 50}).objective > result.total + 500


def test_pricing_never_checks_capacity():
    result = paper("price-dependent", production_rate=500)
    assert result.status == "violates_constraints"
    assert result.policy["demand"] > 500 * 0.9
    assert "production_capacity" in result.warnings[0]


@pytest.mark.parametrize(
    ("regime", "policy", "total"),
    [("buyer-led", (46.4, 154.7, 3), 2199.2), ("joint", (21.9, 254.6, 2), 2139.1)],
)
def test_lead_time_base_case_of_section_5(regime, policy, total):
    result = paper("stochastic-lead-time", regime)
    names = ("reorder_point", "shipment_size", "shipments")
    assert [result.policy[name] for name in names] == approx(policy, abs=0.05)
    assert (result.total, result.warnings) == (approx(total, abs=0.05), [])


def test_lead_time_reorder_point_is_kept_at_zero_as_in_table_1():
    result = paper("stochastic-lead-time", production_rate=3000, mean_delay_days=5)
    assert (result.policy["shipments"], result.policy["reorder_point"]) == (4, 0)
    assert result.total == approx(1873.6, abs=0.05)
    assert "r is kept at 0" in result.warnings[0]


def test_lead_time_step_7_goes_on_until_conditions_9_have_held():
    """Read literally, it would stop here at one shipment."""
    item = jels.example("stochastic-lead-time", production_rate=1200, mean_delay_days=5)
    result = jels.solve(item, method="paper")
    assert column(result, "meets_9")[:2] == [False, False]
    assert result.total == approx(brute.best(item, max_shipments=30).objective)


def test_a_fixed_lead_time_only_shifts_the_reorder_point():
    plain = paper("stochastic-lead-time")
    shifted = paper("stochastic-lead-time", fixed_lead_time_days=36.5)
    assert shifted.policy["reorder_point"] == approx(plain.policy["reorder_point"] + 100)
    assert shifted.total == approx(plain.total)


def test_stock_bounds_are_those_of_the_paper():
    """By hand: (4) is ceil(sqrt(3200)), (10) ceil(sqrt(16290)) and (11) ceil(sqrt(15776))."""
    alone, joint = paper("stock-dependent", "buyer-led"), paper("stock-dependent")
    assert alone.trace[0] == {"fewest_transfers": 1, "most_transfers": 57}
    assert joint.trace[0] == {"most_transfers": 126, "most_shipments": 128}
    assert (alone.total, joint.total) == approx((3855.1, 4521.9), abs=0.05)  # Table 1


def test_stock_buyers_exact_tie_goes_to_three_transfers_as_in_table_1():
    result = paper("stock-dependent", "buyer-led", stock_elasticity=0)
    assert (result.policy["transfers"], result.total) == (3, approx(1952.0, abs=0.05))


def test_stock_buyers_loss_is_returned_as_in_table_3():
    result = paper("stock-dependent", "buyer-led", wholesale_price=30)
    assert (result.policy["transfers"], result.buyer) == (4, approx(-690.7, abs=0.05))
    assert "smallest loss" in result.warnings[0]


def test_stock_search_does_not_depend_on_its_blocks(monkeypatch):
    whole = paper("stock-dependent", demand_scale=5, stock_elasticity=0.05)
    monkeypatch.setattr(stock_dependent, "_BLOCK", 5)
    pieces = paper("stock-dependent", demand_scale=5, stock_elasticity=0.05)
    assert len(whole.trace) > 3
    assert column(pieces, "transfers") == column(whole, "transfers")
    assert pieces.total == approx(whole.total, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("sublot-inspection", {"cover_reorder_point": False}),
        ("defective-backorders", {}),
        ("stochastic-lead-time", {}),
        ("stock-dependent", {}),
    ],
)
def test_sound_algorithms_equal_brute_force(model, changes):
    base = jels.example(model, **changes)
    for item in draw_items(base, 3, seed=1, spread=1.2):
        result = jels.solve(item, method="paper")
        assert result.total == approx(brute.best(item, max_shipments=30).objective, rel=1e-6)


@pytest.mark.parametrize(("model", "regime"), COVERED)
def test_on_wide_instances_the_trace_agrees_with_the_formulation_or_a_warning_says_why(
    model, regime
):
    for item in draw_items(jels.example(model), 20, seed=2):
        result = jels.solve(item, method="paper", regime=regime)
        assert result.status == "feasible" or result.warnings
        if result.status == "feasible":
            rows = [r for r in result.trace if r.get("shipments") == result.policy["shipments"]]
            totals = [r["total"] if "total" in r else r["buyer"] + r["vendor"] for r in rows]
            assert approx(result.total, rel=1e-9) in totals


def test_a_negative_safety_factor_is_reported():
    result = paper("sublot-inspection", stockout_cost=0.5, lost_sale_cost=0)
    assert result.policy["safety_factor"] < 0
    assert result.status == "violates_constraints"


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        ("sublot-inspection", {"vendor_holding_cost": 20}, "(A2) takes the root of a negative"),
        ("sublot-inspection", {"stockout_cost": 1, "backorder_fraction": 1}, "solves eq. (17)"),
        ("price-dependent", {"demand_scale": 5e5}, "grows without bound"),
        ("stochastic-lead-time", {"vendor_holding_cost": 0}, "divides by zero"),
        ("stock-dependent", {"setup_cost": 1e308}, "range of floating-point numbers"),
    ],
)
def test_a_breakdown_is_named_and_gives_no_policy(model, changes, words):
    result = paper(model, **changes)
    assert (result.status, result.policy, result.total) == ("infeasible", {}, None)
    assert words in result.warnings[-1]
    assert "'ipopt'" in result.warnings[-1]


@pytest.mark.parametrize(("model", "regime"), COVERED)
def test_the_cap_on_shipments_is_reported(model, regime):
    result = paper(model, regime, max_shipments=2, setup_cost=5000)
    assert (result.status, result.policy["shipments"]) == ("no_finite_optimum", 2)
    assert "max_shipments" in result.warnings[-1]


def test_an_optimum_at_the_cap_is_not_a_cap_hit():
    assert paper("price-dependent", max_shipments=4).status == "feasible"  # Table 1


@pytest.mark.parametrize("model", ["sublot-inspection", "defective-backorders", "price-dependent"])
def test_a_loop_that_hits_its_cap_says_so(model, monkeypatch):
    monkeypatch.setattr(steps, "MAX_ROUNDS", 3)
    assert "did not settle in 3 rounds" in paper(model).warnings[-1]


def test_bounds_that_ask_for_too_many_searches_leave_the_best_so_far(monkeypatch):
    monkeypatch.setattr(stock_dependent, "MAX_PAIRS", 1000)
    result = paper("stock-dependent")
    assert (result.status, result.total) == ("feasible", approx(4521.9, abs=0.05))  # Table 1
    assert "more than 1,000 one-dimensional searches" in result.warnings[-1]


@pytest.mark.parametrize("model", dict(COVERED))
def test_the_time_limit_is_reported_with_a_policy(model, monkeypatch):
    monkeypatch.setattr(steps.Options, "deadline", lambda options: -1.0)
    result = paper(model)
    assert "time limit" in result.warnings[-1]
    assert result.policy


@pytest.mark.parametrize(
    "arguments",
    [
        ("sublot-inspection", "--regime", "buyer-led"),
        ("defective-backorders", "--regime", "buyer-led"),
        ("price-dependent", "--buyer-weight", "0.3"),
        ("stochastic-lead-time", "--regime", "vendor-led"),
        ("stock-dependent", "--constraint", "truck: shipment_size <= 100"),
        ("stock-dependent", "--fix", "shipments=2"),
    ],
)
def test_what_a_paper_does_not_cover_is_refused(cli, arguments):
    run = cli("solve", *arguments, "--method", "paper")
    assert (run.code, run.out) == (2, "")
    assert "'ipopt'" in run.err


def test_a_subclass_has_no_paper():
    class Changed(jels.StockDependent):
        pass

    with pytest.raises(jels.InputError, match="no published algorithm"):
        jels.solve(jels.example(Changed), method="paper")


def test_the_command_prints_the_trace_and_exits_1_on_a_broken_constraint(cli):
    command = ("solve", "price-dependent", "--method", "paper", "--trace")
    assert all(total in cli(*command).out for total in ("14,296.7", "16,233.1"))  # Table 1
    assert len(json.loads(cli(*command, "--json").out)["trace"]) == 5
    assert cli(*command, "--set", "production_rate=500").code == 1


def test_the_algorithms_load_neither_pyomo_nor_ipopt():
    code = (
        f"import sys, jels; [jels.solve(m, method='paper', regime=r) for m, r in {COVERED}]; "
        "print(*{'pyomo', 'cyipopt', 'casadi'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
