"""A leader and a follower by nested grids, with one variable more. It imports nothing from jels.

The firms are Goyal's: the buyer sets the size q, and the vendor the number n of shipments in a lot.
"""

import numpy as np

TIE = 1e-8  # it goes to the fewest shipments, and otherwise to the other firm
SHIPMENTS = list(range(1, 26))
SIZES = np.geomspace(10, 1500, 1000)  # costs can be saw-toothed


def plain_costs(p, n, q):
    """The buyer's and the vendor's. With an order cost for each lot, n matters to the buyer."""
    buyer = (p.order_cost / n + p.trip_cost) * p.demand / q + p.buyer_holding * q / 2
    stock = q / 2 * (0.25 + 0.75 * (n - 1))
    return buyer, p.setup_cost * p.demand / (n * q) + p.vendor_holding * stock


def least(costs, grid, firm, given):
    """`costs(*given, x)` where it is least for `firm`, over x. A `grid` of floats is zoomed in on.

    The entries of `given` are arrays, and `costs` returns those of both firms, stacked.
    """
    given = [np.asarray(value)[..., None] for value in given]
    whole, x = isinstance(grid, list), np.asarray(grid, dtype=float)
    for _ in range(1 if whole else 18):
        both = costs(*given, x)
        x = np.broadcast_to(x, both.shape[1:])
        lowest = both[firm].min(axis=-1, keepdims=True)
        tied = both[firm] <= lowest + (TIE if whole else 1e-15) * np.abs(lowest)
        at = np.where(tied, x if grid is SHIPMENTS else both[1 - firm], np.inf).argmin(axis=-1)[
            ..., None
        ]
        left, right = (
            np.take_along_axis(x, np.clip(at + step, 0, x.shape[-1] - 1), -1) for step in (-1, 1)
        )
        x = left + (right - left) * np.linspace(0, 1, 9)
    return np.take_along_axis(both, at[None], -1)[..., 0]


def play(costs, leader, owner=None, values=None, plan=None):
    """Both firms' costs, where `costs(n, q, z)` gives them and `owner` sets z among `values`.

    With a `plan`, the leader takes its values from there.
    """
    turns = [("vendor", "n", SHIPMENTS), ("buyer", "q", SIZES)]
    turns += [(owner, "z", values)] if owner else []
    if plan:
        turns = [(firm, x, [plan[x]] if firm == leader else grid) for firm, x, grid in turns]
    turns.sort(key=lambda turn: turn[0] != leader)

    def after(*chosen):
        if len(chosen) == len(turns):
            names = {"z": None} | {name: x for (_, name, _), x in zip(turns, chosen, strict=True)}
            shape = np.broadcast_shapes(*map(np.shape, chosen))
            return np.array([np.broadcast_to(cost, shape) for cost in costs(**names)])
        firm, _, grid = turns[len(chosen)]
        return least(after, grid, ("buyer", "vendor").index(firm), chosen)

    with np.errstate(all="ignore"):
        return after()
