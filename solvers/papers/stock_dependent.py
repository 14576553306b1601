"""Sajadieh, Thorstenson and Jokar: the buyer's and vendor's policies (3) and the joint one (4).

The paper tries every pair of integers within its bounds. Here the searches for q of a block of
pairs run at once, and Step 5 then takes the pairs in the paper's order.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jels.formulations.language.algebra import Value
from jels.formulations.stock_dependent import StockDependent
from jels.solvers.options import TIE
from jels.solvers.papers.steps import (
    MAX_ROUNDS,
    NO_CHANGE,
    Row,
    Run,
    StillImproving,
    Unsettled,
    vendor_answers,
)
from jels.solvers.result import Result

MAX_PAIRS = 10_000_000
"""The cap on the pairs (nb, nv) tried. The paper's bounds grow without limit as hv or hw falls."""

_BLOCK = 8192
_LONGEST_TRACE = 1000


@dataclass(frozen=True)
class Profit:
    """Profits (3) and (9) for given integers: a q^beta - b q^(beta-1) + c q^(beta+1) - d q."""

    beta: float
    a: float
    b: Value
    c: Value
    d: Value

    def at(self, q: Value) -> Value:
        return q**self.beta * (self.a - self.b / q + self.c * q) - self.d * q

    def first_peak(self, capacity: float) -> np.ndarray:
        """The smallest q at which the slope is zero, moved into [1, capacity]; or the capacity.

        The slope is convex for as long as it falls, so Newton's method from the left climbs to
        its first zero and never passes it. That covers the paper's Case 1 and Case 2.
        """
        beta, q = self.beta, np.ones(len(self.b))
        a, b, c = self.a * beta, self.b * (1 - beta), self.c * (1 + beta)
        for _ in range(MAX_ROUNDS):
            power = q**beta
            slope = power * ((a + b / q) / q + c) - self.d
            fall = power / q * ((a * (1 - beta) + b * (2 - beta) / q) / q - c * beta)
            step = np.where(slope > 0, np.where(fall > 0, slope / fall, np.inf), 0.0)
            q, last = np.minimum(q + step, capacity), q
            if not np.any(q - last > NO_CHANGE * q):
                return q
        raise Unsettled(f"the search for q did not settle in {MAX_ROUNDS:,} rounds")


class Equations:
    def __init__(self, item: StockDependent) -> None:
        self.item, self.beta = item, item.stock_elasticity
        self.rate = item.demand_scale * (1 - self.beta)
        self.display = item.display_holding_cost * (1 - self.beta) / (2 - self.beta)

    def buyer(self, nb: Value) -> Profit:
        """(3)."""
        p, rate = self.item, self.rate
        margin = p.selling_price - p.wholesale_price
        holding = p.buyer_holding_cost * (nb - 1) / 2 + self.display
        return Profit(
            self.beta, margin * rate, rate * (p.order_cost / nb + p.transfer_cost), 0.0, holding
        )

    def total(self, nb: Value, nv: Value) -> Profit:
        """(9)."""
        p, rate, hv = self.item, self.rate, self.item.vendor_holding_cost
        return Profit(
            self.beta,
            p.selling_price * rate,
            rate * (p.setup_cost / (nb * nv) + p.order_cost / nb + p.transfer_cost),
            hv * nb * (nv - 2) * rate / (2 * p.production_rate),
            (p.buyer_holding_cost * (nb - 1) + hv * nb * (nv - 1)) / 2 + self.display,
        )

    def gamma(self, q: float) -> float:
        return q ** (2 - self.beta) * (1 - q**self.beta * self.rate / self.item.production_rate)

    def buyer_bounds(self) -> tuple[int, int]:
        """(5) and (4)."""
        p = self.item
        square = 2 * self.rate * p.order_cost / p.buyer_holding_cost
        fewest = math.floor(math.sqrt(square / p.display_capacity ** (2 - self.beta)))
        return max(fewest, 1), math.ceil(math.sqrt(square))

    def joint_bounds(self) -> tuple[int, int]:
        """The most transfers (11) and the most shipments (10)."""
        p, rate, hv = self.item, self.rate, self.item.vendor_holding_cost
        holding = p.buyer_holding_cost + hv * rate / p.production_rate
        gamma = min(self.gamma(1), self.gamma(p.display_capacity))
        return (
            math.ceil(math.sqrt(2 * rate * (p.order_cost + p.setup_cost) / holding)),
            math.ceil(math.sqrt(2 * rate * p.setup_cost / (hv * gamma))),
        )


