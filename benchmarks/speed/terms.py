"""A model's base case with one kink, jump or freed parameter, against the plain one."""

from statistics import median
from typing import Any

from jels.benchmarks.speed.measure import Record, timed
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.registry import base_item
from jels.solvers import dispatch
from jels.solvers.evaluation import price

_CLOSED = 2e-6  # the usual gap, and a margin's worth

_AMOUNTS = {
    "ceil": "40 * ceil(shipment_size / u) * deliveries_per_year",
    "floor": "-20 * floor(shipment_size / (2 * u))",
    "max": "3 * max(0, shipment_size - u)",
    "abs": "abs(shipment_size - 2 * u)",
    "if": "0 if shipment_size <= 2 * u else 30",
    "step": "1000 * step(shipment_size, [0, 3 * u, 6 * u], [10, 9.8, 9.5])",
    "incremental": "incremental(shipment_size, [0, 3 * u, 6 * u], [10, 9, 8]) "
    "* deliveries_per_year",
}
_INTEREST = {"payer": "vendor", "amount": "200 * log(today / setup_cost) / log(2)"}
_TERMS: dict[str, dict[str, Any]] = {
    **{name: {"costs": {"term": {"payer": "buyer", "amount": a}}} for name, a in _AMOUNTS.items()},
    "packs": {"constraints": "shipment_size % 48 == 0"},
    "whole units": {"constraints": "shipment_size % 1 == 0"},
    "investment": {
        "variables": {"setup_cost": {"lower": 1, "upper": "today"}},
        "costs": {"interest": _INTEREST},
    },
}


def measure(record: Record, model: type[Model]) -> None:
    """`u` is about two fifths of the plain model's best shipment."""
    item, name = base_item(model), model.name
    size = dispatch.solve(item).policy["shipment_size"]
    constants = {"u": round(0.4 * size, -1), "today": dict(item)["setup_cost"]}
    for term, tables in _TERMS.items():
        record.tell(f"{name}: {term}")
        extension = Extension.of(constants=constants, **tables)
        result = dispatch.solve(item, extension=extension)
        ratios = [
            timed(dispatch.solve, item, extension=extension)[0] / timed(dispatch.solve, item)[0]
            for _ in range(record.sizes.starts)
        ]
        record.add(name, f"with {term} / plain", median(ratios), most=5)
        record.check(result.gap is not None and result.gap <= _CLOSED, f"{name}, {term}: no proof")
        priced = price(item, result.policy, method="evaluate", extension=extension)
        agrees = abs((priced.total or 0) / (result.total or 1) - 1) <= 1e-9
        record.check(agrees and priced.status == "feasible", f"{name}, {term}: evaluate differs")
