"""How a table's columns give the model's values, as a scenario stores it or a call says it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from jels.formulations.language.errors import InputError, shown, too_many
from jels.formulations.language.note import Note

_MOST_ENTRIES = 1000
_MAPS = {
    "columns": "parameters to headers",
    "units": 'names to units, such as "per month"',
    "derive": "names to formulas",
    "current": "values of the policy to headers",
}
MAPPINGS = tuple(_MAPS)


@dataclass(frozen=True)
class Mappings:
    columns: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    derive: Mapping[str, str] = field(default_factory=dict)
    current: Mapping[str, Any] = field(default_factory=dict)
    dropped: tuple[Note, ...] = ()  # a warning for each stored unit that no longer applies

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From those `arguments` that are its fields. A header in a DataFrame need not be text."""
        tables: dict[str, Any] = {}
        for name, maps in _MAPS.items():
            table = {} if arguments.get(name) is None else arguments[name]
            kind = str if name in ("units", "derive") else object
            if not isinstance(table, Mapping) or not all(
                isinstance(key, str) and isinstance(value, kind) for key, value in table.items()
            ):
                raise InputError(f"{name} = {shown(table)}: must map {maps}")
            if rule := too_many(len(table), _MOST_ENTRIES):
                raise InputError(f"{name}: {rule}")
            tables[name] = dict(table)
        return cls(**tables)

    def __or__(self, other: "Mappings") -> "Mappings":
        """Both together. Where `other` gives a value in another way, ours goes, with its unit."""
        ours, theirs = ({**m.columns, **m.derive} for m in (self, other))
        changed = {
            name
            for name in ours.keys() & theirs.keys()
            if str(ours[name]).casefold() != str(theirs[name]).casefold()
        }

        def kept(table: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in table.items() if name not in changed}

        dropped = tuple(
            Note(
                "unit-overruled",
                f"The scenario's unit for {name} is not used, since its source has changed. If it "
                f'still holds, add --unit "{name}={unit}".',
            )
            for name, unit in self.units.items()
            if name in changed and name not in other.units
        )
        return Mappings(
            kept(self.columns) | dict(other.columns),
            kept(self.units) | dict(other.units),
            kept(self.derive) | dict(other.derive),
            {**self.current, **other.current},
            self.dropped + dropped,
        )
