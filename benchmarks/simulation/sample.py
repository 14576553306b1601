"""A policy's long-run values with their intervals, from as many replications as were played."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.benchmarks.simulation.system import System, Tally
from jels.benchmarks.simulation.vendor import vendor_quantities
from jels.formulations.language.algebra import Value
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import NumberSheet, sheet_of
from jels.formulations.language.sheet import TOTALS
from jels.solvers.evaluation import constraint_sizes
from jels.solvers.options import FEASIBILITY

GROUPS = 128
"""Replications are pooled into this many independent groups, whose spread gives the intervals."""

_STUDENT = 1.9788  # the 97.5% point of Student's t with GROUPS - 1 degrees of freedom
_UNSEEN = 3  # an event that was never seen may, at 95%, have been due this many times
_ROUNDING = 1e-10

DOUBT = 1.7
"""A difference of this many half-widths is beyond the noise: chance gives it once in 1,000."""


@dataclass(frozen=True)
class Estimate:
    """A value as the whole sample has it, then with a few more rare events, then once per group.

    Each group's version varies as the whole sample would from seed to seed. Any function of
    estimates is worked out for all versions, and so gets an interval too.
    """

    versions: Any

    @property
    def value(self) -> float:
        return float(np.ravel(self.versions)[0])

    @property
    @np.errstate(over="ignore", invalid="ignore")
    def half_width(self) -> float:
        """Of the 95% interval. It allows for events too rare to have been seen enough."""
        if np.size(self.versions) == 1:
            return 0.0
        value, unlucky, groups = self.versions[0], self.versions[1], self.versions[2:]
        unseen = abs(unlucky - value) / 2  # enters as in the score interval of a Poisson count
        width = float(unseen + np.hypot(unseen, _STUDENT * groups.std(ddof=1)))
        return 0.0 if width <= _ROUNDING * abs(value) else width


class Sample:
    """One policy of one item, with the user's additions, and the replications played so far."""

    def __init__(
        self, item: Model, extension: Extension, decisions: Mapping[str, float], system: System
    ) -> None:
        self.item, self.extension, self.decisions, self.system = item, extension, decisions, system
        self.run = system.run((), 1)  # the lengths of every replication; refused if too long
        self.formula = sheet_of(item, decisions, extension)
        self.groups = GROUPS if system.is_random else 1
        self.sums: Tally = {}
        self.replications = 0

    def add(self, seed: tuple[int, ...], replications: int, deadline: float = math.inf) -> None:
        """Play more replications, a multiple of `GROUPS`. If nothing is random, one does."""
        replications = replications if self.system.is_random else 1
        run = replace(self.run, seed=seed, replications=replications, deadline=deadline)
        with np.errstate(over="ignore", invalid="ignore"):  # the total then shows it
            tally = self.system.play(run)
        for name, amounts in tally.items():
            by_group = np.broadcast_to(amounts, replications).reshape(-1, self.groups).sum(axis=0)
            self.sums[name] = self.sums.get(name, 0.0) + by_group
        self.replications += replications
        vars(self).pop("sheet", None)

    @property
    def years(self) -> float:
        return float(np.sum(self.sums.get("years", 0.0)))

    def __getitem__(self, name: str) -> Estimate:
        return Estimate(self.sheet.values[name])

    def by_formula(self, name: str) -> float:
        """It is 0 for a term that the system charges and the formulation lacks."""
        return float(self.formula.values.get(name, 0.0))

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def sheet(self) -> "_MeasuredSheet":
        t = SimpleNamespace(**{name: self._versions(name) for name in self.sums})
        costs = {name: amount / t.years for name, amount in self.system.costs(t).items()}
        quantities = vendor_quantities(t, self.system.days_per_year) | self.system.quantities(t)
        return _MeasuredSheet(self, costs, quantities)

    def _versions(self, name: str) -> Any:
        groups = self.sums[name]
        if self.groups == 1:
            return groups[0]
        total = groups.sum()
        unlucky = total + _UNSEEN * self.system.rare_event.get(name, 0.0)
        return np.r_[total, unlucky, total + (groups - groups.mean()) * GROUPS**0.5]

    def shortfall(self, constraint: str, shift: float = 0.0) -> Estimate:
        """By how much the measured body, plus `shift`, breaks a constraint; negative if not."""
        lower, body, upper = self.sheet.constraints[constraint]
        sides = [lower - body - shift] if lower is not None else []
        sides += [body + shift - upper] if upper is not None else []
        return Estimate(max(sides, key=lambda side: Estimate(side).value))

    def body(self, constraint: str) -> float:
        return Estimate(self.sheet.constraints[constraint][1]).value

    @cached_property
    def sizes(self) -> dict[str, float]:
        """What each constraint's violation is measured against."""
        moves = constraint_sizes(self.item, self.decisions, self.extension)
        return {
            name: abs(self.body(name)) + (move if self._has_formula(name) else 0.0) or 1.0
            for name, move in moves.items()
        }

    def _has_formula(self, constraint: str) -> bool:
        """Far outside its range a formula, and so its slope, is vast."""
        formula, measured = self.formula.constraints[constraint][1], self.body(constraint)
        return bool(abs(formula) <= 10 * abs(measured)) or not self.differs_from_formula(constraint)

    def broken(self, half_widths: float = DOUBT) -> list[str]:
        """The constraints that the measured values break by more than the noise."""
        shortfalls = {name: self.shortfall(name) for name in self.sheet.constraints}
        return [
            name
            for name, short in shortfalls.items()
            if not short.value <= half_widths * short.half_width + FEASIBILITY * self.sizes[name]
        ]

    def differs_from_formula(self, constraint: str) -> bool:
        measured, formula = (s.constraints[constraint][1] for s in (self.sheet, self.formula))
        return not np.allclose(measured, formula, rtol=1e-9, atol=0)

    def remarks(self) -> list[str]:
        return self.system.remarks(SimpleNamespace(**{n: x.sum() for n, x in self.sums.items()}))


