"""Which columns and formulas give each value."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

from jels._files.tables.column import Column
from jels._files.tables.conversion import Converter
from jels._files.tables.derive import Derivation
from jels._files.tables.headers import places_of, position
from jels._files.tables.hints import formula_name, period_of
from jels._files.tables.units import Misfit, Target, Unit, read_unit
from jels._files.tables.unread import unread_words
from jels._files.tables.words import words
from jels.formulations.language.errors import InputError, shown, unknown

_NOT_A_PERIOD = re.compile(r"\b(total|sum|subtotal|avg|average|ytd|fy|[qh] [1-4])\b")
_IN_A_YEAR = (12, 52, 53, 365, 366)  # so many dated columns are taken to add up to one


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

        stated = converter.given(name, target=target) is not None
        if target and not stated and not self.derivation.has_factor:
            for source, unit in self._units(header, target):
                if unit is None or _needs_factor(target, unit):
                    advice = target.option(name, unit) if unit else f'--unit "{name}=UNIT"'
                    converter.warn(
                        "unconverted-period",
                        f"The formula for {name} takes {source} as it stands, as if it were in "
                        f"{target.text}. To convert its result, add {advice}.",
                    )

    def _units(self, header: list[Any], target: Target) -> Iterator[tuple[str, Unit | None]]:
        """What the formula reads, each with its unit, or with None if that is not clear."""
        aggregates, headers = self.derivation.aggregates, [header[c.at] for c in self.columns()]
        for text in headers[:1] if aggregates else headers:
            unit = replace(read_unit(text), money=False, share=None)
            if not target.money and unread_words(str(text), replace(target, per=None), header):
                yield f"the column {shown(text)}", None
            elif not aggregates:
                yield f"the column {shown(text)}", unit
        are_periods = len(headers) > 1 and period_of(headers)  # as in jan + feb + mar
        if (aggregates or are_periods) and target.per and not target.money:
            headers = headers[len(self.inputs) :] if aggregates else headers
            source = ", ".join(a.text for a in aggregates.values()) or self.derivation.text
            unit, dated = read_unit(headers[0]), re.search(r"\d\d", str(headers[0]))
            count = len(headers) if all(a.function == "sum" for a in aggregates.values()) else 1
            if period := period_of(headers):
                (each,) = read_unit(f"per {period}").per
                each = each._replace(many=count * (each.many or 1)) if count > 1 else each
                yield source, Unit([each], scale=unit.scale, sizes=unit.sizes)
            elif (count == 1 and target.power != 1) or (dated and count not in _IN_A_YEAR):
                yield source, None
            else:
                yield source, unit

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


def _needs_factor(target: Target, unit: Unit) -> bool:
    try:
        return abs(target.factor(unit) - 1) > 0.02  # a year may have 53 weeks
    except Misfit:
        return False
