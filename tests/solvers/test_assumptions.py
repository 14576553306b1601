"""The notes that point from `solve` and `compare` to the simulation."""

import numpy as np
import pytest
from brute_systems import independent_delays
from scipy import stats

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.registry import MODELS
from jels.solvers.assumptions import _beta_tail

DELAY = "stochastic-lead-time"


def notes(made):
    return [note for note in made.warnings if "jels simulate" in note]


@pytest.mark.parametrize("name", MODELS)
def test_no_base_case_has_one(name):
    assert notes(jels.solve(name, method="fast")) == []


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        (DELAY, {"mean_delay_days": 45}, "0.62 times the delivery cycle that the buyer"),
        (DELAY, {"mean_delay_days": 15, "backorder_cost": 3000}, "allows for a delay"),
        (DELAY, {"mean_delay_days": 2, "backorder_cost": 5}, "planned backorders"),
        ("defective-backorders", {"production_rate": 800}, "spare capacity"),
        ("defective-backorders", {"defect_rate_variance": 0.12, "backorder_cost": 2}, "backlog"),
        ("sublot-inspection", {"weekly_demand_sd": 45, "production_rate": 2e4}, "erratic"),
        ("sublot-inspection", {"inspected_fraction": 1, "weekly_demand_sd": 1}, "runs out"),
    ],
)
def test_each_note_stands_where_the_simulation_finds_over_one_percent(name, changes, words):
    item = jels.example(name, **changes)
    (note,) = notes(jels.solve(item, method="fast"))
    assert words in note and "\n" not in note
    made = jels.simulate(item, method="fast", improve=name == DELAY, precision=0.004)
    total = (made.improved or made.to_dict())["simulated"]["total"]
    assert abs(made.formula["total"] / total - 1) > 0.01


def test_compare_says_it_once():
    assert len(notes(jels.compare(jels.example(DELAY, mean_delay_days=45), method="fast"))) == 1
    assert notes(jels.compare(DELAY, method="fast")) == []


def test_without_a_note_the_lead_time_formula_is_close_to_the_exact_cost():
    errors = []
    for item in draw_items(jels.example(DELAY), 60, seed=5):
        if not notes(result := jels.solve(item, method="fast")):
            policy = (result.policy[n] for n in ("shipments", "shipment_size", "reorder_point"))
            errors.append(abs(result.total / independent_delays(item, *policy)[0] - 1))
    assert len(errors) > 15 and sorted(errors)[-3] < 0.02


def test_the_tail_of_the_good_share_equals_its_integral():
    rng = np.random.default_rng(2)
    mean = rng.uniform(0.02, 0.6, 12)
    variance, share = mean * (1 - mean) * rng.uniform(0.02, 0.6, 12), rng.uniform(0.1, 0.9, 12)
    below, square = _beta_tail(mean, variance, share)
    for i, n in enumerate(mean * (1 - mean) / variance - 1):
        good = stats.beta(n * (1 - mean[i]), n * mean[i]).ppf((np.arange(4000) + 0.5) / 4000)
        assert below[i] == pytest.approx(np.mean(good < share[i]), abs=1e-3)
        assert square[i] == pytest.approx(np.mean(np.maximum(share[i] - good, 0) ** 2), abs=1e-4)


def test_a_subclass_keeps_the_notes_unless_it_has_its_own_formulas():
    class Renamed(jels.StochasticLeadTime):
        pass

    class Rewritten(jels.StochasticLeadTime):
        @staticmethod
        def formulate(sheet):
            jels.StochasticLeadTime.formulate(sheet)

    values = dict(jels.example(DELAY, mean_delay_days=45))
    assert jels.solve(Renamed(**values)).note_codes == ["orders-overtake"]
    assert jels.solve(Rewritten(**values)).note_codes == []
