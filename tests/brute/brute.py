"""A brute-force search to hold the solvers against. It imports nothing from jels.

The formulas are the papers' own, in the papers' arrangement. The search knows nothing of their
shape: it lays a grid on each decision, one inside the other, and zooms in on the best points.
Every number of shipments is tried up to 32, then every tenth or so, and then all of those that lie
next to one that could still be the best.

    best(item).objective
    best(item, where=lambda d: d["shipment_size"] <= 120, fix={"shipments": 3}).decisions
"""

from collections import namedtuple

import numpy as np
from brute_papers import PAPERS

Best = namedtuple("Best", "objective buyer vendor decisions")

TIE = 1e-8


def parties(item, **decisions):
    """The buyer's and the vendor's yearly cost, or profit. Decisions may be arrays."""
    return PAPERS[item.name](item).parties(decisions)


def feasible(item, **decisions):
    return PAPERS[item.name](item).feasible(decisions)


def best(item, weights=(1, 1), max_shipments=1000, where=None, extra=None, fix=None):
    """The best policy for `weights` of (buyer, vendor), or None if no point is feasible.

    `where(d)` is a further constraint, and `extra(d)` gives further costs of (buyer, vendor).
    `d` holds arrays of the decisions and of the policy values that follow from them.
    """
    paper, fix = PAPERS[item.name](item), dict(fix or {})
    fixed_shipments = fix.pop("shipments", None)
    axes = [axis for axis in paper.axes() if axis.name not in fix]
    assert len(axes) + len(fix) == len(paper.axes()), f"only decisions can be fixed: {fix}"

    def priced(d):
        buyer, vendor = paper.parties(d)
        allowed = paper.feasible(d)
        if where or extra:
            d = d | paper.derived(d)
            d["lot_size"] = d["shipments"] * d["shipment_size"]
        if extra:
            more = extra(d)
            buyer, vendor = buyer + paper.sign * more[0], vendor + paper.sign * more[1]
        return buyer, vendor, (allowed & where(d)) if where else allowed

    def cost(d):
        buyer, vendor, allowed = priced(d)
        value = paper.sign * weights[0] * buyer + paper.sign * weights[1] * vendor
        return np.where(allowed, value, np.inf)

    def search(counts, tolerance):
        parts = np.array_split(counts, -(-len(counts) // 24))
        found = [zoom(cost, axes, fix | {"shipments": part}, tolerance) for part in parts]
        value, doubt = (np.concatenate([f[i] for f in found]) for i in (0, 1))
        hopeful = np.isfinite(value) & (value - doubt <= value.min() + TIE * abs(value.min()))
        return value, hopeful, [np.concatenate(x) for x in zip(*(f[2] for f in found), strict=True)]

    with np.errstate(all="ignore"):
        if fixed_shipments:
            counts = np.array([float(fixed_shipments)])
        else:
            steps = np.r_[1:33, 32 * 1.1 ** np.arange(120), max_shipments].round()
            ladder = np.unique(steps[steps <= max_shipments])
            ends = np.r_[0, ladder, max_shipments + 1]
            near = np.flatnonzero(search(ladder, 1e-3)[1])
            counts = np.unique([m for i in near for m in np.arange(ends[i] + 1, ends[i + 2])])
            if len(counts) > 4:
                counts = counts[search(counts, 1e-6)[1]]
        if not len(counts):
            return None
        value, _, points = search(counts, 1e-9)
        if not np.isfinite(value.min()):
            return None
        at = np.argmax(value <= value.min() + TIE * abs(value.min()))
        decisions = {"shipments": int(counts[at]), **fix}
        for axis, x in zip(axes, points, strict=True):
            decisions[axis.name] = int(x[at]) if axis.whole else float(x[at])
        buyer, vendor, _ = priced(decisions)
    return Best(
        float(weights[0] * buyer + weights[1] * vendor), float(buyer), float(vendor), decisions
    )


def buyer_answers(item, shipments):
    """The buyer's best other decisions for each number of `shipments`, to rounding."""
    paper, outer = PAPERS[item.name](item), {"shipments": np.asarray(shipments, dtype=float)}

    def cost(d):
        return np.where(paper.feasible(d), paper.sign * paper.parties(d)[0], np.inf)

    with np.errstate(all="ignore"):
        points = zoom(cost, paper.axes(), outer, 1e-15)[2]
    return outer | {axis.name: x for axis, x in zip(paper.axes(), points, strict=True)}


def zoom(cost, axes, outer, tolerance):
    """For arrays of outer decisions: the least cost over `axes`, its doubt, and where it lies."""
    if not axes:
        value = cost(outer)
        return [value, np.zeros(value.shape), []]
    axis, inner = axes[0], axes[1:]
    shape = np.broadcast_shapes(*map(np.shape, outer.values()))

    def table(x):
        """Rows: cost, doubt, this decision, the inner ones. Then the points, then `shape`."""
        value, doubt, points = zoom(cost, inner, outer | {axis.name: x}, tolerance)
        rows = np.empty((3 + len(points), len(x), *shape))
        rows[0], rows[1], rows[2] = value, doubt, x
        if points:
            rows[3:] = points
        return rows.reshape(len(rows), len(x), -1)

    rows = table(axis.grid(outer))
    size = rows.shape[-1]
    around = np.pad(rows[0], ((1, 1), (0, 0)), constant_values=np.inf)
    dips = np.where((rows[0] < around[:-2]) & (rows[0] <= around[2:]), rows[0], np.inf)
    peaks = int(np.clip(np.isfinite(dips).sum(axis=0).max(), 1, axis.peaks))
    at = np.argsort(dips, axis=0, kind="stable")[:peaks].ravel()
    cells = np.arange(peaks * size)
    sides, quarters = np.array([[-1], [0], [1]]), np.array([[0.25], [0.5], [0.75]])
    three = rows[:, np.clip(at + sides, 0, len(dips) - 1), cells % size]
    for step in range(22):
        # How much lower the cost can lie between the neighbours: no more than it rises to them.
        rise = three[0, ::2] - three[0, 1]
        doubt = np.where(rise < np.inf, rise, 0).max(axis=0)
        left, middle, right = three[2]
        if axis.whole:
            doubt = doubt * (np.maximum(middle - left, right - middle) > 1)
        if step > 1 and (doubt <= tolerance * abs(three[0, 1])).all():
            break
        x = np.concatenate(
            [left + (middle - left) * quarters, middle + (right - middle) * quarters]
        )
        x = x.round() if axis.whole else x
        new = table(x.reshape(-1, *shape)).reshape(len(rows), 6, -1)
        nine = np.concatenate(
            [three[:, :1], new[:, :3], three[:, 1:2], new[:, 3:], three[:, 2:]], 1
        )
        # Points coincide at the end of a range, and among integers: take the nearest other ones.
        at = nine[0].argmin(axis=0)
        same = (nine[2] == nine[2, at, cells]).sum(axis=0)
        three = nine[:, np.array([np.maximum(at - 1, 0), at, np.minimum(at + same, 8)]), cells]
    found = three[:, 1]
    found[1] += doubt
    found = found.reshape(len(rows), peaks, size)
    found = found[:, found[0].argmin(axis=0), np.arange(size)].reshape(len(rows), *shape)
    return [found[0], found[1], list(found[2:])]
