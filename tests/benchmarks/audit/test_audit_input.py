"""The instances that an audit draws, and the arguments that it refuses."""

import json

import numpy as np
import pytest
from audit_subjects import Plain, exact

import jels
from jels.benchmarks.instances import draw_items
from jels.formulations.language.model import declared, numeric_fields
from jels.formulations.registry import MODELS


@pytest.mark.parametrize("model", MODELS.values())
def test_draws_are_seeded_and_fill_their_ranges(model):
    base = jels.example(model)
    items = draw_items(base, 200, seed=1)
    assert items[:5] == draw_items(base, 5, seed=1) != draw_items(base, 5, seed=2)
    for name in numeric_fields(model):
        values, centre = [getattr(item, name) for item in items], getattr(base, name)
        low, high = declared(model, name)["draw"] or (centre / 10, centre * 10)
        assert low <= min(values) <= max(values) <= high
        assert max(values) - min(values) >= (high - low) / 2


def test_lead_time_components_are_drawn_and_options_are_kept():
    base = jels.example("sublot-inspection", demand_distribution="distribution-free")
    items = draw_items(base, 10, seed=0)
    assert len({item.lead_time_components for item in items}) == 10
    assert {item.demand_distribution for item in items} == {"distribution-free"}


def test_a_range_is_log_uniform_unless_it_reaches_zero():
    ranges = {"demand": (1, 10_000), "setup_cost": (0, 10_000), "order_cost": (7, 7)}
    items = draw_items(jels.example(Plain), 400, seed=0, ranges=ranges)
    assert 50 < np.median([item.demand for item in items]) < 200
    assert 4000 < np.median([item.setup_cost for item in items]) < 6000
    assert {item.order_cost for item in items} == {7}


def test_a_list_of_plain_numbers_is_left_alone():
    class Seasonal(Plain):
        weights: tuple[float, ...] = (1.0, 2.0)

    assert draw_items(jels.example(Seasonal), 1, seed=0)[0].weights == (1, 2)


def test_the_command_passes_its_ranges_on(cli):
    run = cli(
        *("audit", "defective-backorders", "--samples", 1, "--json", "--spread", 2),
        *("--range", "demand=5,50", "--set", "defect_rate=0.3", "--buyer-weight", 0.7),
    )
    data = json.loads(run.out)
    assert data["ranges"] == {"defect_rate": [0.3, 0.3], "demand": [5, 50]}
    assert (data["spread"], data["regime"], data["counts"]["optimal"]) == (2, "weighted", 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--samples", 0), "samples = 0"),
        (("--seed", -1), "seed = -1"),
        (("--spread", 0.5), "spread = 0.5"),
        (("--cases", -1), "cases = -1"),
        (("--workers", 0), "workers = 0"),
        (("--method", "ipopt"), "must be paper or fast"),
        (("--regime", "vendor-led"), "covers only"),
        (("--range", "demand"), "name=low,high"),
        (("--range", "demnd=1,2"), "did you mean 'demand'"),
        (("--range", "demand=9,2"), "low must not exceed high"),
        (("--range", "demand=1,nan"), "must be a finite number"),
        (("--range", "demand=1e8,1e9"), "production_rate"),
        (("--save", "taken/cases"), "taken is not a folder"),
    ],
)
def test_bad_options_are_named(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("mine")
    run = cli("audit", "stochastic-lead-time", *arguments)
    assert (run.code, run.out) == (2, "")
    assert words in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"algorithm": "paper"}, "no published algorithm"),
        ({"algorithm": 3}, "algorithm = 3"),
        ({"samples": 2.5}, "samples = 2.5"),
        ({"time_limit": 0}, "time_limit = 0"),
        ({"ranges": [1, 2]}, "must map parameter names"),
        ({"ranges": {"demand": 5}}, "must be a pair"),
        ({"save": True}, "path of a folder"),
        ({"progress": True}, "progress = True"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(jels.InputError, match=words):
        jels.audit(Plain, **{"algorithm": exact} | arguments)


def test_an_extended_scenario_is_refused(cli, tmp_path):
    path = tmp_path / "item.toml"
    path.write_text(cli("example", "stock-dependent").out + "[fix]\nshipments = 2\n")
    with pytest.raises(jels.InputError, match="plain model"):
        jels.audit(path)
