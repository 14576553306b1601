"""The papers' formulas in their own arrangement, and a first grid for each decision.

This is what `brute` searches. It imports nothing from jels.
"""

from collections import namedtuple

import numpy as np
from scipy.special import erfc

Axis = namedtuple("Axis", "name grid peaks whole", defaults=(1, False))
"""`grid(outer decisions)` gives the first points; the search zooms in on the `peaks` best dips."""

ROUNDING = 1e-12
WIDE = np.exp(np.log(1e9) * np.sinh(np.linspace(-3.5, 3.5, 41)) / np.sinh(3.5))  # 1e-9 to 1e9


def column(points, outer):
    """`points` along a new first axis, ahead of those of the outer decisions."""
    return np.reshape(points, (-1,) + (1,) * max(map(np.ndim, outer.values())))


class SublotInspection:
    """Wu, Ouyang and Ho: (1), (2), (8), (12), (13), (19)."""

    sign = 1

    def __init__(self, p):
        self.p = p
        days = [sum(c.normal_days for c in p.lead_time_components)]
        paid = [0.0]
        for c in sorted(p.lead_time_components, key=lambda c: c.crash_cost_per_day):
            if c.normal_days > c.minimum_days:
                days.append(max(days[-1] - (c.normal_days - c.minimum_days), 0))
                paid.append(paid[-1] + c.crash_cost_per_day * (c.normal_days - c.minimum_days))
        self.weeks, self.paid = np.array(days[::-1]) / 7, paid[::-1]

    def axes(self):
        p, n = self.p, len(self.weeks)
        leads = np.interp(np.arange(4 * n - 3) / 4, np.arange(n), self.weeks)
        factors = [0, 0.5, 1, 1.5, 2, 3, 5, 8]
        if p.demand_distribution != "normal":
            factors += [20, 100, 1e3, 1e5, 1e7, 2e9]

        def sizes(d):
            least = self.reorder_point(d) / (1 - p.defect_rate) * p.cover_reorder_point
            return least + column(p.demand / 12 * WIDE, d) * np.where(
                (least > 0) & (column(WIDE, d) == WIDE[0]), 0, 1
            )

        return [
            Axis("lead_time_weeks", lambda d: column(leads, d), peaks=2),
            Axis("safety_factor", lambda d: column(factors, d)),
            Axis("shipment_size", sizes),
        ]

    def reorder_point(self, d):
        p, L = self.p, d["lead_time_weeks"]
        return p.demand * L / 52 + d["safety_factor"] * p.weekly_demand_sd * np.sqrt(L)

    def derived(self, d):
        kept = 1 - self.p.inspected_fraction * self.p.defect_rate
        return {
            "reorder_point": self.reorder_point(d),
            "deliveries_per_year": self.p.demand / kept / d["shipment_size"],
        }

    def feasible(self, d):
        p, L = self.p, d["lead_time_weeks"]
        ok = (d["safety_factor"] >= 0) & (self.weeks[0] * (1 - ROUNDING) - ROUNDING <= L)
        ok = ok & (self.weeks[-1] * (1 + ROUNDING) >= L)
        if p.cover_reorder_point:
            least = self.reorder_point(d) * (1 - ROUNDING) / (1 - p.defect_rate)
            return ok & (d["shipment_size"] >= least)
        return ok

    def parties(self, d):
        p = self.p
        m, q, k, L = d["shipments"], d["shipment_size"], d["safety_factor"], d["lead_time_weeks"]
        D, P, M, delta = p.demand, p.production_rate, p.defect_rate, p.inspected_fraction
        beta, hb, g = p.backorder_fraction, p.buyer_holding_cost, 1 - delta * M
        if p.demand_distribution == "normal":
            psi = np.exp(-(k**2) / 2) / np.sqrt(2 * np.pi) - k * erfc(k / np.sqrt(2)) / 2
        else:  # (sqrt(1 + k^2) - k) / 2, without the cancellation
            psi = np.exp(-np.arcsinh(k)) / 2
        sd = p.weekly_demand_sd * np.sqrt(L)
        pi_bar = p.stockout_cost + p.lost_sale_cost * (1 - beta)
        R = np.interp(L, self.weeks, self.paid)
        buyer = (
            D / g * (p.order_cost / m + p.shipment_cost + pi_bar * sd * psi + R) / q
            + hb * g / 2 * q
            + (
                D * (p.inspection_cost * delta + p.missed_defect_cost * (1 - delta) * M) / g
                + hb * sd * (k + (1 - beta) * psi)
            )
        )
        stock = (D / P + (m - 1) * (g - D / P)) / (2 * g)
        return buyer, p.setup_cost * D / (m * g) / q + p.vendor_holding_cost * stock * q


