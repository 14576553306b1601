"""Branch and bound on the sizes that come in packs, for many items at once.

A node is an item with narrower ranges. Its best policy in any size bounds those in whole packs.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jels.solvers.fast.branch_and_bound import GAP, minimise, tied, winners
from jels.solvers.fast.limits import Limits, sizes_of
from jels.solvers.fast.problem import Array, Box, Point, Problem, joined, part, pick, put

_FEW_NODES, _MOST_NODES = 12, 5000  # for one item


def minimise_within(problem: Problem, box: Box, limits: Limits) -> tuple[Point, Array]:
    """As `minimise`, under `limits`. An item that they leave no policy has an infinite cost.

    The point's `unsettled` marks the items whose search ran out of nodes.
    """
    limits = limits.within("shipments", *box["shipments"])
    count = len(limits.box["shipments"][0])
    least, fewest = np.full(count, np.inf), np.full(count, np.inf)
    waiting = _nodes(limits, np.arange(count), later=np.zeros(count, dtype=bool))
    found: list[Point] = []
    work = np.zeros(count)
    while not found or len(waiting["row"]):
        later, now = part(waiting, waiting["later"]), part(waiting, ~waiting["later"])
        ranges = {name: (now[name][:, 0], now[name][:, 1]) for name in limits.box}
        nodes, possible = Limits(ranges, pick(limits.packs, now["row"])).tightened()
        rows, nodes = now["row"][possible], nodes.take(np.flatnonzero(possible))
        work += np.bincount(rows, minlength=count)
        if found or not problem.slow_in_ranges:
            point, bound = minimise(problem.take(rows), {**box, **nodes.box}, least[rows])
        else:
            point, bound = _plain_first(problem.take(rows), pick(box, rows), nodes)
        broken = nodes.broken_packs(point)
        whole = np.isfinite(bound) & ~np.any(list(broken.values()), axis=0)

        found.append(part(point | {"row": rows}, np.flatnonzero(whole)))
        np.minimum.at(least, rows[whole], bound[whole])
        best = whole & (bound == least[rows])
        fewest[rows[best]] = point["shipments"][best]
        cheaper = bound < least[rows] - GAP * np.abs(bound)
        simpler = (bound <= tied(least[rows])) & (point["shipments"] < fewest[rows])
        worth = np.isfinite(bound) & (cheaper | simpler) & (work[rows] <= _MOST_NODES)

        batches = [later | {"later": ~later["later"]}]
        for name, marks in broken.items():
            parents, worth = np.flatnonzero(worth & marks), worth & ~marks
            size = sizes_of(point)[name][parents]
            batches += _children(nodes.take(parents), rows[parents], name, size, work)
        waiting = joined(batches)

    lacking = np.flatnonzero(least == np.inf)
    none = {name: np.full(len(lacking), np.nan) for name in found[0]}
    found.append(none | {"cost": least[lacking], "row": lacking})
    point = winners(problem, found, least)
    del point["row"]
    return point | {"unsettled": work > _MOST_NODES}, least


def _plain_first(problem: Problem, box: Box, nodes: Limits) -> tuple[Point, Array]:
    """The search without ranges of sizes comes first, as its answer often fits them."""
    point, least = minimise(problem, {**box, "shipments": nodes.box["shipments"]})
    sizes = sizes_of(point).items()
    fits = [(nodes.box[name][0] <= size) & (size <= nodes.box[name][1]) for name, size in sizes]
    rows = np.flatnonzero(~np.all(fits, axis=0))
    others, least[rows] = minimise(problem.take(rows), pick({**box, **nodes.box}, rows))
    put(point, rows, others)
    return point, least


def _children(parents: Limits, rows: Array, name: str, size: Array, work: Array) -> Iterator[Point]:
    """The nodes below and above `size`. The further one waits a round for a cost to beat.

    Where the cost is nearly flat, that would go a pack at a time. So after a few nodes each side
    is cut again: next to `size`, which gives a policy, and in the middle.
    """
    pack, (least, most) = parents.packs[name], parents.box[name]
    below = np.floor(size / pack) * pack
    nearer, slow = size - below < pack / 2, work[rows] > _FEW_NODES
    for low, high, later in ((0.0, below, ~nearer), (below + pack, np.inf, nearer)):
        yield part(_nodes(parents.within(name, low, high), rows, later), ~slow)
    if slow.any():
        halves = np.maximum(least, below / 2) + below, np.minimum(most, 2 * below) + below
        lower, upper = (np.floor(half / 2 / pack) * pack for half in halves)
        ends = [np.minimum(lower, below - pack), below - pack, below, below + pack]
        for last, end in pairwise([-pack, *ends, np.maximum(upper, below + pack), np.inf]):
            yield part(_nodes(parents.within(name, last + pack, end), rows, ~slow), slow)


def _nodes(limits: Limits, rows: Array, later: Array) -> Point:
    ranges = {name: np.column_stack(ends) for name, ends in limits.box.items()}
    return {"row": rows, "later": later} | ranges
