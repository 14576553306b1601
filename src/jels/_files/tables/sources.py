"""Which columns and formulas give each value."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

from jels._files.tables.column import Column
from jels._files.tables.conversion import Converter
from jels._files.tables.derive import Derivation
from jels._files.tables.headers import places_of, position
from jels._files.tables.hints import formula_name
from jels._files.tables.units import Misfit, Target, read_unit
from jels._files.tables.words import words
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.note import Note

_NOT_A_PERIOD = re.compile(r"\b(total|sum|subtotal|avg|average|ytd|fy|[qh] [1-4])\b")


@dataclass
class Derived:
    """A derivation on a table. `others` are the parameters, constants and derived values in it."""

    derivation: Derivation
    inputs: dict[str, Column] = field(default_factory=dict)
    ranges: dict[str, list[Column]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    factor: float = 1.0

    @classmethod
    def on(
        cls,
        name: str,
        derivation: Derivation,
        header: list[Any],
        mapped: Mapping[str, int],
        values: Collection[str],
        supplied: Collection[str],
    ) -> Self:
        """A name is one of `values` if it can be, else a column, and else a `supplied` one."""
        found, where = cls(derivation), derivation.formula.where
        for used in sorted(derivation.formula.names()):
            if used in derivation.aggregates:
                spans = derivation.aggregates[used].spans
                found.ranges[used] = [Column(at) for s in spans for at in _range(where, s, header)]
            elif used in values and used != name:
                found.others.append(used)
            elif used in mapped:
                found.inputs[used] = Column(mapped[used])
            elif used in derivation.quoted or places_of(used, header):
                found.inputs[used] = Column(
                    position(where, derivation.quoted.get(used, used), header)
                )
            elif used in supplied and used != name:
                found.others.append(used)
            else:
                raise InputError(f"{where}: {unknown('column', used, map(formula_name, header))}")
        return found

    def columns(self) -> Iterator[Column]:
        yield from self.inputs.values()
        for columns in self.ranges.values():
            yield from columns

    def convert(self, name: str, target: Target | None, converter: Converter) -> None:
        """Settle the units of the inputs and of the result."""
        text, header = self.derivation.formula.text, converter.table.header
        self.factor = converter.for_result(name, target)
        for used, column in self.inputs.items():
            self.inputs[used] = converter.for_input(used, column.at, text, result=name)
            if target and self.factor == 1 and not self.derivation.has_numbers:
                converter.warnings += _unconverted(name, target, header[column.at])
        for used, columns in self.ranges.items():
            columns[:] = [converter.for_input("", column.at, text) for column in columns]
            odd = [
                h
                for h in (header[c.at] for c in columns)
                if _NOT_A_PERIOD.search(" ".join(words(h)))
            ]
            if 0 < len(odd) < len(columns):
                converter.warn(
                    "total-in-range",
                    f"{self.derivation.aggregates[used].text} takes in {shown(odd[0])}, which may "
                    "count some periods twice. Leave it out, as in sum(jan:mar, apr:jun).",
                )

    @property
    def text(self) -> str:
        counts = " and ".join(str(len(columns)) for columns in self.ranges.values())
        return self.derivation.text + f" over {counts} columns" * bool(counts)


def check_order(derived: Mapping[str, Derived]) -> None:
    try:
        TopologicalSorter({name: each.others for name, each in derived.items()}).prepare()
    except CycleError as error:
        raise InputError(f"derive: {' and '.join(error.args[1][1:])} need each other") from None


def _range(where: str, span: tuple[str, str], header: list[Any]) -> range:
    first, last = sorted(position(where, end, header) for end in span)
    return range(first, last + 1)


def _unconverted(name: str, target: Target, header: Any) -> list[Note]:
    """A warning if a column's period is not the target's, in a formula with no factor."""
    unit = read_unit(header)
    unit.money, unit.share = False, None
    try:
        if target.factor(unit) == 1:
            return []
    except Misfit:
        return []
    return [
        Note(
            "unconverted-period",
            f"The formula for {name} takes the column {shown(header)} as it stands. If its "
            f'result is not in {target.text} either, add --unit "{name}={unit.text}".',
        )
    ]
