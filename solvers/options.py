"""Who decides, and how far a solver may go."""

import time
from dataclasses import dataclass
from typing import Any, Self

from jels.formulations.language.errors import InputError, finite_number, shown, unknown

REGIMES = ("joint", "weighted", "vendor-led", "buyer-led")
METHODS = ("ipopt", "paper", "fast", "scip")
MAX_SHIPMENTS = 1000

TIE = 1e-8
"""Objectives this close, relatively, are equal, and the smallest integers win."""

GAP = 1e-6
"""The gap between policy and bound that the method `ipopt` works for, unless asked for another."""

GRACE = 0.5
"""The seconds beyond a time limit in which a search may still find a first policy, or tidy up."""

FEASIBILITY = 1e-7
"""A constraint holds if it is broken by no more than this share of its own size."""

LOOK_AHEAD = 1000
"""Solvers look this many times beyond `max_shipments`, to tell whether the cap matters."""

INTEGER_LIMIT = 1e6
"""The search limit of a model's own integers, other than `shipments`."""


@dataclass(frozen=True)
class Options:
    regime: str = "joint"
    buyer_weight: float = 0.5
    max_shipments: int = MAX_SHIPMENTS
    time_limit: float | None = None
    gap: float | None = None

    @classmethod
    def of(
        cls,
        regime: Any = None,
        buyer_weight: Any = None,
        max_shipments: Any = None,
        time_limit: Any = None,
        gap: Any = None,
    ) -> Self:
        """Checked options from a user's arguments. A weight alone implies `weighted`."""
        if regime is None:
            regime = "joint" if buyer_weight is None else "weighted"
        if regime not in REGIMES:
            raise unknown("regime", regime, REGIMES)
        weight = 0.5 if buyer_weight is None else finite_number("buyer_weight", buyer_weight)
        if not 0 < weight < 1:
            raise InputError(f"buyer_weight = {shown(weight)}: must lie strictly between 0 and 1")
        if buyer_weight is not None and regime != "weighted":
            raise InputError(f"buyer_weight: applies to the regime 'weighted', not to {regime!r}")
        cap = MAX_SHIPMENTS if max_shipments is None else max_shipments
        cap = finite_number("max_shipments", cap)
        if not 1 <= cap <= 1e6 or cap != int(cap):
            raise InputError(
                f"max_shipments = {shown(cap)}: must be a whole number from 1 to 1000000"
            )
        if time_limit is not None and (time_limit := finite_number("time_limit", time_limit)) <= 0:
            raise InputError(f"time_limit = {shown(time_limit)}: must be above 0 seconds")
        if gap is not None and not 0 < (gap := finite_number("gap", gap)) < 1:
            raise InputError(f"gap = {shown(gap)}: must be a share between 0 and 1, such as 1e-6")
        return cls(regime, weight, int(cap), time_limit, gap)

    @property
    def weights(self) -> tuple[float, float]:
        """The weights of buyer and vendor in the regime's objective, which is the leader's own."""
        return {
            "joint": (1.0, 1.0),
            "weighted": (self.buyer_weight, 1 - self.buyer_weight),
            "vendor-led": (0.0, 1.0),
            "buyer-led": (1.0, 0.0),
        }[self.regime]

    @property
    def leader(self) -> str | None:
        """The firm that decides first, in a led regime."""
        return self.regime.removesuffix("-led") if self.regime.endswith("-led") else None

    def deadline(self) -> float:
        """When a solve that starts now must end, on the clock of `time.monotonic`."""
        return time.monotonic() + (self.time_limit or float("inf"))


def out_of_time(deadline: float, *, has_policy: bool) -> bool:
    return time.monotonic() > deadline + (0.0 if has_policy else GRACE)
