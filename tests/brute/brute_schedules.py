"""Any schedule of shipments under steady demand, priced from the stock over time.

It imports nothing from jels, and knows no shape. Times are years since production starts.
"""

import numpy as np
from scipy.optimize import minimize


def stocks(p, sizes, times):
    """Each firm's stock on a fine grid over one cycle, which starts with the first shipment."""
    lot, sizes, times = np.sum(sizes), np.asarray(sizes), np.asarray(times)
    cycle = lot / p.demand
    now = times[0] + cycle * (np.arange(20_000) + 0.5) / 20_000
    starts = (0, cycle)  # of this lot's production, and the next one's
    with np.errstate(invalid="ignore"):
        made = sum(np.clip(p.production_rate * (now - start), 0, lot) for start in starts)
    shipped = np.r_[0, np.cumsum(sizes)][np.searchsorted(times, now, side="right")]
    return made - shipped, shipped - p.demand * (now - times[0])


def parties(p, sizes, times, first_use):
    """The buyer's and the vendor's yearly cost: each unit is held from one event to the next."""
    lot = sizes.sum()
    made, shipped = lot / 2 / p.production_rate, sizes @ times / lot
    used = first_use + lot / 2 / p.demand
    buyer = p.order_cost * len(sizes) / lot + p.buyer_holding_cost * (used - shipped)
    vendor = p.setup_cost / lot + p.vendor_holding_cost * (shipped - made)
    return p.demand * buyer, p.demand * vendor


def free_optimum(p, n, typical, cap=np.inf, starts=3):
    """The least cost that SLSQP finds over all n sizes, all n times and the first use."""
    unit = typical / p.demand

    def unpacked(x):
        return x[:n] * typical, x[n:-1] * unit, x[-1] * unit

    def slacks(x):
        sizes, times, first_use = unpacked(x)
        sent = np.cumsum(sizes)
        in_time = first_use + (sent - sizes) / p.demand - times
        return np.r_[(times - sent / p.production_rate) / unit, in_time / unit]

    rng, least = np.random.default_rng(n), np.inf
    for start in range(starts):
        sizes = np.minimum(np.sort(rng.uniform(0.2, 1.2, n)), cap / typical)
        made = np.cumsum(sizes) * p.demand / p.production_rate
        needed = made[-1] + np.cumsum(sizes) - sizes
        x = np.r_[sizes, (made, needed)[start % 2], made[-1]]
        scale = sum(parties(p, *unpacked(x)))
        found = minimize(
            lambda x, scale=scale: sum(parties(p, *unpacked(x))) / scale,
            x,
            method="SLSQP",
            bounds=[(1e-9, cap / typical)] * n + [(None, None)] * (n + 1),
            constraints={"type": "ineq", "fun": slacks},
            options={"ftol": 1e-12, "maxiter": 200},
        )
        if slacks(found.x).min() > -1e-9:
            least = min(least, found.fun * scale)
    return least
