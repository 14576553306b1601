"""The items of a portfolio in plain numbers: each by itself, and each plan checked again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import sheet_of
from jels.solvers import dispatch
from jels.solvers.options import Options
from jels.solvers.portfolio.limits import Limit
from jels.solvers.result import Result


@dataclass(frozen=True)
class Member:
    label: str
    item: Model
    extension: Extension
    remark: str = ""  # on how its row was read

    def alone(self, options: Options) -> Result:
        """Its best policy without the limits, by the method that `batch` would use."""
        added = self.extension
        plain = not (added.constraints or added.costs or added.fix or added.variables)
        if dispatch.quickest_method(type(self.item), options.regime, plain=plain) == "fast":
            return dispatch.solve(self.item, "fast", options)
        return dispatch.solve(self.item, "ipopt", options, added)

    def uses(
        self,
        policy: Mapping[str, float],
        limits: Sequence[Limit],
        instead: Mapping[str, float] | None = None,
    ) -> list[float]:
        """What a policy uses of each limit, with some values `instead` of its own.

        An item that sells nothing uses nothing.
        """
        values = sheet_of(self.item, policy, self.extension).values | dict(instead or {})
        uses = [float(limit.use.value(values)) for limit in limits]
        return uses if policy else [0.0] * len(limits)


def total_uses(
    members: Sequence[Member], results: Sequence[Result], limits: Sequence[Limit]
) -> tuple[list[float], list[float]]:
    """The use of each limit, and the size of what was added up."""
    pairs = zip(members, results, strict=True)
    uses = np.array([member.uses(result.policy, limits) for member, result in pairs])
    totals = [math.fsum(c) if np.isfinite(c).all() else float(c.sum()) for c in uses.T]
    return totals, np.abs(uses).sum(axis=0).tolist()
