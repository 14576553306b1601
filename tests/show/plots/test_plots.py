"""The pictures, read back from their figures and held against the models and brute.py."""

import sys

import brute
import matplotlib
import numpy as np
import pytest
from pytest import approx
from two_firms import TwoFirms, best_total

import jels
from jels._show.plots import frontier
from jels.benchmarks.instances import draw_items

DELAY = "stochastic-lead-time"

# Each drawn stock: its panel and line, and the party, term and rate that pay for its average.
VENDOR = ("vendor", "stock", "vendor", "holding", "vendor_holding_cost")
GOOD = ("buyer", "good units", "buyer", "holding", "buyer_holding_cost")
DEFECTS = ("buyer", "defective units", "buyer", "defect_holding", "defect_holding_cost")
EXPECTED = ("buyer", "expected stock", "buyer", "holding", "buyer_holding_cost")
HOLDINGS = {
    "sublot-inspection": [EXPECTED],
    "defective-backorders": [
        GOOD,
        DEFECTS,
        ("buyer", "backlog", "buyer", "backorders", "backorder_cost"),
    ],
    "price-dependent": [GOOD, DEFECTS],
    DELAY: [EXPECTED, ("buyer", "expected backlog", "buyer", "backorders", "backorder_cost")],
    "stock-dependent": [
        ("buyer", "warehouse", "buyer", "holding", "buyer_holding_cost"),
        ("display", "stock", "buyer", "display_holding", "display_holding_cost"),
    ],
}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def marked(axes, start):
    return [xy[0].tolist() for label, xy in lines(axes).items() if label.startswith(start)]


@pytest.mark.parametrize("model", HOLDINGS)
def test_the_average_drawn_stock_is_what_the_holding_terms_charge_for(model):
    checked = 0
    for item in [jels.example(model), *draw_items(jels.example(model), 3, 11)]:
        if model == "defective-backorders":  # one cycle can only show a defect rate that is fixed
            item = item.replace(defect_rate_variance=0)
        result = jels.solve(item, method="fast", max_shipments=12)
        if not result.policy or result.policy.get("transfers", 1) > 16:
            continue
        figure = jels.plot(item, "stock", method="fast", max_shipments=12)
        for place, name, party, term, rate in [VENDOR, *HOLDINGS[model]]:
            (axes,) = [a for a in figure.axes if place in a.get_title("left")]
            days, level = lines(axes)[name].T
            assert (np.diff(days) >= -1e-9).all()
            lots = days[-1] / result.quantities["production_cycle_days"]
            assert lots == approx(round(lots))
            charged = abs(np.trapezoid(level, days)) / days[-1] * getattr(item, rate)
            tolerance = 1e-9 if name == "stock" and place == "vendor" else 2e-3
            assert charged == approx(abs(result.terms[party][term]), rel=tolerance, abs=1e-9)
        checked += 1
    assert checked >= 2


def test_a_thousand_shipments_are_drawn_in_part():
    item = jels.example("price-dependent", production_rate=1500)
    buyer = jels.plot(item, "stock", method="fast").axes[-1]
    assert len(lines(buyer)["good units"]) < 100
    assert "only part of a production cycle" in buyer.get_xlabel()


def test_the_papers_answer_stands_beside_an_optimum_between_breakpoints():
    item = jels.example("sublot-inspection", backorder_fraction=0.5)
    (axes,) = jels.plot(item, "lead_time_weeks").axes
    assert marked(axes, "optimum") == [approx([5.786, 3183.832], abs=1e-3)]
    assert marked(axes, "paper") == [approx([4, 3241.73], abs=0.01)]
    curve = lines(axes)["best at each value"]
    assert curve[:, 1].min() == approx(3183.832, abs=1e-3)
    assert {3, 4, 6, 8} <= set(curve[:, 0])  # the breakpoints of the paper's Table 1
    expected = brute.best(item, max_shipments=8, fix={"lead_time_weeks": 8})
    assert curve[-1] == approx([8, expected.objective], rel=1e-6)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("lead time (weeks)", "total cost ($/year)")


def test_a_curve_respects_constraints_and_then_leaves_the_paper_out():
    (axes,) = jels.plot(
        DELAY, "shipments", constraints=["lot_size <= 450", "shipment_size >= 80"]
    ).axes
    for shipments, total in lines(axes)["best at each value"][:5]:
        expected = brute.best(
            jels.example(DELAY),
            where=lambda d: (d["lot_size"] <= 450) & (d["shipment_size"] >= 80),
            fix={"shipments": shipments},
        )
        assert total == approx(expected.objective, rel=1e-6)
    assert list(lines(axes)["infeasible"][:, 0]) == [6, 7, 8]
    assert marked(axes, "paper") == []


def test_a_fixed_decision_has_no_curve():
    with pytest.raises(jels.InputError, match=r"apply here are: stock$"):
        jels.plot(DELAY, "shipments", fix={"shipments": 3})


