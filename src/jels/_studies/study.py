"""One scenario, to be solved many times over: by regime, by parameter, or along a curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

from jels._files.scenarios.scenario import Scenario
from jels._studies.list_entries import entries_of, with_entries
from jels.formulations.language.errors import InputError
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import MEASURES, Model, make_item, numeric_fields
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.language.sheet import Layout
from jels.solvers import dispatch, evaluation
from jels.solvers.options import Options
from jels.solvers.result import Result
from jels.solvers.review import review

Advance: TypeAlias = Callable[[int, int | None], None]
"""Is told how many steps are done, and how many there are."""


def quietly(done: int, total: int | None) -> None:
    """The `Advance` that shows nothing."""


@dataclass(frozen=True)
class Study:
    subject: Any  # an item, or a Pyomo model from `jels.build`, which is never changed
    extension: Extension
    options: Options
    method: str

    @classmethod
    def of(cls, scenario: Scenario, method: str) -> Self:
        subject, options = scenario.item, scenario.options()
        if not isinstance(subject, Model):
            from jels.formulations.language.pyomo_sheet import origin_of

            if not origin_of(subject):
                raise InputError("item: a Pyomo model must come from jels.build, for its parties")
            subject = subject.clone()
        return cls(subject, scenario.extension, options, method)

    @property
    def is_item(self) -> bool:
        return isinstance(self.subject, Model)

    @property
    def is_plain(self) -> bool:
        """Whether this is a model as its paper states it, with nothing added."""
        return self.is_item and not self.extension

    @cached_property
    def item(self) -> Model:
        if self.is_item:
            return self.subject
        from jels.formulations.language.pyomo_sheet import current_item

        return current_item(self.subject, self.subject._jels)

    @cached_property
    def layout(self) -> Layout:
        if self.is_item:
            return layout_of(self.item, self.extension)
        from jels.formulations.language.working_copy import extended

        return extended(self.subject, self.extension.declarations)._jels.layout

    @property
    def measure(self) -> str:
        return MEASURES[self.item.sense]

    @property
    def parameters(self) -> dict[str, Any]:
        """The item's parameters and the scenario's constants. A freed one is not among them."""
        held = {name: value for name, value in self.item if name not in self.layout.freed}
        return held | dict(self.extension.constants)

    @cached_property
    def numbers(self) -> dict[str, float]:
        """Those of them that are numbers, and the entries of an item's lists of numbers."""
        plain, numbers = {*numeric_fields(type(self.item)), *self.extension.constants}, {}
        for name, value in self.parameters.items():
            if name in plain:
                numbers[name] = value
            elif self.is_item:
                numbers |= entries_of(name, value)
        return numbers

    def under(self, regime: str, buyer_weight: float | None = None) -> Self:
        weight = self.options.buyer_weight if buyer_weight is None else buyer_weight
        return replace(self, options=replace(self.options, regime=regime, buyer_weight=weight))

    def by(self, method: str) -> Self:
        return replace(self, method=method)

    def within(self, seconds: float) -> Self:
        return replace(self, options=replace(self.options, time_limit=seconds))

    def extended(self, **tables: Any) -> Self:
        return replace(self, extension=self.extension | Extension.of(**tables))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With new values for parameters, lists' entries or constants. InputError if not valid."""
        constants = {n: v for n, v in changes.items() if n in self.extension.constants}
        names = dict.fromkeys(n.partition("[")[0] for n in changes if n not in constants)
        parameters = {n: with_entries(n, getattr(self.item, n, None), changes) for n in names}
        subject: Any = make_item(type(self.item), dict(self.item) | parameters, self.layout.freed)
        if not self.is_item:
            subject = self.subject.clone()
            for name, value in parameters.items():
                if name not in numeric_fields(type(self.item)):
                    raise InputError(f"{name}: cannot be changed once the Pyomo model is built")
                subject.component(name).set_value(value)
        return replace(self, subject=subject).extended(constants=constants)

    def solve(self) -> Result:
        subject = self.subject if self.is_item else self.subject.clone()
        return dispatch.solve(subject, self.method, self.options, self.extension)

    def answer(self) -> Result:
        """As `solve`, with all the notes that `jels.solve` gives."""
        return self.reviewed(self.solve())

    def reviewed(self, result: Result) -> Result:
        if self.is_item:
            review([(self.item, self.extension, result)])
        return result

    def price(self, decisions: Mapping[str, float]) -> Result:
        """The result of given decisions. A Pyomo model's own variables take their best values."""
        if not self.is_item:
            return self.extended(fix=decisions).solve()
        return evaluation.price(
            self.item, decisions, method="evaluate", options=self.options, extension=self.extension
        )

    def integers_of(self, result: Result) -> dict[str, float]:
        return {name: result.policy[name] for name in self.layout.integers if result.policy}
