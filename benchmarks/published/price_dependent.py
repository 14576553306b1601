"""Tables 1 and 2 of Ouyang's second year. Table 3 holds arrows, not numbers."""

import math

from jels.benchmarks.published.solves import columns, solved
from jels.benchmarks.published.table import GARBLED, Cause, Compute, Row, Table, Values
from jels.formulations.price_dependent import PriceDependent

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


def _padded(compute: Compute) -> Compute:
    """The table has six significant digits. A Q above 1000 is filled up with a 0."""
    return lambda row, method: {"Q": float(f"{compute(row, method).get('Q', math.nan):.6g}")}


def _mislabelled(row: Row, method: str) -> Values:
    return columns(solved(_item(_change_by_place(row), row.text["parameter"]), method), **_NAMES)


def _digits_swapped(row: Row, method: str) -> Values:
    q = f"{_sensitivity(row, method)['q']:.3f}"
    return {"q": float(q[:-2] + q[-1] + q[-2])} if q[-1].isdigit() else {}


TABLES = (
    Table(1, "solution procedure", ("m",), _step),
    Table(
        2,
        "sensitivity",
        ("parameter", "change"),
        _sensitivity,
        (
            Cause("the blocks of hv1 and of ct are what changing both gives", _both_changed),
            Cause("the last row of cs is labelled -40%, and is what +40% gives", _mislabelled),
            Cause("the last two digits are swapped", _digits_swapped),
            Cause("last digit: six digits were padded with a 0", _padded(_sensitivity)),
            Cause("hv1 and ct were both changed, and a 0 pads six digits", _padded(_both_changed)),
        ),
    ),
)