def test_a_led_policy_is_marked_beside_the_joint_curve():
    (axes,) = jels.plot(DELAY, "shipments", regime="buyer-led", method="paper").axes
    assert marked(axes, "buyer-led") == [approx([3, 2199.168], abs=1e-3)]
    assert marked(axes, "optimum") == [approx([2, 2139.073], abs=1e-3)]


def test_a_users_own_model_gets_the_generic_pictures():
    (axes,) = jels.plot(jels.example(TwoFirms)).axes
    shipments, totals = lines(axes)["best at each value"].T
    assert totals == approx(best_total(shipments))
    figure = jels.plot(jels.sweep(jels.example(TwoFirms), {"fee": [20, 60]}))
    assert figure.axes[-1].get_xlabel() == "fee ($ and $^{)"
    assert figure._repr_png_().startswith(b"\x89PNG")  # so the dollars were not read as a formula


@pytest.mark.parametrize("model", [DELAY, "stock-dependent"])
def test_no_policy_betters_the_frontier(model, monkeypatch):
    monkeypatch.setattr(frontier, "_LEVELS", 3)
    item, sign = jels.example(model), 1 if model == DELAY else -1
    made = jels.compare(item, constraints={"truck": "shipment_size <= 190"})
    (axes,) = jels.plot(made).axes
    points = lines(axes)["frontier, with no payment"]
    points = points[~np.isnan(points[:, 0])]
    assert len(points) == 7

    rng, count = np.random.default_rng(1), 200_000
    d = {"shipments": rng.integers(1, 7, count), "shipment_size": rng.uniform(20, 190, count)}
    if model == DELAY:
        d["reorder_point"] = rng.uniform(0, 100, count)
    else:
        d["transfers"] = rng.integers(1, 5, count)
        d["transfer_size"] = d.pop("shipment_size") / d["transfers"]
    cloud = sign * np.transpose(brute.parties(item, **d))
    for point in sign * points:
        lead = (point - cloud).min(axis=1).max()  # by how much some policy is better for both
        assert -2 < lead < 1e-3

    alone, joint = made.regimes["buyer-led"], made.regimes["joint"]
    (region,) = axes.patches
    corners = [(alone.buyer, alone.vendor), (alone.buyer, joint.total - alone.buyer)]
    corners += [(joint.total - alone.vendor, alone.vendor)]
    assert region.get_xy()[:3] == approx(np.array(corners))


def test_the_heat_map_puts_each_total_in_its_cell():
    """Table 1 of the lead-time paper, with the values given out of order."""
    made = jels.sweep(DELAY, {"production_rate": [3000, 900], "mean_delay_days": [20, 5, 10]})
    axes = jels.plot(made).axes[0]
    cells = axes.collections[0].get_array()
    assert cells.mask[:, 0].all()
    assert list(cells[:, 1]) == approx([1873.6, 1937.8, 2125.2], abs=0.05)
    assert [text.get_text() for text in axes.texts] == ["4", "3", "3"]
    assert axes.get_ylabel() == "mean_delay_days (days)"


def test_the_tornados_bars_end_at_the_totals():
    made = jels.sweep(DELAY, tornado=True)
    (axes,) = jels.plot(made).axes
    table = made.table.set_index(["change_percent", "parameter"])["total"]
    names = [label.get_text() for label in axes.get_yticklabels()]
    for change, bars in zip((-20, 20), axes.containers, strict=True):
        assert [bar.get_x() + bar.get_width() for bar in bars] == approx(list(table[change][names]))


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_files_are_written_and_global_state_is_left_alone(cli, tmp_path, suffix, start):
    jels.build(DELAY)  # under pytest only, Pyomo picks a backend as it loads
    before, path = dict(dict.items(matplotlib.rcParams)), tmp_path / f"a.{suffix}"
    assert cli("solve", DELAY, "--fix", "shipments=2", "--plot", path).code == 0
    assert path.read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [path]
    assert dict(dict.items(matplotlib.rcParams)) == before
    pyplot = sys.modules.get("matplotlib.pyplot")
    assert pyplot is None or not pyplot.get_fignums()


def test_what_cannot_be_drawn_is_explained(cli, tmp_path):
    flags = ["--set", "demand_scale=500000", "--method", "fast", "--plot", tmp_path / "a.png"]
    run = cli("solve", "price-dependent", *flags)
    assert (run.code, list(tmp_path.iterdir())) == (1, [])
    assert "no policy to draw: the status is unprofitable" in run.err
    with pytest.raises(jels.InputError, match="a result does not hold its item"):
        jels.plot(jels.solve(DELAY, method="fast"))
    with pytest.raises(jels.InputError, match="solved already"):
        jels.plot(jels.sweep(DELAY, {"demand": 900}), regime="buyer-led")