class _MeasuredSheet(NumberSheet):
    """The formulation with each value that was measured put in the place of its expression.

    So users' costs and constraints are worked out from the measurements. What was not measured
    keeps the formula's value, and a cost that rests on such a value is `left_out`.
    """

    def __init__(
        self, sample: Sample, costs: Mapping[str, Value], quantities: Mapping[str, Value]
    ) -> None:
        formula, extension = sample.formula, sample.extension
        layout, self._costs = formula.layout, costs
        self.measured = [name for name in quantities if name in layout.labels]
        unmeasured = {*layout.quantities, *layout.signs} - {*quantities, *costs, *extension.costs}
        for name in extension.costs:
            if Extension(costs={name: extension.costs[name]}).names() & unmeasured:
                unmeasured.add(name)
        self.left_out = [name for name in layout.signs if name in unmeasured]
        self._known = {name: formula.values[name] for name in unmeasured}
        for name in self.measured:  # a user's formula may jump just at the formula's value
            value, exact = quantities[name], formula.values[name]
            agrees = np.all(np.abs(value - exact) <= _ROUNDING * np.abs(value))
            self._known[name] = exact if agrees else value
        super().__init__(type(sample.item), dict(sample.item), sample.decisions, extension)
        for name in [name for name in costs if name not in layout.signs]:  # a subclass dropped it
            party, _, term = name.partition("_")
            self.cost(party, term, 0.0)

    def _term(
        self, party: str, term: str, name: str, amount: Value, doc: str, *, is_cost: bool
    ) -> None:
        if name in self._costs:
            amount = self._costs[name] if is_cost else -self._costs[name]
        super()._term(party, term, name, amount, doc, is_cost=is_cost)

    def _define(self, name: str, value: Value) -> Value:
        return super()._define(name, self._known.get(name, value))

    @property
    def compared(self) -> list[str]:
        """The names that are set beside the formula's."""
        return [*TOTALS, *self.layout.signs, *self.measured]
