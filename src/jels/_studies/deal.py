"""What the joint policy gains over a baseline, and the payments that share the gain."""

from dataclasses import dataclass
from typing import Self

from jels.solvers.result import Result

_NOISE = 1e-7
"""A gain below this share of the amounts involved is the solver's rounding."""


@dataclass(frozen=True)
class Deal:
    """A move from a baseline to the joint policy. A payment goes from the vendor to the buyer."""

    sign: int  # +1 if the amounts are profits, -1 if they are costs
    before: tuple[float, float]  # the buyer's and the vendor's amounts
    after: tuple[float, float]

    @classmethod
    def between(cls, baseline: Result, joint: Result) -> Self | None:
        """None where a side has no figures, or has those of the place where a search ended."""
        before = (0.0, 0.0) if baseline.status == "unprofitable" else amounts(baseline)
        after = amounts(joint)
        if before is None or after is None or baseline.status == "no_finite_optimum":
            return None
        return cls(1 if joint.sense == "max" else -1, before, after)

    @property
    def gain(self) -> float:
        gain = self.sign * (sum(self.after) - sum(self.before))
        return gain if abs(gain) > _NOISE * sum(map(abs, self.before)) else 0.0

    @property
    def gain_percent(self) -> float | None:
        """The gain as a share of the baseline's total. A share of a loss would mislead."""
        return 100 * self.gain / sum(self.before) if sum(self.before) > 0 else None

    @property
    def proportional_share(self) -> float | None:
        """The buyer's share of the baseline's total, if that lies between 0 and 1."""
        total = sum(self.before)
        return self.before[0] / total if min(self.before) >= 0 and total > 0 else None

    def payment(self, buyer_share: float) -> float:
        """The yearly payment that leaves the buyer with this share of the gain."""
        return buyer_share * self.gain - self.sign * (self.after[0] - self.before[0])

    def outcome(self, payment: float) -> tuple[float, float]:
        """Each party's cost or profit under the joint policy, after the payment."""
        return self.after[0] + self.sign * payment, self.after[1] - self.sign * payment


def amounts(result: Result) -> tuple[float, float] | None:
    return None if result.buyer is None or result.vendor is None else (result.buyer, result.vendor)
