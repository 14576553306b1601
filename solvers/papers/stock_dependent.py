"""Sajadieh, Thorstenson and Jokar: the buyer's and vendor's policies (3) and the joint one (4)."""

import math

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

_LONGEST_TRACE = 1000


class Profit:
    """Profits (3) and (9) for given integers: a q^beta - b q^(beta-1) + c q^(beta+1) - d q."""

    __slots__ = ("a", "b", "beta", "c", "d")

    def __init__(self, beta: float, a: float, b: float, c: float, d: float) -> None:
        self.beta, self.a, self.b, self.c, self.d = beta, a, b, c, d

    def at(self, q: float) -> float:
        return q**self.beta * (self.a - self.b / q + self.c * q) - self.d * q

    def first_peak(self, capacity: float) -> float:
        """The smallest q at which the slope is zero, moved into [1, capacity]; or the capacity.

        The slope is convex for as long as it falls, so Newton's method from the left climbs to
        its first zero and never passes it. That covers the paper's Case 1 and Case 2.
        """
        beta, q = self.beta, 1.0
        a, b, c = self.a * beta, self.b * (1 - beta), self.c * (1 + beta)
        for _ in range(MAX_ROUNDS):
            power = q**beta
            slope = power * ((a + b / q) / q + c) - self.d
            if slope <= 0:
                return q
            fall = power / q * ((a * (1 - beta) + b * (2 - beta) / q) / q - c * beta)
            if fall <= 0 or (q := q + slope / fall) >= capacity:
                return capacity
            if slope <= NO_CHANGE * q * fall:
                return q
        raise Unsettled(f"the search for q did not settle in {MAX_ROUNDS:,} rounds")


class Equations:
    def __init__(self, item: StockDependent) -> None:
        self.item, self.beta = item, item.stock_elasticity
        self.rate = item.demand_scale * (1 - self.beta)
        self.display = item.display_holding_cost * (1 - self.beta) / (2 - self.beta)

    def buyer(self, nb: int) -> Profit:
        """(3)."""
        p, rate = self.item, self.rate
        margin = p.selling_price - p.wholesale_price
        holding = p.buyer_holding_cost * (nb - 1) / 2 + self.display
        return Profit(
            self.beta, margin * rate, rate * (p.order_cost / nb + p.transfer_cost), 0.0, holding
        )

    def total(self, nb: int, nv: int) -> Profit:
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


def _to_beat(profit: float) -> float:
    """Step 5 asks for a strictly higher profit, so rounding error must not break an exact tie."""
    return profit + TIE * abs(profit)


def _record(run: Run, row: Row) -> None:
    """Trace an improvement. Of a very long run, only the first ones and the last are kept."""
    del run.trace[_LONGEST_TRACE:]
    run.trace.append(row)


def _note_loss(run: Run, profit: float) -> None:
    if profit <= 0:
        run.notes.append(
            "Step 1 starts from a best profit of 0, which no policy here beats; the smallest loss "
            "is returned, as in the paper's Table 3."
        )


def _check_work(run: Run, pairs: int) -> None:
    run.check_time()
    if pairs >= MAX_PAIRS:
        raise Unsettled(f"its bounds ask for more than {MAX_PAIRS:,} one-dimensional searches")


def independent(item: StockDependent, run: Run) -> None:
    equations, bar = Equations(item), -math.inf
    fewest, most = equations.buyer_bounds()
    run.trace.append({"fewest_transfers": fewest, "most_transfers": most})
    for nb in range(fewest, max(fewest, most) + 1):  # Step 2 comes before the test of Step 6
        profit = equations.buyer(nb)
        q = profit.first_peak(item.display_capacity)
        if (value := profit.at(q)) > bar:
            bar = _to_beat(value)
            best = {"transfers": nb, "transfer_size": q, "buyer": value}
            _record(run, best)
        _check_work(run, nb - fewest)
    if bar == -math.inf:
        return
    nb, q = int(best["transfers"]), best["transfer_size"]
    _note_loss(run, best["buyer"])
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
    bar, pairs = -math.inf, 0
    for nv in range(1, min(max(most_nv, 1), cap) + 1):
        for nb in range(1, max(most_nb, 1) + 1):
            profit = equations.total(nb, nv)
            q = profit.first_peak(capacity)
            value, full = profit.at(q), profit.at(capacity)
            if full > value:  # Step 3
                q, value = capacity, full
            if value > bar:
                bar = _to_beat(value)
                run.decisions = {"shipments": nv, "transfers": nb, "transfer_size": q}
                _record(run, run.decisions | {"total": value})
            if (pairs := pairs + 1) % 1000 == 0:
                _check_work(run, pairs)
    _note_loss(run, bar)
    if most_nv > cap and run.decisions and run.decisions["shipments"] == cap:
        raise StillImproving


def diagnose(item: StockDependent, run: Run, best: Result) -> str:
    bounds, nb = run.trace[0], best.policy["transfers"]
    if not bounds.get("fewest_transfers", 1) <= nb <= bounds["most_transfers"]:
        return "the best number of transfers lies outside the paper's bounds"
    if best.policy["shipments"] > bounds.get("most_shipments", math.inf):
        return "the best number of shipments lies above bound (10)"
    return ""


ALGORITHMS = {"joint": joint, "buyer-led": independent}
