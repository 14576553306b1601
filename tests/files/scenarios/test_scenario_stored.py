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


def test_the_example_of_steady_demand():
    result = jels.solve(STORED / "steady-demand-2.toml", method="fast")
    assert result.total == pytest.approx(1792.76, abs=5e-3)


@pytest.mark.parametrize(
    "name", ["items-2.csv", "items-2.xlsx", "items-2.parquet", "result-2.csv", "result-2.xlsx"]
)
def test_estimates_and_plans_open_with_their_scenario(batch, name):
    """The expected values are those that the release wrote beside them."""
    rows = batch(STORED / name, supply=["--scenario", STORED / "scenario-2.toml"]).rows
    released = catalogue.read_rows(STORED / "result-2.csv")
    assert [row["SKU"] for row in rows] == ["00101", "00102", "00215", "00331"]
    for column in ("total", "pallets", "current_total", "saving"):
        expected = pytest.approx([float(row[column]) for row in released], rel=1e-6)
        assert [float(row[column]) for row in rows] == expected
    if name.startswith("items"):
        assert list(rows[0])[: len(released[0])] == list(released[0])
