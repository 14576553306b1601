"""Which quantities are means, and what a limit on one says."""

import json
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.registry import MODELS

STEADY, SUBLOT = "steady-demand", "sublot-inspection"
POLICIES = jels.SteadyDemand.model_fields["shipment_policy"].annotation.__args__


def mean_notes(result):
    return [note for note in result.warnings if note.code == "mean"]


def figures(note):
    return [float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*\.?\d+", note)]


def gaps(result):
    """The days between the shipments that the schedule lists, and on to the next lot's first."""
    days = [entry["day"] for entry in result.schedule]
    return np.diff([*days, days[0] + result.quantities["production_cycle_days"]])


@pytest.mark.parametrize("name", MODELS)
def test_every_quantity_says_what_it_is(name, cli):
    listed = json.loads(cli("models", name, "--json").out)["quantities"]
    kinds = {quantity: label["kind"] for quantity, label in listed.items()}
    assert set(kinds.values()) <= {"hard", "upper estimate", "mean"}
    assert {kinds[quantity] for quantity in kinds if "average" in quantity} == {"mean"}
    assert re.search(r"buyer_average_stock .* mean\n", cli("models", name).out)


@pytest.mark.parametrize("name", MODELS)
def test_a_limit_draws_the_note_on_each_mean_and_on_nothing_else(name):
    item, best = jels.example(name), jels.solve(name, method="fast")
    layout = layout_of(item)
    decisions = {decision: best.policy[decision] for decision in layout.decisions}
    for quantity in [*layout.quantities, *layout.policy]:
        priced = jels.evaluate(item, constraints=f"0 <= {quantity} <= 1e9", **decisions)
        notes = mean_notes(priced)
        assert len(notes) == (layout.labels[quantity].kind == "mean"), quantity
        assert all(note.startswith(quantity) and "{" not in note for note in notes)


def test_a_limit_on_the_mean_cycle_names_the_longest_and_the_shortest():
    result = jels.solve(STEADY, constraints="delivery_cycle_days <= 30")
    (note,) = mean_notes(result)
    assert figures(note) == [approx(gaps(result).max(), abs=0.05)] and figures(note) > [41]
    assert "longest_delivery_cycle_days" in note

    result = jels.solve(STEADY, constraints="delivery_cycle_days >= 60")
    assert figures(*mean_notes(result)) == [approx(gaps(result).min(), rel=0.01)]


def test_a_limit_on_the_longest_cycle_holds_in_the_schedule():
    result = jels.solve(STEADY, constraints="longest_delivery_cycle_days <= 30")
    assert gaps(result).max() == approx(30) and not mean_notes(result)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_kinds_of_the_cycles_agree_with_the_schedule(policy):
    base = jels.example(STEADY, shipment_policy=policy)
    uneven = False
    for item in draw_items(base, 12, seed=3):
        result = jels.solve(item, method="fast")
        assert result.quantities["longest_delivery_cycle_days"] == approx(gaps(result).max())
        uneven |= gaps(result) != approx(result.quantities["delivery_cycle_days"])
    assert layout_of(base).labels["delivery_cycle_days"].kind == ("mean" if uneven else "hard")


def peaks(result, item):
    """The stock after each of many deliveries: the reorder point, less demand, plus good units."""
    rng, weeks = np.random.default_rng(1), result.policy["lead_time_weeks"]
    sold = rng.normal(item.demand * weeks / 52, item.weekly_demand_sd * weeks**0.5, 4000)
    kept = 1 - item.inspected_fraction * rng.beta(1, 9, 4000)
    left = np.maximum(result.policy["reorder_point"] - np.maximum(sold, 0), 0)
    return left + kept * result.policy["shipment_size"]


def test_half_of_the_deliveries_pass_the_mean_peak_and_none_the_worst():
    item = jels.example(SUBLOT)
    result = jels.solve(item, constraints="buyer_peak_stock <= 180")
    (note,) = mean_notes(result)
    assert np.mean(peaks(result, item) > 180) == approx(0.5, abs=0.03)
    assert peaks(result, item).max() <= figures(note)[0] and "buyer_worst_peak_stock" in note

    safe = jels.solve(item, constraints="buyer_worst_peak_stock <= 180")
    assert peaks(safe, item).max() <= 180 and not mean_notes(safe)


def test_where_nothing_varies_there_is_no_note():
    item = jels.example(SUBLOT, weekly_demand_sd=0, defect_rate=0)
    assert not mean_notes(jels.solve(item, constraints="buyer_peak_stock <= 180"))


def test_a_fixed_mean_draws_the_note_and_a_cost_on_one_does_not():
    assert mean_notes(jels.solve(SUBLOT, fix={"delivery_cycle_days": 60}))
    rent = {"rent": {"payer": "buyer", "amount": "buyer_average_stock"}}
    assert not mean_notes(jels.solve(SUBLOT, costs=rent))


def test_a_pyomo_constraint_on_a_mean_draws_it_too():
    model = jels.build(SUBLOT)
    model.budget = pyo.Constraint(expr=model.total <= 1e6)  # which holds means only inside it
    assert not mean_notes(jels.solve(model))
    model.room = pyo.Constraint(expr=2 * model.buyer_peak_stock <= 360)
    assert mean_notes(jels.solve(model)) == mean_notes(
        jels.solve(SUBLOT, constraints="buyer_peak_stock <= 180")
    )


def test_the_vendors_peak_is_noted_whether_or_not_the_calls_vary():
    steady = jels.example(SUBLOT, weekly_demand_sd=0, defect_rate=0)
    for item, is_mean in ((steady, False), (jels.example(SUBLOT), True)):
        codes = jels.solve(item, constraints="vendor_peak_stock <= 300").note_codes
        assert ("upper-estimate" in codes, "mean" in codes) == (True, is_mean)


def test_shipments_that_come_out_even_draw_no_note():
    item = jels.example(STEADY, production_rate=np.inf)
    assert not mean_notes(jels.solve(item, constraints="delivery_cycle_days <= 30"))
