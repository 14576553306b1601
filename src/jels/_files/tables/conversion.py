"""Settle each column's unit from what the user, its header and its numbers say."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from jels._files.tables.column import Column
from jels._files.tables.derive import converts_percent
from jels._files.tables.headers import key
from jels._files.tables.hints import HOLDING_RATE, formula_name, holding_advice, meanings
from jels._files.tables.survey import Facts, Survey
from jels._files.tables.table import Table
from jels._files.tables.units import THINGS, Misfit, Target, Unit, read_unit
from jels._files.tables.unread import unread_words, without_symbol
from jels._files.tables.words import words
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.model import (
    Label,
    Model,
    declared,
    field_limits,
    may_be_infinite,
    plain_record,
)
from jels.formulations.language.note import Note

_PLAIN_WORDS = {*THINGS, "in", "of", "a", "x", "sd"}  # what --unit may say beside its meaning


class UnitError(InputError):
    """A column's unit does not fit. `cause` says so without the advice on options."""

    cause: str


def target_of(model: type[Model], name: str) -> Target:
    """The unit of a parameter, or of one field of a list's records."""
    if name not in model.model_fields:
        return Target.of(name, "$/day" if "_per_day" in name else "")
    if record := plain_record(model, name):
        return Target.of(name, record._plain_unit)
    about, limits = declared(model, name), field_limits(model, name)
    label = Label(about["symbol"], about["unit"], model.model_fields[name].description or "")
    is_share = not label.unit and 1 in (limits.get("le"), limits.get("lt"))
    target = labelled(name, label, Target.of(name, label.unit, is_share=is_share))
    return replace(target, may_be_infinite=may_be_infinite(model, name))


def labelled(name: str, label: Label, target: Target | None = None) -> Target:
    """The unit of a value, with the words and the symbol that a header may repeat."""
    known = frozenset(words(f"{name} {label.unit} {label.doc}"))
    return replace(target or Target.of("", label.unit), words=known, symbol=label.symbol.lower())


def doubt_of_shares(name: str, facts: Facts, what: str) -> str:
    """Why most of these numbers cannot be shares, and what to do; or "" if they can."""
    if facts.above_one < 2 or not facts.mostly_above_one:
        return ""
    advice = f"If they are percentages, add --unit {name}=percent. " * (facts.largest <= 100)
    return (
        f"{name}: a share is at most 1, but {facts.above_one:,} of the numbers in {what} are above "
        f"that. {advice}To solve only the other rows, add --unit {name}=share."
    )


