"""What is to be solved: a scenario, with the arguments of a call laid over it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from jels._files.scenarios.mappings import Mappings
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.extension import TABLES, Extension
from jels.formulations.language.model import Model, make_item
from jels.solvers.options import Options


@dataclass(frozen=True)
class Scenario:
    item: Any = None  # a Model, or for some functions a Pyomo model
    extension: Extension = field(default_factory=Extension)
    regime: str | None = None
    buyer_weight: float | None = None
    other_options: Mapping[str, Any] = field(default_factory=dict)  # a file holds none of these

    def updated(self, arguments: Mapping[str, Any]) -> Self:
        """With those `arguments` that are fields of `Extension` or `Options`, unless None.

        A public function hands in its `locals()`, and a command its shared options. So a new
        option is declared in one of those two classes, and is never passed on by name.
        """
        added = Extension.of(**{name: arguments.get(name) for name in TABLES})
        names = [f.name for f in fields(Options) if arguments.get(f.name) is not None]
        given = {name: arguments[name] for name in names}
        regime, weight = given.pop("regime", None), given.pop("buyer_weight", None)
        if weight is None:  # a weight alone implies its regime, whatever the file says
            weight = self.buyer_weight if not regime or regime == "weighted" else None
            regime = regime or self.regime
        return replace(
            self,
            extension=self.extension | added,
            regime=regime,
            buyer_weight=weight,
            other_options={**self.other_options, **given},
        )

    def options(self) -> Options:
        """The options, checked."""
        return Options.of(self.regime, self.buyer_weight, **self.other_options)


@dataclass(frozen=True, kw_only=True)
class Draft(Scenario):
    """A scenario with no item yet: its parameters may be incomplete, for a table to supply."""

    model: type[Model]
    parameters: dict[str, Any]
    mappings: Mappings = field(default_factory=Mappings)

    def updated(self, arguments: Mapping[str, Any]) -> Self:
        """Also with the `arguments` that are fields of `Mappings`."""
        draft = super().updated(arguments)
        return replace(draft, mappings=self.mappings | Mappings.of(arguments))

    def with_constants(self, names: Collection[str] = ()) -> Self:
        """A value that is set for a name in a formula, and for no parameter, is a constant.

        `names` are those in further formulas.
        """
        free = self.parameters.keys() - self.model.model_fields.keys()
        constants = free and free & {*names, *self.extension.names()}
        draft = self.updated({"constants": {name: self.parameters[name] for name in constants}})
        return replace(
            draft, parameters={n: v for n, v in self.parameters.items() if n not in constants}
        )

    def changed(self, changes: Any) -> Self:
        """With new values for parameters, or for the scenario's constants."""
        if changes is not None and not isinstance(changes, Mapping):
            raise InputError(f"parameters = {shown(changes)}: must map names to values")
        parameters = dict(changes or {})
        constants = {n: parameters.pop(n) for n in self.extension.constants if n in parameters}
        draft = replace(self, parameters=self.parameters | parameters)
        return draft.updated({"constants": constants})

    def complete(self) -> Scenario:
        draft, mappings = self.with_constants(), self.mappings
        loose = mappings.units.keys() - {*mappings.columns, *mappings.derive}
        if misleading := sorted(loose & self.parameters.keys()):
            raise InputError(
                f"units: the one for {misleading[0]} applies only to a table's column; "
                "values under [parameters] must be in the model's own units"
            )
        parameters = draft.extension.stand_ins(self.model) | draft.parameters
        item = make_item(self.model, parameters, draft.extension.variables)
        return Scenario(item, draft.extension, self.regime, self.buyer_weight, self.other_options)
