"""Ouyang's first year: Algorithm 1 (Stackelberg) and Algorithm 2 (Pareto)."""

from operator import itemgetter

from jels.formulations.defective_backorders import DefectiveBackorders
from jels.solvers.papers.steps import Row, Run, root, settle, until_worse

_DECISIONS = ("shipments", "shipment_size", "backorder_level")


class Equations:
    """The paper's equations for m shipments, and the weight beta on the buyer's cost."""

    def __init__(self, item: DefectiveBackorders, m: int, beta: float) -> None:
        self.item, self.m, self.beta = item, m, beta
        D, K, M = item.demand, item.production_rate, item.defect_rate
        X = (1 - M) ** 2 + item.defect_rate_variance  # (20)
        Y = M - item.defect_rate_variance - M**2  # (21)
        self.good = 1 - M
        self.buyer_holding = item.buyer_holding_cost * X / 2 + item.defect_holding_cost * Y
        stock = 1 / K + (m - 1) * (1 - M) / (2 * D) - m / (2 * K)
        self.vendor_holding = D * item.vendor_holding_cost * stock
        self.vendor_fixed = D * (item.setup_cost / m + item.shipment_cost)

    def buyer_fixed(self, B: float) -> float:
        p = self.item
        return (
            p.demand * p.order_cost / self.m + B**2 * (p.backorder_cost + p.buyer_holding_cost) / 2
        )

    def shipment_size(self, B: float) -> float:
        """(18), which at beta = 1 is the buyer's own (5)."""
        beta = self.beta
        above = beta * self.buyer_fixed(B) + (1 - beta) * self.vendor_fixed
        below = beta * self.buyer_holding + (1 - beta) * self.vendor_holding
        return root(above / below, "(5)" if beta == 1 else "(18)")

    def backorder_level(self, q: float) -> float:
        """(6) and (19)."""
        hb1 = self.item.buyer_holding_cost
        return hb1 * q * self.good / (self.item.backorder_cost + hb1)

    def row(self, q: float, B: float) -> Row:
        """A policy with its costs (2) and (13)."""
        p, good = self.item, self.good
        buyer = self.buyer_fixed(B) / q + p.demand * p.inspection_cost + self.buyer_holding * q
        defects = p.demand * p.vendor_defect_cost * p.defect_rate
        return {
            "shipments": self.m,
            "shipment_size": q,
            "order_quantity": self.m * good * q,
            "backorder_level": B,
            "buyer": buyer / good - p.buyer_holding_cost * B,
            "vendor": (self.vendor_fixed / q + self.vendor_holding * q + defects) / good,
        }

    def settled_row(self) -> Row:
        """Steps 2 and 3 of either algorithm."""
        first = self.shipment_size(0.0)
        q = settle(lambda q: self.shipment_size(self.backorder_level(q)), first, "Step 2")
        return self.row(q, self.backorder_level(q))


def stackelberg(item: DefectiveBackorders, run: Run) -> None:
    def row_at(m: int) -> Row:
        return Equations(item, m, 1.0).settled_row()

    until_worse(run, row_at, itemgetter("vendor"), *_DECISIONS)


def pareto(item: DefectiveBackorders, run: Run) -> None:
    buyer_weight, vendor_weight = run.options.weights
    beta = buyer_weight / (buyer_weight + vendor_weight)

    def row_at(m: int) -> Row:
        row = Equations(item, m, beta).settled_row()
        return row | {"weighted": beta * row["buyer"] + (1 - beta) * row["vendor"]}  # (16)

    until_worse(run, row_at, itemgetter("weighted"), *_DECISIONS)


ALGORITHMS = {"joint": pareto, "weighted": pareto, "vendor-led": stackelberg}