@dataclass
class Converter:
    """`stated` are the units that the user gives. `said` collects each conversion in words."""

    table: Table
    survey: Survey
    stated: Mapping[str, str]
    said: dict[str, str] = field(default_factory=dict)
    warnings: list[Note] = field(default_factory=list)
    _asked: set[str] = field(default_factory=set)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Note(code, text))

    def given(self, *names: Any, target: Target | None = None) -> Unit | None:
        """The unit that the user gives under any of `names`."""
        for name, text in self.stated.items():
            if key(name).strip("%") in (key(each).strip("%") for each in names):
                self._asked.add(name)
                unit, own = (
                    read_unit(text, is_header=False),
                    read_unit(target.text if target else ""),
                )
                if set(unit.others) - {*_PLAIN_WORDS, *own.others} or not text.strip():
                    raise InputError(
                        f"--unit {name}: {shown(text)} is not a known unit; write one such as "
                        '"per month", "weeks" or "percent", or convert it with --derive'
                    )
                if (unit.per or unit.spans) and not (target and (target.per or target.span)):
                    wanted = f"is in {target.text}" if target and target.text else "has no unit"
                    raise InputError(
                        f"--unit {name}: {shown(text)} does not fit, since {name} {wanted}; "
                        "convert it in a formula"
                    )
                return unit
        return None

    def check_all_used(self) -> None:
        for name in self.stated.keys() - self._asked:
            raise InputError(
                f"--unit {name}: no column gives {name}; values from --set and the scenario must "
                "be in the model's own units"
            )

    def for_value(
        self, name: str, at: int, target: Target, *, spelt: bool = False, derivable: bool = True
    ) -> Column:
        """A column that gives `name` directly. One that is `spelt` as the name states no unit."""
        header, facts = self.table.header[at], self.survey.facts[at]
        text = "" if spelt else without_symbol(header, target)
        text = f"({self.survey.unit_row[at]})" if at in self.survey.unit_row else text
        own, unread = read_unit(text), unread_words(text, target, self.table.header)
        unit = given = self.given(name, target=target)
        unit = own if unit is None else unit
        mend = ""
        if name.endswith("holding_cost"):
            is_percent = facts.mostly_above_one and not own.is_percent
            mend = holding_advice(name, header, self.table.header, may_be_percent=is_percent)
        if facts.formatted and target.is_amount:
            raise InputError(
                f"{name}: its column holds percentages, but it must be an amount"
                + f". If it is a rate on the price: {mend}" * bool(mend)
            )
        try:
            factor = target.factor(unit)
        except Misfit as why:
            source = f"--unit {name}"
            advice = "Convert it with --derive." if derivable else "Convert it in the table."
            if given is None:
                source = f"{name}: the column {shown(header)}"
                advice += f" If it is in {target.text} after all, add {target.option(name)}."
            if mend and unit.is_percent:
                advice = f"If it is a rate on the price: {mend}"
            raise _misfit(source, target, why, advice) from None
        if mend and given is None and (HOLDING_RATE in meanings(header) or facts.marked):
            self.warn(
                "holding-rate",
                f"The column {shown(header)} looks like a rate on the price, but {name} is in "
                f"{target.text}. To multiply it by the price: {mend}",
            )
        if given is not None and own and not unread and _differs(target, own, given):
            self.warn(
                "unit-overruled", f"--unit {name} overrules the unit of the column {shown(header)}."
            )
        if given is None and unread:
            self.warn(
                "unclear-unit",
                f"The unit of the column {shown(header)} is not clear: {shown(' '.join(unread))} "
                "is passed over. If it changes the unit, give that with --unit or --derive. "
                f"If not, add {target.option(name, own)}.",
            )
        above = read_unit(self.table.captions.get(header, ""))
        if given is None and not own and not above.others and _differs(target, own, above):
            self.warn(
                "unclear-unit",
                f"The cell above the column {shown(header)} is not used. If it is the column's "
                f'unit, add --unit "{name}={above.text}".',
            )
        if given is None and not target.is_amount:
            self._check_shares(name, at, target, unit)
        self._say(name, unit, factor, facts)
        share, is_share = unit.share or 1.0, not target.is_amount
        return Column(at, share, factor, is_share, takes_infinity=target.may_be_infinite)

    def for_constant(self, name: str, at: int, formulas: str) -> Column:
        """A column in the users' constraints and costs, which read it as it stands."""
        header, facts = self.table.header[at], self.survey.facts[at]
        if (given := self.given(name, header)) is not None:
            self._say(name, given, given.scale, facts)
            return Column(at, given.share or 1.0, given.scale, signs_count=given.is_percent)
        looks_so = facts.signed or (self._own(at).is_percent and facts.bare)
        if looks_so and not converts_percent(formulas):
            self.warn(
                "unclear-percent",
                f"The column {shown(header)} is read as it stands, so 5 is not 5%. "
                f"For percentages, add --unit {name}=percent.",
            )
        return Column(at, signs_count=False)

    def for_input(self, name: str, at: int, formula: str, result: str = "") -> Column:
        """A column in a formula of --derive. The formula converts it, but for percentages.

        A unit under the name `result` is not this column's.
        """
        header, facts = self.table.header[at], self.survey.facts[at]
        label, unit = formula_name(header).strip("'"), self._own(at)
        names = [each for each in (name, header) if key(each) not in ("", key(result))]
        if (given := self.given(*names)) is not None:
            self._say(label, given, given.scale, facts)
            return Column(at, given.share or 1.0, given.scale, signs_count=given.is_percent)
        is_rate, option = HOLDING_RATE in meanings(header), f'--unit "{label}=percent"'
        if facts.marked and converts_percent(formula):
            self.warn(
                "unclear-percent",
                f"A cell of 25% in the column {shown(header)} is 0.25 already, so check that its "
                "formula does not divide it by 100 again.",
            )
        if not (unit.is_percent or facts.signed):
            if is_rate and facts.mostly_above_one and not converts_percent(formula):
                self.warn(
                    "unclear-percent",
                    f"The column {shown(header)} is read as it stands, so 25 is not 25%. "
                    f"For percentages, add {option}.",
                )
            return Column(at)
        by_formula = converts_percent(formula)
        too_cheap = is_rate and facts.bare and facts.largest < 1 and not unit.per
        if by_formula or too_cheap:
            why = "the formula has a 100" if by_formula else "0.25% a year is no holding rate"
            if facts.bare or facts.signed:
                self.warn(
                    "unclear-percent",
                    f"The column {shown(header)} is read as it stands, since {why}. "
                    f"To divide it by 100, add {option}.",
                )
            return Column(at, signs_count=False)
        self._check_shares(label, at, Target(""), unit)
        self._say(label, unit, 1.0, facts)
        return Column(at, unit.share or 1.0)

    def for_result(self, name: str, target: Target | None) -> float:
        """The factor for what a formula of --derive comes to."""
        if (unit := self.given(name, target=target)) is None:
            return 1.0
        target = target or Target("")
        try:
            factor = target.factor(unit)
        except Misfit as why:
            raise _misfit(f"--unit {name}", target, why, "Convert it with --derive.") from None
        self._say(name, unit, factor, Facts(bare=1))
        return factor * (unit.share or 1.0)

    def _own(self, at: int) -> Unit:
        return read_unit(self.survey.unit_row.get(at, self.table.header[at]))

    def _check_shares(self, name: str, at: int, target: Target, unit: Unit) -> None:
        header, facts = shown(self.table.header[at]), self.survey.facts[at]
        option = f'--unit "{name}={{}}"' if not name.isidentifier() else f"--unit {name}={{}}"
        if unit.is_percent and "variance" in name and facts.bare:
            raise InputError(
                f"{name}: the column {header} may be in percent or in percent squared; "
                "convert it with --derive"
            )
        if unit.share == 0.01 and facts.bare and facts.largest <= 1:
            if self.table.hides_formats:
                raise InputError(
                    f"{name}: the cells' formats in this kind of file cannot be read, so the "
                    f"column {header} is ambiguous. If 0.5 is shown as 50%, add "
                    f"{option.format('share')}; if it means 0.5%, add {option.format('percent')}."
                )
            self.warn(
                "unclear-percent",
                f"The column {header} has only small numbers without a % sign. They are read as "
                f"percentages, so 0.5 is 0.5%; if it means one half, add {option.format('share')}.",
            )
        elif target.is_share and not unit.is_percent:
            if doubt := doubt_of_shares(name, facts, f"the column {header}"):
                raise InputError(doubt)
            if facts.above_one > max(1, facts.bare / 10) and facts.largest <= 100:
                self.warn(
                    "unclear-percent",
                    f"The column {header} has {facts.above_one:,} numbers above 1. If all of "
                    f"its numbers are percentages, add {option.format('percent')}.",
                )

    def _say(self, name: str, unit: Unit, factor: float, facts: Facts) -> None:
        factor *= 0.01 if facts.signed else (unit.share or 1.0) if facts.bare else 1.0
        if factor != 1:
            change = f"times {factor:.6g}" if factor > 1 else f"divided by {1 / factor:.6g}"
            self.said[name] = f"{unit.text or 'percent'}, {change}"


def _differs(target: Target, first: Unit, second: Unit) -> bool:
    try:
        return target.factor(first) != target.factor(second)
    except Misfit:
        return False


def _misfit(source: str, target: Target, why: Misfit, advice: str) -> UnitError:
    cause = f"{source} does not fit {target.text}, since {why}."
    error = UnitError(f"{cause} {advice}")
    error.cause = cause
    return error
