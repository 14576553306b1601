"""`stock-dependent`, branching on the transfer. Proof: docs/models/stock-dependent.md."""

from dataclasses import dataclass

import numpy as np

from jels.formulations.language.columns import Columns
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.stock_dependent import StockDependent
from jels.solvers.fast.branch_and_bound import curvature_bound
from jels.solvers.fast.counts import Counts
from jels.solvers.fast.limits import ROUNDING, SIZES, sizes_of, whole_between
from jels.solvers.fast.lots import clip, vendor_holding
from jels.solvers.fast.problem import Array, Box, Interval, Point, Problem, middle, pick, put
from jels.solvers.options import Options

REGIMES = ("joint", "buyer-led")


@dataclass
class Display(Problem):
    """Costs less sales. Each field is what it would be with transfers of one unit."""

    branching = "transfer_size"
    integers = ("shipments", "transfers")

    elasticity: Array
    largest: Array
    margin: Array
    busy: Array
    setup: Array
    trip: Array
    transfer: Array
    display: Array
    warehouse_half: Array
    vendor_half: Array
    most_transfers: Array

    def breakpoints(self, box: Box) -> Array:
        largest = np.minimum(self.largest, box.get("shipment_size", (1.0, np.inf))[1])
        return np.array([np.ones_like(largest), largest])

    def at(self, x: Array, box: Box) -> Point:
        return self.best(x, box, _counts(box, x, x, ROUNDING) if "lot_size" in box else None)

    def best(self, x: Array, box: Box, allowed: Array | None) -> Point:
        """The best integers at x. Under rules, they are as `_counts` has `allowed`."""
        lift = np.exp(self.elasticity * np.log(x))
        pace = lift / x
        hold, pile = vendor_holding(self.vendor_half * x, self.busy * lift)
        hold += self.warehouse_half * x
        fewest, most = box["transfers"]
        ranges = (*box["shipments"], fewest, np.minimum(most, self.most_transfers))
        counts = Counts(self.setup * pace, self.trip * pace, hold, pile, *ranges)
        if allowed is not None:
            counts.fewest_nb = np.maximum(counts.fewest_nb, allowed[0])
            counts.most_nb = np.minimum(counts.most_nb, allowed[1])
            counts.product = allowed[2], allowed[3]
        cost, nv, nb = counts.best_of_product() if counts.product else counts.best()
        cost += self.transfer * pace + (self.display - self.warehouse_half) * x - self.margin * lift
        sizes = {"transfer_size": x.copy(), "shipment_size": nb * x}
        return {"cost": cost, "shipments": nv, "transfers": nb} | sizes

    def bound_and_cut(self, box: Box, interval: Interval, cutoff: Array) -> tuple[Array, Array]:
        """Under rules, the ends are priced with every pair that is allowed anywhere between them.

        If the cheaper end's pair breaks a rule there, the cut goes to where a pair just meets it.
        """
        if "lot_size" not in box:
            return super().bound_and_cut(box, interval, cutoff)
        x1, x2, cost1, cost2 = interval
        inside, ends = _counts(box, x1, x2, -ROUNDING), []
        for x, cost in ((x1, cost1), (x2, cost2)):
            unknown = np.full(len(x), np.nan)  # a pair that is allowed at x needs no cut
            ends.append(
                {"cost": cost.copy(), "shipments": unknown, "shipment_size": unknown.copy()}
            )
            rows = np.flatnonzero((inside != _counts(box, x, x, ROUNDING)).any(axis=0))
            other = self.take(rows).best(x[rows], pick(box, rows), inside[:, rows])
            put(ends[-1], rows, {name: other[name] for name in ends[-1]})
        left, right = ends
        cheaper = np.minimum(left["cost"], right["cost"])
        bound = np.fmin(self.lower_bound(x1, x2, left["cost"], right["cost"], cutoff), cheaper)
        bound[~np.isfinite(cheaper)] = np.inf

        cut, is_left = middle(x1, x2), left["cost"] <= right["cost"]
        for name in SIZES:
            size: Array = np.where(is_left, sizes_of(left)[name], sizes_of(right)[name])
            edge = clip(size, *box[name])
            count = clip(np.round(edge / cut), *whole_between(edge / x2, edge / x1, -ROUNDING))
            broken = np.abs(edge - size) > ROUNDING * size
            cut = np.where(broken & (x1 < edge / count) & (edge / count < x2), edge / count, cut)
        return bound, cut

    def lower_bound(self, x1: Array, x2: Array, cost1: Array, cost2: Array, cutoff: Array) -> Array:
        width, power = np.log(x2 / x1), 1 + self.elasticity
        sales = np.maximum(self.margin, 0.0) * np.exp(self.elasticity * np.log(x2))
        costs = np.maximum(cutoff + sales, 0.0)
        curvature = power**2 * costs * np.exp(power * width)
        return np.fmax(curvature_bound(width, cost1, cost2, curvature), -sales)


def _counts(box: Box, x1: Array, x2: Array, slack: float) -> Array:
    """The least and most nb, and then nv x nb, that some transfer from x1 to x2 allows."""
    return np.concatenate([whole_between(box[n][0] / x2, box[n][1] / x1, slack) for n in SIZES])


def problem(columns: Columns, options: Options) -> Problem:
    unit = NumberSheet(
        StockDependent, columns, {"shipments": 1, "transfers": 1, "transfer_size": 1}
    )
    v, weight = unit.values, options.weights[1]
    # A leading buyer that gains nothing by any q takes one transfer, and leaves q to the vendor.
    costs = v["order_cost"] + v["transfer_cost"] + v["display_holding_cost"]
    no_gain = (v["stock_elasticity"] == 0) | (v["selling_price"] == v["wholesale_price"])
    indifferent = (costs == 0) & no_gain & (weight == 0)
    vendor = np.where(indifferent, 1.0, weight)
    return Display(
        elasticity=v["stock_elasticity"],
        largest=np.minimum(v["display_capacity"], unit.limits["transfer_size"][1]),
        margin=v["buyer_sales"] - (1 - vendor) * v["buyer_purchases"],
        busy=v["vendor_utilisation"],
        setup=vendor * v["vendor_setup"],
        trip=v["buyer_ordering"],
        transfer=v["buyer_transfers"],
        display=v["buyer_display_holding"],
        warehouse_half=v["buyer_holding_cost"] / 2,
        vendor_half=vendor * v["vendor_holding_cost"] / 2,
        most_transfers=np.where(indifferent, 1.0, np.inf),
    )
