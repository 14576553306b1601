"""Tables 1 and 2 of Ouyang's second year. Table 3 holds arrows, not numbers."""

import math

from jels.benchmarks.published.table import (
    GARBLED,
    Cause,
    Row,
    Table,
    Values,
    columns,
    priced,
    solved,
)
from jels.formulations.price_dependent import PriceDependent
from jels.solvers.options import Options
from jels.solvers.papers.price_dependent import joint
from jels.solvers.papers.steps import Run

_NAMES = {
    "m": "shipments",
    "p": "price",
    "q": "shipment_size",
    "Q": "order_quantity",
    "JATP": "total",
}
_PARAMETERS = {
    "A": "order_cost",
    "S": "setup_cost",
    "K": "production_rate",
    "cs": "inspection_cost",
    "c": "production_cost",
    "hb1": "buyer_holding_cost",
    "hb2": "defect_holding_cost",
    "hv1": "vendor_holding_cost",
    "hv2": "vendor_defect_cost",
    "CT": "shipment_cost",
    "ct": "unit_shipping_cost",
    "lambda": "defect_rate",
}
_CHANGES = (-0.4, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.4)  # each block's rows, from Example 2
_TWINS = ("hv1", "ct")
_BASE = PriceDependent(**PriceDependent.base_case)


def _change_by_place(row: Row) -> float:
    return _CHANGES[row.place % len(_CHANGES)]


def _change(row: Row) -> float:
    return _change_by_place(row) if row.text["change"].startswith(GARBLED) else row["change"]


def _item(change: float, *symbols: str) -> PriceDependent:
    names = [_PARAMETERS[symbol] for symbol in symbols]
    return _BASE.replace(**{name: getattr(_BASE, name) * (1 + change) for name in names})


def _step(row: Row, method: str) -> Values:
    return columns(solved(_BASE, method, shipments=row["m"]), **_NAMES)


def _sensitivity(row: Row, method: str) -> Values:
    return columns(solved(_item(_change(row), row.text["parameter"]), method), **_NAMES)


def _both_changed(row: Row, method: str) -> Values:
    if row.text["parameter"] not in _TWINS:
        return {}
    return columns(solved(_item(_change(row), *_TWINS), method), **_NAMES)


def _both_changed_to_six_digits(row: Row, method: str) -> Values:
    return {column: float(f"{v:.6g}") for column, v in _both_changed(row, method).items()}


def _mislabelled(row: Row, method: str) -> Values:
    return columns(solved(_item(_change_by_place(row), row.text["parameter"]), method), **_NAMES)


def _digits_swapped(row: Row, method: str) -> Values:
    q = f"{_sensitivity(row, method)['q']:.3f}"
    return {"q": float(q[:-2] + q[-1] + q[-2])} if q[-1].isdigit() else {}


def _other_start(row: Row, method: str) -> Values:
    found = _sensitivity(row, method)
    if method == "paper":
        item, run = _item(_change(row), row.text["parameter"]), Run(Options(), math.inf)
        joint(item, run, start=item.wholesale_price)
        found = columns(priced(item, **run.decisions or {}), **_NAMES)
    return {column: float(f"{value:.6g}") for column, value in found.items()}


TABLES = (
    Table(1, "solution procedure", ("m",), _step),
    Table(
        2,
        "sensitivity",
        ("parameter", "change"),
        _sensitivity,
        (
            Cause("the blocks of hv1 and of ct are what changing both gives", _both_changed),
            Cause(
                "hv1 and ct were both changed, and six digits were padded with a 0",
                _both_changed_to_six_digits,
            ),
            Cause("the last row of cs is labelled -40%, and is what +40% gives", _mislabelled),
            Cause("the last two digits are swapped", _digits_swapped),
            Cause(
                "the row is right, but from Step 2's start p = c, eq. (12) takes the root of a "
                "negative number; from p = v the algorithm gives the row",
                _other_start,
            ),
        ),
    ),
)