class DefectiveBackorders:
    """Ouyang, first year: (2) and (13)."""

    sign = 1

    def __init__(self, p):
        self.p = p

    def axes(self):
        p, shares = self.p, np.linspace(0, 1, 9)
        return [
            Axis("shipment_size", lambda d: column(p.demand / 12 * WIDE, d)),
            Axis(
                "backorder_level",
                lambda d: column(shares, d) * (1 - p.defect_rate) * d["shipment_size"],
            ),
        ]

    def derived(self, d):
        good = (1 - self.p.defect_rate) * d["shipment_size"]
        return {
            "order_quantity": d["shipments"] * good,
            "deliveries_per_year": self.p.demand / good,
        }

    def feasible(self, d):
        B, good = d["backorder_level"], (1 - self.p.defect_rate) * d["shipment_size"]
        return (B >= 0) & (good * (1 + ROUNDING) >= B)

    def parties(self, d):
        p, m, q, B = self.p, d["shipments"], d["shipment_size"], d["backorder_level"]
        D, K, M, V = p.demand, p.production_rate, p.defect_rate, p.defect_rate_variance
        cycles = D / (q * (1 - M))
        buyer = cycles * (
            p.order_cost / m
            + p.inspection_cost * q
            + p.backorder_cost * B**2 / (2 * D)
            + p.buyer_holding_cost * (((1 - M) * q - B) ** 2 + V * q**2) / (2 * D)
            + p.defect_holding_cost * q**2 * (M - V - M**2) / D
        )
        vendor = cycles * (
            p.setup_cost / m
            + p.vendor_holding_cost * q**2 * (1 / K + (m - 1) * (1 - M) / (2 * D) - m / (2 * K))
            + p.vendor_defect_cost * M * q
            + p.shipment_cost
        )
        return buyer, vendor


class PriceDependent:
    """Ouyang, second year: (4), (6) and assumption 5."""

    sign = -1

    def __init__(self, p):
        self.p = p
        self.capacity = p.production_rate * (1 - p.defect_rate)

    def demand(self, price):
        return self.p.demand_scale * price**-self.p.price_elasticity

    def axes(self):
        p, beta = self.p, self.p.price_elasticity
        lowest = (p.demand_scale / self.capacity) ** (1 / beta)
        unit = (p.production_cost + p.unit_shipping_cost + p.inspection_cost) / (1 - p.defect_rate)
        usual = lowest + unit * beta / (beta - 1)
        highest = usual * 1e12 ** (1 / beta)  # a trillionth of the usual demand
        prices = lowest * (highest / lowest) ** (np.linspace(0, 1, 65) ** 2)
        return [
            Axis("price", lambda d: column(prices, d), peaks=3),
            Axis("shipment_size", lambda d: column(self.demand(usual) / 12 * WIDE, d)),
        ]

    def derived(self, d):
        D, good = self.demand(d["price"]), (1 - self.p.defect_rate) * d["shipment_size"]
        return {
            "demand": D,
            "order_quantity": d["shipments"] * good,
            "deliveries_per_year": D / good,
        }

    def feasible(self, d):
        return self.demand(d["price"]) <= self.capacity * (1 + ROUNDING)

    def parties(self, d):
        p, m, q, price = self.p, d["shipments"], d["shipment_size"], d["price"]
        D, K, lam, v = self.demand(price), p.production_rate, p.defect_rate, p.wholesale_price
        buyer = (
            (price - v - (p.unit_shipping_cost + p.inspection_cost) / (1 - lam)) * D
            - (p.order_cost / m + p.shipment_cost) * D / (1 - lam) / q
            - (p.buyer_holding_cost * (1 - lam) / 2 + p.defect_holding_cost * lam) * q
        )
        stock = D / (1 - lam) * (1 / K + (m - 1) * (1 - lam) / (2 * D) - m / (2 * K))
        vendor = (
            (v - (p.production_cost + p.vendor_defect_cost * lam) / (1 - lam)) * D
            - p.setup_cost * D / (m * (1 - lam)) / q
            - p.vendor_holding_cost * stock * q
        )
        return buyer, vendor


