"""Ouyang's second year: the algorithm for price, shipment size and number of shipments."""

from jels.formulations.price_dependent import PriceDependent
from jels.solvers.papers.steps import Breakdown, Row, Run, Unsettled, root, settle, until_worse
from jels.solvers.result import Result

_NOTHING_SOLD = 1e-100


def settled_row(item: PriceDependent, m: int, start: float) -> Row:
    """Steps 3 and 4 for m shipments, from the price `start`."""
    alpha, beta, K = item.demand_scale, item.price_elasticity, item.production_rate
    hv1, hb1, hb2 = item.vendor_holding_cost, item.buyer_holding_cost, item.defect_holding_cost
    lam, good = item.defect_rate, 1 - item.defect_rate
    per_unit = item.production_cost + item.unit_shipping_cost + item.inspection_cost
    per_unit += item.vendor_defect_cost * lam
    X = 2 * (item.order_cost + item.setup_cost + m * item.shipment_cost)  # (13)
    Y = m * hb1 * good**2 + 2 * m * hb2 * lam * good + m * hv1 * (m - 1) * good  # (14)

    def size(p: float) -> float:  # (12)
        D = alpha * p**-beta
        if D < _NOTHING_SOLD:
            raise Unsettled("the price of Step 3 grows without bound")
        return root(X * K * D / (K * Y + m * (2 - m) * hv1 * D), "(12)")

    def unit_cost(q: float) -> float:  # the bracket of (11)
        return (per_unit + X / (2 * m * q) - hv1 * (m - 2) * q / (2 * K)) / good

    def next_price(p: float) -> float:  # (11)
        p = beta / (beta - 1) * unit_cost(size(p))
        if p <= 0:
            raise Breakdown("eq. (11) gives a negative price")
        return p

    p = settle(next_price, start, "Step 3")
    q = size(p)
    holding = (hb1 * good / 2 + hb2 * lam + hv1 * (m - 1) / 2) * q
    return {
        "shipments": m,
        "price": p,
        "shipment_size": q,
        "order_quantity": m * good * q,
        "total": (p - unit_cost(q)) * alpha * p**-beta - holding,  # (7)
    }


def joint(item: PriceDependent, run: Run, start: float | None = None) -> None:
    """Step 6 is not printed. It is taken from the first year: stop at the first fall in profit."""
    decisions = ("shipments", "shipment_size", "price")
    p = item.production_cost if start is None else start  # Step 2
    until_worse(run, lambda m: settled_row(item, m, p), lambda row: -row["total"], *decisions)


def diagnose(item: PriceDependent, run: Run, best: Result) -> str:
    if best.policy["shipments"] > run.trace[-1]["shipments"]:
        return "profit rises again after its first fall"
    return ""


ALGORITHMS = {"joint": joint}
