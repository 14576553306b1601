"""Files that users may have kept must open whole in every later release.

Never change a file in tests/stored. When a format changes, add files with the next number.
The totals are the base cases' optima, which the tests of each model hold against brute force.
"""

import catalogue
import pytest
from project import ROOT

import jels
from jels._files.scenarios.read import load_scenario
from jels._files.scenarios.scenario import Scenario
from jels.formulations.language.extension import Extension

batch = catalogue.batch

STORED = ROOT / "tests" / "stored"
BASE_CASES = {
    "sublot-inspection": 3200.776,
    "defective-backorders": 5361.597,
    "price-dependent": 16272.102,
    "stochastic-lead-time": 2139.073,
    "stock-dependent": 4521.901,
}
SUPPLY = ["--scenario", STORED / "sublot-inspection-1.toml"]
TOTALS = pytest.approx([3200.776, 3183.832, 3156.815, None], abs=1e-3)
RESULTS = (
    "status message total buyer vendor shipments shipment_size lot_size safety_factor "
    "lead_time_weeks reorder_point deliveries_per_year"
)


@pytest.mark.parametrize("model", BASE_CASES)
def test_each_models_example(model):
    result = jels.solve(STORED / f"{model}-1.toml", method="fast")
    assert result.total == pytest.approx(BASE_CASES[model], abs=1e-3)


@pytest.mark.parametrize("name", ["scenario-1.toml", "scenario-1.json"])
def test_a_scenario_with_every_key(name):
    first, _, last = jels.example("sublot-inspection").lead_time_components
    item = jels.example(
        "sublot-inspection",
        backorder_fraction=0.5,
        lead_time_components=[first, last],
        demand_distribution="distribution-free",
        cover_reorder_point=False,
    )
    tax = {"payer": "vendor", "amount": "0.08 * kg_per_delivery * deliveries_per_year"}
    extension = Extension(
        constraints={"truck": "shipment_size <= 120"},
        costs={"carbon_tax": tax},
        constants={"kg_per_delivery": 180},
        fix={"shipments": 3},
    )
    assert load_scenario(STORED / name) == Scenario(item, extension, "weighted", 0.6)


def test_an_item_table(batch):
    assert catalogue.totals(batch(STORED / "items-1.csv", supply=SUPPLY).rows) == TOTALS


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_a_result_is_an_item_table(batch, suffix):
    rows = batch(STORED / f"result-1.{suffix}", supply=SUPPLY).rows
    assert [row["sku"] for row in rows] == ["000123", "Café", "'=A1", "bad"]
    assert catalogue.totals(rows) == TOTALS
    assert catalogue.totals({"total": row["input_total"]} for row in rows) == TOTALS
    for name in RESULTS.split():
        assert {name, f"input_{name}"} <= set(rows[0])
