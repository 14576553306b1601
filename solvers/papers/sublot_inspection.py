"""Wu, Ouyang and Ho's Algorithm 1, for normal demand (Section 4) and any demand (Section 5)."""

import math
from operator import itemgetter
from statistics import NormalDist

from jels.formulations.sublot_inspection import (
    WEEKS_PER_YEAR,
    SublotInspection,
    crash_schedule,
)
from jels.solvers.papers.steps import Breakdown, Row, Run, StillImproving, root, settle
from jels.solvers.result import Result

_NORMAL = NormalDist()


class Equations:
    """The paper's equations at one lead time L, whose crash cost is R."""

    def __init__(self, item: SublotInspection, L: float, R: float) -> None:
        self.item, self.L, self.R = item, L, R
        self.normal = item.demand_distribution == "normal"
        self.kept = 1 - item.inspected_fraction * item.defect_rate
        self.spread = item.weekly_demand_sd * math.sqrt(L)
        self.pi_bar = item.stockout_cost + item.lost_sale_cost * (1 - item.backorder_fraction)

    def loss(self, k: float) -> float:
        """psi(k), or its worst case (19)."""
        if self.normal:
            return _NORMAL.pdf(k) - k * math.erfc(k / math.sqrt(2)) / 2
        return 0.5 / (math.hypot(1, k) + k) if k > 0 else (math.hypot(1, k) - k) / 2

    def per_shipment(self, k: float) -> float:
        return self.item.shipment_cost + self.pi_bar * self.spread * self.loss(k) + self.R

    def per_lot(self, k: float, m: float) -> float:
        return self.item.order_cost + self.item.setup_cost + m * self.per_shipment(k)

    def holding(self, m: float) -> float:
        """The denominator of (16)."""
        p, load = self.item, self.item.demand / self.item.production_rate
        vendor = p.vendor_holding_cost * (load + (m - 1) * (self.kept - load))
        return p.buyer_holding_cost * self.kept**2 + vendor

    def lot_size(self, k: float, m: float) -> float:
        """(16) and (21)."""
        square = 2 * m * self.item.demand * self.per_lot(k, m) / self.holding(m)
        return root(square, "(16)" if self.normal else "(21)")

    def safety_factor(self, Q: float, m: float) -> float:
        """(17) and (22)."""
        p = self.item
        held = p.buyer_holding_cost * Q * self.kept
        tail = held / (m * p.demand * self.pi_bar + (1 - p.backorder_fraction) * held)
        if not 0 < tail < 1:
            raise Breakdown(f"no safety factor solves eq. {'(17)' if self.normal else '(22)'}")
        if self.normal:
            return -_NORMAL.inv_cdf(tail)
        return (1 - 2 * tail) / (2 * math.sqrt(tail * (1 - tail)))

    def relaxed_shipments(self, Q: float, k: float) -> float:
        """(A2)."""
        p, kept = self.item, self.kept
        vendor = p.vendor_holding_cost * kept * (1 - 2 * p.demand / (p.production_rate * kept))
        above = (p.buyer_holding_cost * kept**2 - vendor) * Q**2
        return root(above / (2 * p.demand * self.per_shipment(k)), "(A2)")

    def reorder_point(self, k: float) -> float:
        """(1)."""
        return self.item.demand * self.L / WEEKS_PER_YEAR + k * self.spread

    def cost(self, Q: float, k: float, m: float) -> float:
        """JETC of (14) and (20)."""
        p, delta = self.item, self.item.inspected_fraction
        per_unit = p.inspection_cost * delta + p.missed_defect_cost * (1 - delta) * p.defect_rate
        left_over = self.spread * (k + (1 - p.backorder_fraction) * self.loss(k))
        return (
            p.demand * (self.per_lot(k, m) / Q + per_unit) / self.kept
            + p.buyer_holding_cost * left_over
            + Q * self.holding(m) / (2 * m * self.kept)
        )

    def lot_and_safety(self, m: float) -> tuple[float, float]:
        """Step 1 (ii) to (v)."""
        first = self.lot_size(0.0, m)
        Q = settle(lambda Q: self.lot_size(self.safety_factor(Q, m), m), first, "Step 1 (v)")
        return Q, self.safety_factor(Q, m)

    def row(self, m: int) -> Row:
        """Steps 2 to 4 for one whole number of shipments."""
        Q, k = self.lot_and_safety(m)
        needed = m * self.reorder_point(k) / (1 - self.item.defect_rate)
        repair = self.item.cover_reorder_point and needed > Q
        if repair:
            Q, k = needed, self.safety_factor(needed, m)
        return {
            "lead_time_weeks": self.L,
            "lot_size": Q,
            "reorder_point": self.reorder_point(k),
            "safety_factor": k,
            "shipments": m,
            "total": self.cost(Q, k, m),
            "step_3": repair,
        }

    def settled_shipments(self) -> float:
        """Step 1."""
        return settle(
            lambda m: self.relaxed_shipments(*self.lot_and_safety(m)), 1.0, "Step 1 (vii)"
        )


def joint(item: SublotInspection, run: Run) -> None:
    cap, lowest, capped = run.options.max_shipments, math.inf, False
    for i, (L, R) in enumerate(crash_schedule(item.lead_time_components)):
        equations = Equations(item, float(L), float(R))
        relaxed = equations.settled_shipments()
        both = (math.floor(relaxed), math.floor(relaxed) + 1)
        rows = [equations.row(min(m, cap)) for m in both if m >= 1]
        row = min(rows, key=itemgetter("total"))
        run.trace.append({"i": i, **row, "relaxed_shipments": relaxed})
        if row["total"] < lowest:  # Step 5
            lowest, capped = row["total"], relaxed >= cap + 1
            run.decisions = {
                "shipments": row["shipments"],
                "shipment_size": row["lot_size"] / row["shipments"],
                "safety_factor": row["safety_factor"],
                "lead_time_weeks": row["lead_time_weeks"],
            }
        run.check_time()
    if capped:
        raise StillImproving


def diagnose(item: SublotInspection, run: Run, best: Result) -> str:
    L = best.policy["lead_time_weeks"]
    if not any(math.isclose(L, row["lead_time_weeks"], rel_tol=1e-4) for row in run.trace):
        return "the best lead time lies between two breakpoints"
    if any(row["step_3"] for row in run.trace):
        return "Step 3 meets constraint (13), but not at the least cost"
    return ""


ALGORITHMS = {"joint": joint}
