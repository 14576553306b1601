"""The pricing problem of one of a portfolio's items, and the way between policy and column."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.pyomo_sheet import PyomoSheet
from jels.formulations.language.working_copy import extended
from jels.solvers.decomposition.pricing import Column, PricingProblem
from jels.solvers.general.between_jumps import MOST_LOST
from jels.solvers.ipopt.jumps import clear_of_jumps, just_inside, settled
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.notes import ONLY_APPROACHED
from jels.solvers.options import Options
from jels.solvers.portfolio.limits import Limit
from jels.solvers.problem.graph import numbers_in
from jels.solvers.problem.helper_values import Helpers
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.search.boxes import Domain
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import can_idle


class ItemPricingProblem(PricingProblem):
    def __init__(
        self,
        item: Model,
        extension: Extension,
        limits: Sequence[Limit],
        options: Options,
        deadline: float,
    ) -> None:
        model = extended(item, extension)
        sheet = PyomoSheet(model)
        names, sources = sheet._names(), [limit.use.where for limit in limits]
        amounts = list(map(sheet._smooth, (limit.use.value(names) for limit in limits), sources))
        parsed = ParsedModel(model, options)
        uses = list(map(parsed.function, amounts, sources))
        assert parsed.built
        problem, layout = parsed.problem, parsed.built[1].layout
        self._numbers = {name: parsed.number(name) for name in layout.decisions}
        self._pinned = {n: parsed.pinned[names[n]] for n, i in self._numbers.items() if i is None}
        self._helpers = Helpers(parsed)
        idle = self._numbers[layout.idle] if layout.idle else None
        super().__init__(problem, [problem.objective, *uses], options.max_shipments, idle)
        if idle is not None and (
            not extension
            or can_idle(BranchAndBound(problem, deadline), idle, self.lower, self.upper)
        ):
            self.nothing = self.keep(Column(None, None, np.zeros(len(self.functions))))

    @cached_property
    def _nlp(self) -> NlpSolver:
        return NlpSolver(self.problem)

    def solve(self, weights: Array, margin: float, deadline: float) -> tuple[Any, float, float]:
        """The bounds cover the margins beside jumps too, as in `general.between_jumps`."""
        priced = self.priced(weights)
        if not priced.arrays.strict.any():
            return self._solve(priced, weights, margin, deadline)
        closed = self._solve(priced.with_narrow_margins(share=0.0), weights, margin, deadline)
        if self._is_policy(closed[0], self._nlp):
            return closed
        best, found, _ = self._solve(priced, weights, margin, deadline)
        if found <= closed[1] + margin + MOST_LOST * abs(closed[1]):
            return best, closed[1], closed[2]
        narrow = self._solve(priced.with_narrow_margins(), weights, margin, deadline)
        inside = self._is_policy(narrow[0], NlpSolver(self.problem.with_narrow_margins()))
        return narrow[0] if inside else best, max(narrow[1], closed[1]), max(narrow[2], closed[2])

    def _is_policy(self, column: Column | None, nlp: NlpSolver) -> bool:
        """Whether it stands clear of the open side of each jump, by the margins of `nlp`."""
        if column is None or column.x is None:
            return True
        checked = nlp.check(column.x, column.x, column.x)
        return bool(checked and clear_of_jumps(nlp, checked))

    def decisions(self, x: Array) -> dict[str, float]:
        x = settled(self._nlp, x)
        return {n: self._pinned[n] if i is None else float(x[i]) for n, i in self._numbers.items()}

    def notes(self, x: Array) -> list[str]:
        if not just_inside(self._nlp, x):
            return []
        return [ONLY_APPROACHED.format("it is beside a jump; keep all its digits")]

    def adopt(self, policy: Mapping[str, float]) -> Column:
        """Keep a result's policy. The rows give the other variables, such as its segment."""
        if not policy:
            assert self.nothing
            return self.nothing
        lower, upper = self.lower.copy(), self.upper.copy()
        for name, i in self._numbers.items():
            if i is not None:
                lower[i] = upper[i] = policy[name]
        own = [r for r in self.problem.rows if not (r.name or r.uses & self._helpers.bits)]
        domain = Domain(self.problem.variant(rows=own))
        for i in numbers_in(self._helpers.bits):
            upper[i] = lower[i]
        points = domain.branching.centres(*domain.roots(lower, upper))[:, :1]
        self._helpers.fill_in(points)
        return self.keep(self.at(points[:, 0]))
