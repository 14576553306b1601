"""Exact costs of two random systems, by probability. This imports nothing from jels."""

import numpy as np
from scipy import stats


def orders_out(item, size, survival=None):
    """Moments t in a cycle with their weights, and the chance that k orders are then out.

    The order placed j cycles before the last is still out with the chance that its delay exceeds
    t + jT, independently of the rest.
    """
    survival = survival or (lambda days: np.exp(-days / item.mean_delay_days))
    cycle, share = 365 * size / item.demand, (np.arange(400) + 0.5) / 400
    chances, j = np.ones((len(share), 1)), 0
    while (out := survival((share + j) * cycle)[:, None]).max() > 1e-12:
        chances = np.pad(chances * (1 - out), [(0, 0), (0, 1)]) + np.pad(
            chances * out, [(0, 0), (1, 0)]
        )
        chances, j = chances[:, : 1 + np.flatnonzero(chances.max(axis=0) > 1e-14).max()], j + 1
    return size * (1 - share[:, None] - np.arange(chances.shape[1])), chances / len(share)


def vendor_cost(item, shipments, size):
    busy = item.demand / item.production_rate
    stock = size / 2 * ((shipments - 1) * (1 - busy) + busy)
    return item.setup_cost * item.demand / (shipments * size) + item.vendor_holding_cost * stock


def independent_delays(item, shipments, size, reorder_point=None, survival=None):
    """The total and the fill rate. The best reorder point is a quantile of the net stock."""
    offsets, chances = (x.ravel() for x in orders_out(item, size, survival))
    holding, backorder = item.buyer_holding_cost, item.backorder_cost
    if reorder_point is None:
        order = np.argsort(offsets)
        at = np.searchsorted(np.cumsum(chances[order]), holding / (holding + backorder))
        reorder_point = -offsets[order][at]
    net = reorder_point + offsets
    buyer = chances @ np.where(net > 0, holding * net, -backorder * net)
    buyer += item.order_cost * item.demand / size
    filled = chances @ np.clip(0.5 + net / size * 400, 0, 1)
    return buyer + vendor_cost(item, shipments, size), filled


def best_with_independent_delays(item, near):
    """The least total, over sizes within a factor of 30 of `near`."""
    counts = np.arange(1, 1001)

    def total(size):
        return independent_delays(item, counts, size)[0].min()

    sizes = near * np.geomspace(1 / 30, 3, 40)
    sizes = sizes[sizes > item.demand * item.mean_delay_days / 365 / 25]
    best = sizes[np.argmin([total(size) for size in sizes])]
    return min(total(size) for size in best * np.geomspace(0.85, 1 / 0.85, 25))


def brownian_backorders(item, size, reorder_point, weeks):
    """The average stock on hand, with no defects and no lost sales.

    The net stock is the position one lead time ago less the normal demand since. The position is
    the reorder point, a uniform part of a shipment, and the exponential drawdown of the demand.
    """
    weekly, sd = item.demand / 52, item.weekly_demand_sd
    middles = (np.arange(2000) + 0.5) / 2000
    drawdown = -(sd**2) / (2 * weekly) * np.log(middles)
    position = reorder_point + size * middles[::10, None] + size * 4.5 / 2000 + drawdown
    z = (position - weekly * weeks) / (sd * weeks**0.5)
    return sd * weeks**0.5 * np.mean(z * stats.norm.cdf(z) + stats.norm.pdf(z))