class StochasticLeadTime:
    """Sajadieh, Jokar and Modarres: (2) and (6)."""

    sign = 1

    def __init__(self, p):
        self.p = p
        self.mu = p.demand * p.mean_delay_days / 365  # D / lambda
        self.shift = p.demand * p.fixed_lead_time_days / 365

    def axes(self):
        p = self.p
        points = self.shift + (self.mu or p.demand / 12) * np.r_[0, WIDE[10::2]]
        return [
            Axis("shipment_size", lambda d: column(p.demand / 12 * WIDE, d)),
            Axis("reorder_point", lambda d: column(points, d)),
        ]

    def derived(self, d):
        return {"deliveries_per_year": self.p.demand / d["shipment_size"]}

    def feasible(self, d):
        return d["reorder_point"] >= self.shift * (1 - ROUNDING)

    def parties(self, d):
        p, n, Q, r = self.p, d["shipments"], d["shipment_size"], d["reorder_point"] - self.shift
        D, P, hb, mu = p.demand, p.production_rate, p.buyer_holding_cost, self.mu
        buyer = D * p.order_cost / Q + hb * (r + Q / 2 - mu)
        if mu:
            late = -np.exp(-r / mu) * np.expm1(-Q / mu)
            buyer = buyer + mu**2 * (p.backorder_cost + hb) / Q * late
        stock = Q / 2 * ((n - 1) * (1 - D / P) + D / P)
        return buyer, D * p.setup_cost / (n * Q) + p.vendor_holding_cost * stock


class StockDependent:
    """Sajadieh, Thorstenson and Jokar: (3), (7) and (9)."""

    sign = -1

    def __init__(self, p):
        self.p = p

    def axes(self):
        counts = np.unique(np.r_[1:9, np.geomspace(8, 1e6, 30).round()])
        sizes = np.geomspace(1, self.p.display_capacity, 17)
        return [
            Axis("transfers", lambda d: column(counts, d), peaks=2, whole=True),
            Axis("transfer_size", lambda d: column(sizes, d), peaks=2),
        ]

    def derived(self, d):
        p, Q = self.p, d["transfers"] * d["transfer_size"]
        D = p.demand_scale * (1 - p.stock_elasticity) * d["transfer_size"] ** p.stock_elasticity
        return {"shipment_size": Q, "demand": D, "deliveries_per_year": D / Q}

    def feasible(self, d):
        q = d["transfer_size"]
        return (q >= 1 - ROUNDING) & (q <= self.p.display_capacity * (1 + ROUNDING))

    def parties(self, d):
        p, nv, nb, q = self.p, d["shipments"], d["transfers"], d["transfer_size"]
        beta, c = p.stock_elasticity, p.wholesale_price
        sold = p.demand_scale * (1 - beta) * q**beta
        held = p.buyer_holding_cost * (nb - 1) / 2 + p.display_holding_cost * (1 - beta) / (
            2 - beta
        )
        buyer = sold * (p.selling_price - c - (p.order_cost / nb + p.transfer_cost) / q) - held * q
        stock = nb / 2 * q * ((nv - 1) + (2 - nv) / p.production_rate * sold)
        return buyer, sold * (c - p.setup_cost / (nv * nb) / q) - p.vendor_holding_cost * stock


PAPERS = {
    "sublot-inspection": SublotInspection,
    "defective-backorders": DefectiveBackorders,
    "price-dependent": PriceDependent,
    "stochastic-lead-time": StochasticLeadTime,
    "stock-dependent": StockDependent,
}
