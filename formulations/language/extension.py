"""What a user adds in text: constants, variables, costs, constraints and fixed values."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from keyword import iskeyword
from typing import Any, Self
from unicodedata import normalize

from jels.formulations.language.algebra import Value
from jels.formulations.language.errors import (
    InputError,
    finite_number,
    is_word,
    shown,
    too_many,
    unknown,
)
from jels.formulations.language.expressions import Formula, Relation
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.note import Note
from jels.formulations.language.parsing import parse_formula, parse_relation
from jels.formulations.language.sheet import PARTIES, TOTALS, Layout, Sheet, either_way
from jels.formulations.language.variables import (
    Declaration,
    checked_declaration,
    declare,
    formulas_of,
    stand_ins,
)

FIXED = "fixed "
"""A fixed value is an equality constraint whose name starts so."""

_UNUSED = Note("unused-variable", "The variable {!r} is in no cost or constraint{}")
_MOST_ENTRIES = {"constraints": 10_000, "costs": 1000, "variables": 200}


@dataclass(frozen=True)
class Extension:
    """The tables of a scenario file that extend its model. False when all are empty."""

    constraints: Mapping[str, str] = field(default_factory=dict)
    costs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    fix: Mapping[str, Any] = field(default_factory=dict)  # a number, or a choice's option
    variables: Mapping[str, Declaration] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"variables": {}} | state)  # older pickles have none

    @classmethod
    def of(
        cls,
        *,
        constraints: Any = None,
        costs: Any = None,
        constants: Any = None,
        fix: Any = None,
        variables: Any = None,
    ) -> Self:
        """An extension from a user's arguments, with everything checked that needs no model."""
        made = cls(
            named_texts("constraint", constraints),
            {_identifier("cost", n): _cost(n, c) for n, c in _table("costs", costs).items()},
            {
                _identifier("constant", name): finite_number(f"constant {name}", value)
                for name, value in _table("constants", constants).items()
            },
            {
                name: value if is_word(value) else finite_number(f"fix {name}", value)
                for name, value in _table("fix", fix).items()
            },
            {
                _identifier("variable", name): checked_declaration(name, declaration)
                for name, declaration in _table("variables", variables).items()
            },
        )
        for name, text in made.constraints.items():
            if name.startswith(FIXED):
                raise InputError(f"constraint {name!r}: a name may not start with {FIXED!r}")
            parse_relation(f"constraint {name!r}", text)
        return made

    def __bool__(self) -> bool:
        return any(getattr(self, name) for name in TABLES)

    def __or__(self, other: "Extension") -> "Extension":
        """Both together. Where they share a name, `other` wins."""
        return Extension(*({**getattr(self, n), **getattr(other, n)} for n in TABLES))

    @property
    def declarations(self) -> "Extension":
        """Only the variables, and the constants that their ranges may need."""
        return (
            Extension(constants=self.constants, variables=self.variables)
            if self.variables
            else Extension()
        )

    def stand_ins(self, model: type[Model]) -> dict[str, float]:
        """A value for each freed parameter that needs none from the user, as no range uses it."""
        return stand_ins(model, self.variables.keys() - self.declarations.names())

    def names(self) -> set[str]:
        """Every name that the formulas mention."""
        return {name for formula in self._formulas() for name in formula.names()}

    def notes(self, layout: Layout) -> list[str]:
        """What a result should say of these additions."""
        return [*self.misread(), *self._unused_variables(layout.model), *self.caveats(layout)]

    def misread(self) -> tuple[str, ...]:
        """The notes on texts that may not be read as they were meant."""
        return tuple(dict.fromkeys(note for each in self._formulas() for note in each.notes))

    def _unused_variables(self, model: type[Model]) -> list[str]:
        """A note on each variable that changes nothing, such as a misspelt parameter."""
        unused = self.variables.keys() - model.model_fields.keys()
        notes: list[str] = []
        for name in sorted(unused and unused - self.names()):
            close = get_close_matches(name, model.model_fields, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else "."
            notes.append(_UNUSED.format(name, hint))
        return notes

    def caveats(self, layout: Layout) -> list[str]:
        """Those of the model's caveats that this calls for."""
        if not layout.caveats:
            return []
        costed = Extension(costs=self.costs).names()
        limits = self.limits(layout.labels) | {end for name in costed for end in either_way(name)}
        return [text for text, triggers in layout.caveats if triggers & limits]

    def limits(self, names: Iterable[str]) -> set[str]:
        """Which way the constraints and fixed values limit the `names`; see `either_way`."""
        moving = {*names, *TOTALS, *self.variables} - self.constants.keys()
        limits = {limit for name in self.fix for limit in either_way(name)}
        for name, text in self.constraints.items():
            limits |= _limits_in(parse_relation(f"constraint {name!r}", text), moving)
        return limits

    def check(self, item: Model) -> None:
        """Refuse a formula that the item's parameters and the constants leave undefined."""
        numbers = {
            n: getattr(item, n) for n in numeric_fields(type(item)) if n not in self.variables
        }
        for formula in self._formulas():
            formula.check({**numbers, **self.constants})

    def _formulas(self) -> list[Formula]:
        formulas = [parse_formula(f"cost {n!r}", cost["amount"]) for n, cost in self.costs.items()]
        for name, text in self.constraints.items():
            formulas += parse_relation(f"constraint {name!r}", text).sides
        for name, declaration in self.variables.items():
            formulas += formulas_of(name, declaration)
        return formulas

    def apply(self, sheet: Sheet) -> None:
        """Write the extension on a sheet that already holds its model."""
        layout = sheet._layout
        for name, value in self.constants.items():
            sheet._declare(name, "", "", "")
            sheet._constant(name, value)
        if self.variables:
            declare(sheet, self.variables)
        for name, cost in self.costs.items():
            add_cost(sheet, name, cost["payer"], cost["amount"])
        if not (self.constraints or self.fix):
            return
        names = sheet._names()
        given = sheet._data()
        for name, text in self.constraints.items():
            _constrain(sheet, name, parse_relation(f"constraint {name!r}", text), names, given)
        for name, value in self.fix.items():
            if name in given:
                raise InputError(f"fix {name}: it is a parameter, not a decision; use --set")
            if name not in names:
                raise unknown("policy value", name, layout.policy)
            is_choice = name in dict(layout.choices)
            value = layout.number(name, value) if is_choice else finite_number(f"fix {name}", value)
            if name in layout.added and name in layout.integers and value != int(value):
                raise InputError(f"{name} = {shown(value)}: must be a whole number")
            if options := dict(layout.choices).get(name):
                if value not in range(len(options)):
                    listed = " or ".join(f"{i} for {option}" for i, option in enumerate(options))
                    raise InputError(f"{name} = {shown(value)}: must be {listed}")
            elif name in layout.own_integers and (value < 1 or value != int(value)):
                raise InputError(f"{name} = {shown(value)}: must be a whole number, 1 or more")
            if value < 0 and name in layout.policy and name not in layout.added:
                raise InputError(f"{name} = {shown(value)}: must not be negative")
            doc = f"{name} == {layout.text(name, value) or format(value, 'g')}"
            sheet.constraint(FIXED + name, names[name], lower=value, upper=value, doc=doc)


TABLES = tuple(table.name for table in fields(Extension))


def add_cost(sheet: Sheet, name: str, payer: str, amount: Value) -> None:
    """Charge a yearly `amount`, given as text or as a value, to `payer`."""
    doc, name = "", _identifier("cost", name)
    if isinstance(amount, str):
        doc, formula = amount, parse_formula(f"cost {name!r}", amount)
        if circular := formula.names() & set(TOTALS):
            raise InputError(f"cost {name!r}: cannot use {min(circular)!r}, which would include it")
        sheet._layout.misread += tuple(formula.notes)
        amount = sheet._smooth(formula.value(sheet._names()), formula.where)
    elif not hasattr(amount, "is_numeric_type"):
        amount = finite_number(f"cost {name!r}", amount)
    elif not amount.is_numeric_type() or amount.is_indexed():
        raise InputError(f"cost {name!r}: must be one amount, not a comparison or an indexed one")
    elif payer in PARTIES:
        from jels.formulations.language.nodes import contains  # text alone needs no Pyomo

        if contains(amount, sheet._names()[payer]):
            raise InputError(
                f"cost {name!r}: cannot use {payer!r} or 'total', which would include it"
            )
    sheet._term(payer, name, name, amount, doc, is_cost=True)


def named_texts(kind: str, given: Any) -> dict[str, str]:
    """A name -> text table, from such a table or from lines "name: text"."""
    if given is None or isinstance(given, Mapping):
        return _table(f"{kind}s", given)
    if not isinstance(given, Iterable):
        raise InputError(f"{kind}s = {shown(given)}: must map names to expressions")
    table: dict[str, str] = {}
    for number, line in enumerate([given] if isinstance(given, str) else given, start=1):
        name, colon, text = str(line).partition(":")
        name, text = (name.strip(), text) if colon else (f"{kind}_{number}", name)
        if name in table:
            raise InputError(f"{kind} {shown(name)}: given twice; each needs a name of its own")
        table[name] = text.strip()
    return _table(f"{kind}s", table)


def _constrain(
    sheet: Sheet, name: str, relation: Relation, names: Mapping[str, Value], given: set[str]
) -> None:
    """Add `relation` so that its bound is the side without decisions: the right, if both have."""
    constant = [side.names() <= given for side in relation.sides]
    doc = f" {relation.operator} ".join(side.text for side in relation.sides)
    if not any(side.names() for side in relation.sides):
        raise InputError(f"constraint {name!r}: {shown(doc)} mentions no value of the model")
    where = f"constraint {name!r}"
    if (distance := relation.off_multiple(names)) is not None:
        sheet.constraint(name, sheet._smooth(distance, where), lower=0, upper=0, doc=doc)
        return
    values = [sheet._smooth(side.value(names), where) for side in relation.sides]
    if len(values) == 3:
        low, body, high = values if relation.operator == "<=" else values[::-1]
        if constant[0] and constant[2]:
            sheet.constraint(name, body, lower=low, upper=high, doc=doc)
        else:
            sheet.constraint(f"{name}_lower", body - low, lower=0, doc=doc)
            sheet.constraint(f"{name}_upper", body - high, upper=0, doc=doc)
        return
    (body, bound), operator = values, relation.operator
    if constant[0] and not constant[1]:
        body, bound, operator = bound, body, {"<=": ">=", ">=": "<=", "==": "=="}[operator]
    elif not constant[1]:
        body, bound = body - bound, 0
    lower, upper = (None if operator == "<=" else bound), (None if operator == ">=" else bound)
    sheet.constraint(name, body, lower=lower, upper=upper, doc=doc)


def _limits_in(relation: Relation, moving: set[str]) -> set[str]:
    """Which way it limits each name. Unless it is a plain bound, that counts as both."""
    sides = relation.sides if relation.operator == "<=" else relation.sides[::-1]
    names = [side.names() & moving for side in sides]
    if relation.operator != "==" and len(sides) == 2:
        for at, side in enumerate(sides):
            if not names[1 - at] and _only_rises(side.tree):
                return {either_way(name)[at] for name in names[at]}
    return {limit for some in names for name in some for limit in either_way(name)}


def _only_rises(tree: ast.expr) -> bool:
    """Whether it only adds and multiplies. Its data are taken not to be negative."""
    plain = ast.BinOp | ast.Add | ast.Mult | ast.Name | ast.Load | ast.Constant
    return all(isinstance(node, plain) for node in ast.walk(tree))


def _table(what: str, given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{what} = {shown(given)}: must be a table of names and values")
    if what in _MOST_ENTRIES and (rule := too_many(len(given), _MOST_ENTRIES[what])):
        raise InputError(f"{what}: {rule}")
    for name in given:
        if not isinstance(name, str) or not 0 < len(name) <= 80 or not name.isprintable():
            raise InputError(f"{what}: the name {shown(name)} must be 1 to 80 printable characters")
    return dict(given)


def _identifier(kind: str, name: object) -> str:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{kind} {shown(name)}: a name takes letters, digits and underscores only")
    if iskeyword(name):
        raise InputError(f"{kind} {name!r}: that word is reserved; choose another name")
    return normalize("NFKC", name)  # as the parser spells it: a typed micro sign becomes mu


def _cost(name: str, cost: Any) -> dict[str, str]:
    if not isinstance(cost, Mapping) or set(cost) != {"payer", "amount"}:
        raise InputError(f"cost {name!r} = {shown(cost)}: needs exactly a payer and an amount")
    if cost["payer"] not in PARTIES:
        raise InputError(f"cost {name!r}: {unknown('payer', cost['payer'], PARTIES)}")
    parse_formula(f"cost {name!r}", cost["amount"])
    return {"payer": cost["payer"], "amount": str(cost["amount"])}
