"""Tables 1 to 5 of Ouyang's first year."""

from fractions import Fraction

from jels.benchmarks.published.solves import columns, solved
from jels.benchmarks.published.table import Cause, Row, Table, Values
from jels.formulations.defective_backorders import DefectiveBackorders
from jels.solvers.papers.defective_backorders import Equations

_NAMES = {
    "m": "shipments",
    "q": "shipment_size",
    "Q": "order_quantity",
    "B": "backorder_level",
    "TECb": "buyer",
    "TECv": "vendor",
}
_BASE = DefectiveBackorders(**DefectiveBackorders.base_case)


def _pareto(item: DefectiveBackorders, method: str, beta: float = 0.5, **fix: float) -> Values:
    found = columns(solved(item, method, "weighted", beta, **fix), **_NAMES)
    return found | {"JTEC": beta * found["TECb"] + (1 - beta) * found["TECv"]}


def _stackelberg_step(row: Row, method: str) -> Values:
    return columns(solved(_BASE, method, "vendor-led", shipments=row["m"]), **_NAMES)


def _pareto_step(row: Row, method: str) -> Values:
    return _pareto(_BASE, method, shipments=row["m"])


def _summary(row: Row, method: str) -> Values:
    if row.text["model"] == "Pareto":
        return _pareto(_BASE, method)
    return columns(solved(_BASE, method, "vendor-led"), **_NAMES)


def _by_weight(row: Row, method: str) -> Values:
    return _pareto(_BASE, method, row["beta"])


def _by_defect_rate(row: Row, method: str) -> Values:
    """The defect rate is Beta(1, t)."""
    t, mean = row["t"], float(Fraction(row.text["M"]))
    variance = t / ((1 + t) ** 2 * (2 + t))
    return _pareto(_BASE.replace(defect_rate=mean, defect_rate_variance=variance), method)


def _ten_rounds(m: float, beta: float) -> Values:
    equations, B = Equations(_BASE, int(m), beta), 0.0
    for _ in range(9):
        B = equations.backorder_level(equations.shipment_size(B))
    return columns(equations.row(equations.shipment_size(B), B), **_NAMES)


def _summary_after_ten_rounds(row: Row, method: str) -> Values:
    m = _summary(row, method)["m"]
    return _ten_rounds(m, 0.5 if row.text["model"] == "Pareto" else 1) if m >= 1 else {}


_EARLY = "the loop of Step 2 was stopped at its tenth value of q"

TABLES = (
    Table(
        1,
        "Stackelberg procedure",
        ("m",),
        _stackelberg_step,
        (Cause(_EARLY, lambda row, _: _ten_rounds(row["m"], 1), same=_stackelberg_step),),
    ),
    Table(2, "Pareto procedure", ("m",), _pareto_step),
    Table(
        3,
        "Stackelberg against Pareto",
        ("model",),
        _summary,
        (Cause(_EARLY, _summary_after_ten_rounds, same=_summary),),
    ),
    Table(
        4,
        "buyer's weight",
        ("beta",),
        _by_weight,
        (Cause(_EARLY, lambda row, _: _ten_rounds(row["m"], row["beta"]), same=_by_weight),),
    ),
    Table(5, "defect rate", ("t", "M"), _by_defect_rate),
)
