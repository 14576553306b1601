"""What was released stays: the interface and the pickles of commit adc56df.

stored/interface-1.json is what helpers/interface.py prints at that commit. The pickles were made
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


def stored(name):
    return pickle.loads((STORED / f"{name}-1.pickle").read_bytes())


def test_nothing_of_the_released_interface_is_gone():
    released, today = json.loads((STORED / "interface-1.json").read_text("utf-8")), interface()
    gone = {name: set(facts) - set(today.get(name, ())) for name, facts in released.items()}
    assert {name: facts for name, facts in gone.items() if facts} == {}


def test_pickled_items_are_the_base_cases():
    items = stored("items")
    assert len(items) == 5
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


@pytest.mark.parametrize("name", ["items", "result", "studies"])
def test_a_pickle_loads_before_jels_is_imported(name):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    data = (STORED / f"{name}-1.pickle").read_bytes()
    assert subprocess.run([sys.executable, "-c", code], input=data).returncode == 0
