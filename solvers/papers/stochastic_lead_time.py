"""Sajadieh, Jokar and Modarres: the independent policy (Section 3.1) and the joint one (4.1)."""

import math
from collections.abc import Callable

from scipy.optimize import minimize_scalar

from jels.formulations.stochastic_lead_time import DAYS_PER_YEAR, StochasticLeadTime
from jels.solvers.papers.steps import Row, Run, StillImproving, Unsettled, vendor_answers
from jels.solvers.result import Result

_SEARCH_SPAN = 25.0
"""Q is sought within a factor of exp(25) of a year's demand."""


class Equations:
    """The paper's equations. Its r leaves out the fixed part of the lead time."""

    def __init__(self, item: StochasticLeadTime) -> None:
        self.item = item
        self.mu = item.demand * item.mean_delay_days / DAYS_PER_YEAR  # D / lambda
        self.in_transit = item.demand * item.fixed_lead_time_days / DAYS_PER_YEAR
        self.load = item.demand / item.production_rate

    def shortage_weight(self, Q: float) -> float:
        """D (pi + hb) (1 - exp(-Q lambda / D)) / (lambda Q), which (2) and (3) share."""
        p = self.item
        return (p.backorder_cost + p.buyer_holding_cost) * self.mu / Q * -math.expm1(-Q / self.mu)

    def free_reorder_point(self, Q: float) -> float:
        """(3), which can be negative."""
        if self.mu == 0:
            return 0.0
        return self.mu * math.log(self.shortage_weight(Q) / self.item.buyer_holding_cost)

    def buyer(self, Q: float) -> float:
        """(2) at the best r >= 0. Where (3) is not negative, this is (4)."""
        p, mu, r = self.item, self.mu, max(0.0, self.free_reorder_point(Q))
        shortage = mu * self.shortage_weight(Q) * math.exp(-r / mu) if mu else 0.0
        return p.demand * p.order_cost / Q + p.buyer_holding_cost * (r + Q / 2 - mu) + shortage

    def vendor(self, Q: float, n: int) -> float:
        """(6)."""
        p, stock = self.item, Q / 2 * ((n - 1) * (1 - self.load) + self.load)
        return p.demand * p.setup_cost / (n * Q) + p.vendor_holding_cost * stock

    def ratio(self, Q: float) -> float:
        """The middle of conditions (7) and (9)."""
        p = self.item
        return 2 * p.demand * p.setup_cost / (p.vendor_holding_cost * Q**2 * (1 - self.load))

    def reorder_point(self, Q: float) -> float:
        return self.in_transit + max(0.0, self.free_reorder_point(Q))

    def best_size(self, cost: Callable[[float], float]) -> float:
        """The paper's one-dimensional search."""
        D = self.item.demand
        found = minimize_scalar(
            lambda x: cost(D * math.exp(x)),
            bounds=(-_SEARCH_SPAN, _SEARCH_SPAN),
            method="bounded",
            options={"xatol": 1e-9},
        )
        Q = D * math.exp(found.x)
        if not cost(Q) * (1 + 1e-13) < min(cost(Q / 2), cost(2 * Q)):
            raise Unsettled("the search for Q finds no minimum")
        return Q

    def row(self, Q: float, n: int) -> Row:
        buyer, vendor = self.buyer(Q), self.vendor(Q, n)
        return {
            "shipments": n,
            "shipment_size": Q,
            "reorder_point": self.reorder_point(Q),
            "buyer": buyer,
            "vendor": vendor,
            "total": buyer + vendor,
        }

    def joint_row(self, n: int) -> Row:
        """Steps 2 to 4."""
        Q = self.best_size(lambda Q: self.buyer(Q) + self.vendor(Q, n))  # (10)
        return self.row(Q, n) | {"meets_9": n * (n - 1) <= self.ratio(Q) <= n * (n + 1)}

    def notes(self, Q: float) -> list[str]:
        if (r := self.free_reorder_point(Q)) >= 0:
            return []
        return [
            f"Eq. (3) gives r = {r:.4g}, where the cost (2) does not hold; "
            "r is kept at 0, as in the paper's Table 1."
        ]


def independent(item: StochasticLeadTime, run: Run) -> None:
    equations = Equations(item)
    Q = equations.best_size(equations.buyer)
    run.notes = equations.notes(Q)
    r = equations.reorder_point(Q)
    n = vendor_answers(run, equations.ratio(Q), shipment_size=Q, reorder_point=r)
    run.trace.append(equations.row(Q, n))


def joint(item: StochasticLeadTime, run: Run) -> None:
    """Step 7 says "go to Step 5". It is read as Step 6, which is what Theorem 1 supports."""
    equations, lowest, cap = Equations(item), math.inf, run.options.max_shipments
    for n in range(1, cap + 1):
        row = equations.joint_row(n)
        run.trace.append(row)
        found = lowest < math.inf  # the paper's i
        if found and not row["meets_9"]:  # Step 7
            return
        if row["total"] < lowest and (row["meets_9"] or n == cap):  # Step 5, or the cap's policy
            lowest = row["total"]
            run.decisions = {k: row[k] for k in ("shipments", "shipment_size", "reorder_point")}
            run.notes = equations.notes(row["shipment_size"])
        run.check_time()
    if equations.joint_row(cap + 1)["total"] < lowest:
        raise StillImproving


def diagnose(item: StochasticLeadTime, run: Run, best: Result) -> str:
    if best.policy["shipments"] > run.trace[-1]["shipments"]:
        return "conditions (9) hold again after they first fail"
    return ""


ALGORITHMS = {"joint": joint, "buyer-led": independent}
