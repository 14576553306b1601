"""The two led regimes by nested brute force, on the papers' formulas. It imports nothing from jels.

Amounts here are losses: a cost as it is, a profit with its sign turned.
"""

import numpy as np
from brute import TIE, zoom
from brute_papers import PAPERS

CAP = 1000
REGRET = 1e3  # what the buyer is charged for each dollar that the vendor could save by deviating


class Game:
    """`where(d)` is a further constraint, and `extra(d)` gives further costs of (buyer, vendor)."""

    def __init__(self, item, where=None, extra=None):
        self.paper, self.where, self.extra = PAPERS[item.name](item), where, extra

    def decisions(self, policy):
        """A solver's decisions. One moves by a rounding error if that makes it feasible."""
        axes = self.paper.axes()
        d = {name: policy[name] for name in ["shipments", *(axis.name for axis in axes)]}
        moved = [
            d | {axis.name: d[axis.name] * factor}
            for factor in (1, 1 + 1e-9, 1 - 1e-9)
            for axis in axes
            if not axis.whole
        ]
        feasible = [d for d in moved if np.isfinite(self.losses(d)[0])]
        assert feasible, f"breaks a constraint: {d}"
        return feasible[0]

    def losses(self, d):
        """The buyer's and the vendor's loss; infinite where a constraint is broken."""
        paper = self.paper
        buyer, vendor = (paper.sign * amount for amount in paper.parties(d))
        allowed = paper.feasible(d)
        if self.where or self.extra:
            d = d | paper.derived(d)
            d["lot_size"] = d["shipments"] * d["shipment_size"]
        if self.extra:
            more = self.extra(d)
            buyer, vendor = buyer + more[0], vendor + more[1]
        if self.where:
            allowed = allowed & self.where(d)
        return np.where(allowed, buyer, np.inf), np.where(allowed, vendor, np.inf)

    def least(self, loss, shipments, tolerance):
        """For each number of shipments, the least `loss`, its doubt, and the decisions."""
        axes, outer = self.paper.axes(), {"shipments": np.asarray(shipments, dtype=float)}
        with np.errstate(all="ignore"):
            value, doubt, points = zoom(loss, axes, outer, tolerance)
        return value, doubt, outer | {axis.name: x for axis, x in zip(axes, points, strict=True)}

    def vendor_answers(self, d):
        """The vendor's best number of shipments for the rest of `d`, and smaller ones that tie."""
        losses = self.losses(d | {"shipments": np.arange(1.0, CAP + 1)})[1]
        up_to_best = losses[: losses.argmin() + 1]
        return 1 + np.flatnonzero(up_to_best <= losses.min() + TIE * abs(losses.min()))

    def vendor_led(self, shipments):
        """Both losses for each number of shipments, once the buyer has answered."""

        def answered(numbers, tolerance):
            return self.losses(self.least(lambda d: self.losses(d)[0], numbers, tolerance)[2])

        buyers, vendors = answered(shipments, 1e-5)
        close = vendors <= vendors.min() + 0.02 * abs(vendors.min())  # only these need every digit
        buyers[close], vendors[close] = answered(shipments[close], 1e-13)
        return buyers, vendors

    def buyer_led(self, shipments):
        """For each number, the buyer's least loss among the plans that the vendor answers with it.

        The search charges the buyer heavily wherever a neighbouring number suits the vendor better.
        That asks less than the regime does, so each loss is a floor, which a solver must reach.
        """

        def charged(d):
            buyer, vendor = self.losses(d)
            fewer, more = (
                self.losses(d | {"shipments": np.clip(d["shipments"] + step, 1, CAP)})[1]
                for step in (-1, 1)
            )
            regret = np.fmax(vendor - np.minimum(fewer, more), 0)
            return buyer + REGRET * d["shipments"] * regret  # far out, neighbours differ little

        losses, doubt, _ = self.least(charged, shipments, 1e-3)
        close = losses - doubt <= losses.min()
        losses[close] = self.least(charged, shipments[close], 1e-7)[0]
        return losses
