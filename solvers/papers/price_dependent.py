"""Ouyang's second year: the algorithm for price, shipment size and number of shipments."""

from jels.formulations.price_dependent import PriceDependent
from jels.solvers.papers.steps import Breakdown, Row, Run, Unsettled, settle, until_worse
from jels.solvers.result import Result

_NOTHING_SOLD = 1e-100
_REAL = 1e-8
"""A settled value is real if its imaginary part is below this share of its real part."""

_DETOUR = (
    "From Step 2's start, Step 3 passes through complex numbers before it settles on a real "
    "price. It was carried on, as in Mathematica, which the report used."
)


def settled_row(item: PriceDependent, m: int, run: Run) -> Row:
    """Steps 2 to 4 for m shipments. The root in (12) may be complex on the way."""
    alpha, beta, K = item.demand_scale, item.price_elasticity, item.production_rate
    hv1, hb1, hb2 = item.vendor_holding_cost, item.buyer_holding_cost, item.defect_holding_cost
    lam, good = item.defect_rate, 1 - item.defect_rate
    per_unit = item.production_cost + item.unit_shipping_cost + item.inspection_cost
    per_unit += item.vendor_defect_cost * lam
    X = 2 * (item.order_cost + item.setup_cost + m * item.shipment_cost)  # (13)
    Y = m * hb1 * good**2 + 2 * m * hb2 * lam * good + m * hv1 * (m - 1) * good  # (14)

    def size(p: float) -> float:  # (12)
        D = alpha * p**-beta
        if abs(D) < _NOTHING_SOLD:
            raise Unsettled("the price of Step 3 grows without bound")
        return (X * K * D / (K * Y + m * (2 - m) * hv1 * D)) ** 0.5

    def unit_cost(q: float) -> float:  # the bracket of (11)
        return (per_unit + X / (2 * m * q) - hv1 * (m - 2) * q / (2 * K)) / good

    p = settle(lambda p: beta / (beta - 1) * unit_cost(size(p)), item.production_cost, "Step 3")
    q = size(p)
    if not all(abs(x.imag) < _REAL * x.real for x in (p, q)):
        raise Breakdown("Step 3 settles on a price or a size that is not a positive real number")
    if isinstance(p, complex):
        p, q, run.notes = p.real, q.real, [_DETOUR]
    holding = (hb1 * good / 2 + hb2 * lam + hv1 * (m - 1) / 2) * q
    return {
        "shipments": m,
        "price": p,
        "shipment_size": q,
        "order_quantity": m * good * q,
        "total": (p - unit_cost(q)) * alpha * p**-beta - holding,  # (7)
    }


def joint(item: PriceDependent, run: Run) -> None:
    """Step 6 is not printed. It is taken from the first year: stop at the first fall in profit."""
    decisions = ("shipments", "shipment_size", "price")
    until_worse(run, lambda m: settled_row(item, m, run), lambda row: -row["total"], *decisions)


def diagnose(item: PriceDependent, run: Run, best: Result) -> str:
    if best.policy["shipments"] > run.trace[-1]["shipments"]:
        return "profit rises again after its first fall"
    return ""


ALGORITHMS = {"joint": joint}
