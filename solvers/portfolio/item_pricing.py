"""The pricing problem of one of a portfolio's items, and the way between policy and column."""

from collections.abc import Mapping, Sequence

import numpy as np

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.pyomo_sheet import PyomoSheet
from jels.formulations.language.working_copy import extended
from jels.solvers.decomposition.pricing import Column, PricingProblem
from jels.solvers.options import Options
from jels.solvers.portfolio.limits import Limit
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.search.boxes import Domain
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import can_idle


class ItemPricingProblem(PricingProblem):
    def __init__(
        self, item: Model, extension: Extension, limits: Sequence[Limit], options: Options
    ) -> None:
        model = extended(item, extension)
        parsed, names = ParsedModel(model, options), PyomoSheet(model)._names()
        uses = [parsed.function(limit.use.value(names), limit.use.where) for limit in limits]
        assert parsed.built
        problem, layout = parsed.problem, parsed.built[1].layout
        self._numbers = {name: parsed.number(name) for name in layout.decisions}
        self._pinned = {source.local_name: value for source, value in parsed.pinned.items()}
        idle = self._numbers[layout.idle] if layout.idle else None
        super().__init__(problem, [problem.objective, *uses], options.max_shipments, idle)
        if idle is not None and (
            not extension or can_idle(BranchAndBound(problem), idle, self.lower, self.upper)
        ):
            self.nothing = self.keep(Column(None, None, np.zeros(len(self.functions))))

    def decisions(self, x: Array) -> dict[str, float]:
        return {n: self._pinned[n] if i is None else float(x[i]) for n, i in self._numbers.items()}

    def adopt(self, policy: Mapping[str, float]) -> Column:
        """Keep a result's policy. The rows give the other variables, such as its segment."""
        if not policy:
            assert self.nothing
            return self.nothing
        lower, upper = self.lower.copy(), self.upper.copy()
        for name, i in self._numbers.items():
            if i is not None:
                lower[i] = upper[i] = policy[name]
        domain = Domain(self.problem.variant(rows=[r for r in self.problem.rows if not r.name]))
        return self.keep(self.at(domain.branching.centres(*domain.roots(lower, upper))[:, 0]))
