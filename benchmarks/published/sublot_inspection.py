"""Tables 2 to 6 of Wu, Ouyang and Ho. Table 1 is the lead time of the base case."""

import math
from functools import partial
from typing import Any

from jels.benchmarks.published.solves import columns, priced, rounded, solved
from jels.benchmarks.published.table import Cause, Row, Table, Values, read_rows
from jels.formulations.sublot_inspection import SublotInspection, crash_schedule
from jels.solvers.papers.sublot_inspection import Equations

_NAMES = {
    "m": "shipments",
    "Q": "lot_size",
    "r": "reorder_point",
    "k": "safety_factor",
    "L": "lead_time_weeks",
    "JETC": "total",
}
_POLICY = ("m", "Q", "k", "L")
_PERFECT: dict[str, Any] = {"inspection_cost": 0, "defect_rate": 0}
_FREE: dict[str, Any] = {"demand_distribution": "distribution-free"}


def _item(row: Row, **changes: Any) -> SublotInspection:
    beta = {"backorder_fraction": row["beta"]} if row.text["beta"] else {}
    return SublotInspection(**{**SublotInspection.base_case, **beta, **changes})


def _optimum(row: Row, method: str, **changes: Any) -> Values:
    item = _item(row, **changes)
    if "i" in row.text:
        weeks = float(crash_schedule(item.lead_time_components)[int(row["i"])][0])
        return columns(solved(item, method, lead_time_weeks=weeks), **_NAMES)
    if not row.text["beta"]:
        return _pan_and_yang(row, method)
    return columns(solved(item, method), **_NAMES)


def _pan_and_yang(row: Row, method: str) -> Values:
    """Their model: k is given, a shortage is free, and each shipment pays the order cost.

    The column Q holds their order quantity, which is one shipment.
    """
    own = {"stockout_cost": 0, "backorder_fraction": 1, "order_cost": 0, "shipment_cost": 25}
    item, k = _item(row, **_PERFECT, **own, cover_reorder_point=False), 2.33
    if method != "paper":
        return columns(solved(item, method, safety_factor=k), **_NAMES | {"Q": "shipment_size"})
    cases = []
    for L, R in crash_schedule(item.lead_time_components):
        equations = Equations(item, float(L), float(R))
        for m in range(1, 21):
            Q = equations.lot_size(k, m)
            cases.append({"m": m, "Q": Q / m, "k": k, "L": L, "JETC": equations.cost(Q, k, m)})
    return min(cases, key=lambda case: case["JETC"])


def _normal_cost(row: Row, policy: Any) -> float:
    item = _item(row, cover_reorder_point=False)
    return priced(item, **{_NAMES[column]: policy[column] for column in _POLICY})["total"]


def _evai(row: Row, method: str, **changes: Any) -> Values:
    cautious = _normal_cost(row, _optimum(row, method, **_FREE, **changes))
    informed = _optimum(row, method, **changes)["JETC"]
    return {"JETC_free": cautious, "JETC": informed, "EVAI": cautious - informed}


def _cost_after_rounding(row: Row, method: str) -> Values:
    best = _optimum(row, method, cover_reorder_point=False)
    policy = {**best, "Q": rounded(best["Q"], 0), "k": rounded(best["k"], 2)}
    return {"JETC": _normal_cost(row, policy)}


def _evai_after_rounding(row: Row, method: str) -> Values:
    cautious = _normal_cost(row, read_rows(SublotInspection, 5)[row.place])
    informed = _cost_after_rounding(row, method)["JETC"]
    return {"JETC_free": cautious, "EVAI": rounded(cautious, 2) - rounded(informed, 2)}


def _free_equations(row: Row) -> Equations:
    item = _item(row, **_FREE)
    crash_cost = {float(L): float(R) for L, R in crash_schedule(item.lead_time_components)}
    return Equations(item, row["L"], crash_cost.get(row["L"], math.nan))


def _lot_from_rounded_k(row: Row, method: str) -> Values:
    best = _optimum(row, method, **_FREE, cover_reorder_point=False)
    if math.isnan(best["k"]):
        return {}
    return {"Q": _free_equations(row).lot_size(rounded(best["k"], 2), best["m"])}


def _stopped_early(row: Row, method: str) -> Values:
    equations, m, k = _free_equations(row), row["m"], 0.0
    for _ in range(2):
        k = equations.safety_factor(equations.lot_size(k, m), m)
    if not k <= row["k"] <= equations.lot_and_safety(m)[1]:
        return {}
    k = row["k"]
    Q = rounded(equations.lot_size(k, m), 0)
    return {"k": k, "Q": Q, "r": equations.reorder_point(k), "JETC": equations.cost(Q, k, m)}


def _ignoring_13(compute: Any, **changes: Any) -> Cause:
    return Cause(
        "the table ignores the paper's constraint (13)",
        partial(compute, cover_reorder_point=False, **changes),
    )


_ROUNDED = Cause(
    "constraint (13) is ignored, and the cost is that of the rounded Q and k", _cost_after_rounding
)
_FREE_OPTIMUM = partial(_optimum, **_FREE, cover_reorder_point=False)

TABLES = (
    Table(2, "solution procedure", ("beta", "i"), _optimum, (_ignoring_13(_optimum), _ROUNDED)),
    Table(3, "optimal solutions", ("beta",), _optimum, (_ignoring_13(_optimum), _ROUNDED)),
    Table(
        4,
        "no defects, and Pan and Yang",
        ("model", "beta"),
        partial(_optimum, **_PERFECT),
        (_ignoring_13(_optimum, **_PERFECT),),
    ),
    Table(
        5,
        "distribution-free",
        ("beta",),
        partial(_optimum, **_FREE),
        (
            _ignoring_13(_optimum, **_FREE),
            Cause("Q was computed from the rounded k", _lot_from_rounded_k),
            Cause(
                "k lies between the loop's second round and its limit, as if stopped early; "
                "Q, r and the cost follow from that k",
                _stopped_early,
                same=_FREE_OPTIMUM,
            ),
        ),
    ),
    Table(
        6,
        "value of information (EVAI)",
        ("beta",),
        _evai,
        (
            _ignoring_13(_evai),
            _ROUNDED,
            Cause(
                "constraint (13) is ignored, and the rounded Q and k of Tables 3 and 5 were used",
                _evai_after_rounding,
                same=partial(_evai, cover_reorder_point=False),
            ),
        ),
    ),
)