def _improvements(
    run: Run, count: int, block_at: Callable[[np.ndarray], Row], profit: str
) -> Iterator[Row]:
    """Step 5 for the cases 0 to count - 1: each one that beats all before it, also traced.

    The step asks for a strictly higher profit, so rounding error must not break an exact tie.
    Of a very long trace, only the first rows and the last are kept.
    """
    bar = -math.inf
    for start in range(0, count, _BLOCK):
        if start:
            run.check_time()
        if start >= MAX_PAIRS:
            raise Unsettled(f"its bounds ask for more than {MAX_PAIRS:,} one-dimensional searches")
        with np.errstate(all="ignore"):
            block = block_at(np.arange(start, min(start + _BLOCK, count)))
        values = block[profit]
        for i in np.flatnonzero((values > bar) & (values >= np.fmax.accumulate(values))):
            if values[i] > bar:
                bar = values[i] + TIE * abs(values[i])
                run.trace[_LONGEST_TRACE:] = [{n: v[i].item() for n, v in block.items()}]
                yield run.trace[-1]
    if bar == -math.inf:
        raise OverflowError
    if bar <= 0:
        run.notes.append(
            "Step 1 starts from a best profit of 0, which no policy here beats; the smallest loss "
            "is returned, as in the paper's Table 3."
        )


def independent(item: StockDependent, run: Run) -> None:
    equations = Equations(item)
    fewest, most = equations.buyer_bounds()
    run.trace.append({"fewest_transfers": fewest, "most_transfers": most})

    def block_at(cases: np.ndarray) -> Row:  # Steps 2 to 4
        profit = equations.buyer(fewest + cases)
        q = profit.first_peak(item.display_capacity)
        return {"transfers": fewest + cases, "transfer_size": q, "buyer": profit.at(q)}

    count = max(most - fewest, 0) + 1  # Step 2 comes before the test of Step 6
    *_, best = _improvements(run, count, block_at, "buyer")
    nb, q = best["transfers"], best["transfer_size"]
    above = 2 * equations.rate * item.setup_cost
    ratio = above / (item.vendor_holding_cost * nb**2 * equations.gamma(q))  # (8)
    nv = vendor_answers(run, ratio, transfers=nb, transfer_size=q)
    run.trace.append({"shipments": nv, "total": equations.total(nb, nv).at(q)})


def joint(item: StockDependent, run: Run) -> None:
    equations, capacity, cap = Equations(item), item.display_capacity, run.options.max_shipments
    most_nb, most_nv = equations.joint_bounds()
    run.trace.append({"most_transfers": most_nb, "most_shipments": most_nv})
    if most_nv > cap:
        run.notes.append(f"Bound (10) allows {most_nv:,} shipments; only {cap:,} were tried.")
    each = max(most_nb, 1)

    def block_at(cases: np.ndarray) -> Row:  # Steps 2 to 4, in the order of Steps 6 and 7
        nv, nb = cases // each + 1, cases % each + 1
        profit = equations.total(nb, nv)
        q = profit.first_peak(capacity)
        q = np.where(profit.at(capacity) > profit.at(q), capacity, q)
        return {"shipments": nv, "transfers": nb, "transfer_size": q, "total": profit.at(q)}

    for row in _improvements(run, each * min(max(most_nv, 1), cap), block_at, "total"):
        run.decisions = {name: value for name, value in row.items() if name != "total"}
    if most_nv > cap and run.trace[-1]["shipments"] == cap:
        raise StillImproving


def diagnose(item: StockDependent, run: Run, best: Result) -> str:
    bounds, nb = run.trace[0], best.policy["transfers"]
    if not bounds.get("fewest_transfers", 1) <= nb <= bounds["most_transfers"]:
        return "the best number of transfers lies outside the paper's bounds"
    if best.policy["shipments"] > bounds.get("most_shipments", math.inf):
        return "the best number of shipments lies above bound (10)"
    return ""


ALGORITHMS = {"joint": joint, "buyer-led": independent}
