"""What was released stays: the interfaces and the pickles of commits adc56df (1) and 124bc2e (2).

stored/interface-N.json is what helpers/interface.py prints at that commit. The pickles were made
there too. Never change them; a later release adds files with the next number.
"""

import json
import pickle
import subprocess
import sys

import pytest
from interface import MODELS, interface
from project import ROOT

import jels

STORED = ROOT / "tests" / "stored"
TRUCK = {"truck": "shipment_size <= 120"}


def stored(name, release=1):
    return pickle.loads((STORED / f"{name}-{release}.pickle").read_bytes())


def test_nothing_of_a_released_interface_is_gone():
    today = interface()
    for release in (1, 2):
        released = json.loads((STORED / f"interface-{release}.json").read_text("utf-8"))
        gone = {name: set(facts) - set(today.get(name, ())) for name, facts in released.items()}
        assert {name: facts for name, facts in gone.items() if facts} == {}


@pytest.mark.parametrize(("release", "models"), [(1, 5), (2, 6)])
def test_pickled_items_are_the_base_cases(release, models):
    items = stored("items", release)
    assert len(items) == models
    for item in items:
        assert type(item) is MODELS[item.name]
        assert item == jels.example(item.name)


def test_a_pickled_result_is_whole():
    """2251.507 is the brute force's optimum under the truck's limit."""
    result = stored("result")
    assert type(result) is jels.Result
    assert (result.status, round(result.total, 3)) == ("locally_optimal", 2251.507)
    assert result.constraints["truck"].slack == 0
    assert "size of each shipment" in str(result) and "truck" in result._repr_html_()
    assert list(result.to_dict()) == list(jels.solve(result.model, constraints=TRUCK).to_dict())
    assert pickle.loads(pickle.dumps(result)) == result


def test_what_else_was_pickled_still_prints():
    """The tables were left out of these, and the Pyomo model: their pickles are not ours."""
    comparison, sweep, plan, audit, origin = stored("studies")
    assert "cooperating saves 60.09" in str(comparison)
    assert "demand" in str(sweep) and "space" in str(plan) and "Case 1" in str(audit)
    assert jels.plot(comparison, "stock").axes
    assert origin.layout.decisions == ["shipments", "shipment_size", "reorder_point"]


def test_a_pickled_result_keeps_its_schedule():
    result = stored("result", 2)
    assert [entry["size"] for entry in result.schedule] == pytest.approx([37.5, *[120] * 4])
    assert "when_empty" in str(result) and "shipment 5" in result._repr_html_()
    assert result.to_dict()["total"] == result.total
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_studies_of_the_second_release_still_print():
    comparison, sweep, plan, audit, origin, simulation = stored("studies", 2)
    assert "cooperating saves 119.74" in str(comparison) and "lot-for-lot" in str(comparison)
    assert "demand" in str(sweep) and "space" in str(plan) and "Case 1" in str(audit)
    assert "1,792.76" in str(simulation)
    assert all(made.to_dict() for made in (comparison, audit, simulation))
    assert dict(origin.layout.choices) == {"timing": ("when_empty", "as_made")}


@pytest.mark.parametrize("name", ["items-1", "result-1", "studies-1", "studies-2"])
def test_a_pickle_loads_before_jels_is_imported(name):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    data = (STORED / f"{name}.pickle").read_bytes()
    assert subprocess.run([sys.executable, "-c", code], input=data).returncode == 0
