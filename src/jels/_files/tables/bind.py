"""Join a table to a scenario: settle which column or formula gives each value, in which unit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels._files.scenarios.scenario import Draft
from jels._files.tables.binding import Binding, covered
from jels._files.tables.conversion import Converter, doubt_of_shares, labelled, target_of
from jels._files.tables.derive import Derivation
from jels._files.tables.doubts import Doubts
from jels._files.tables.headers import Vocabulary, position, record_columns
from jels._files.tables.hints import meanings, pasteable
from jels._files.tables.numbers import find_notation, stated_notation
from jels._files.tables.read import Source, open_table
from jels._files.tables.rows import CURRENT, record_fields
from jels._files.tables.sources import Derived, check_order
from jels._files.tables.survey import Facts, survey
from jels._files.tables.table import ReadOptions, Table
from jels._files.tables.values import checked, with_lists_read
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model, numeric_fields, plain_record
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import NumberSheet
from jels.formulations.language.sheet import TOTALS, Layout


@dataclass(frozen=True)
class _Places:
    """The positions of the columns that are in use."""

    positions: dict[str, int]  # by the name of the value that each gives
    derived: dict[str, Derived]
    current: dict[str, int]
    ignored: dict[str, int]  # those of parameters that are variables

    def numeric(self, model: type[Model]) -> list[int]:
        """Those whose cells are numbers, or may be."""
        others = set(model.model_fields) - set(_takes_a_number(model))
        direct = [at for name, at in self.positions.items() if name not in others]
        inputs = [column.at for each in self.derived.values() for column in each.columns()]
        return sorted({*direct, *inputs, *self.current.values()})


def bind(
    source: Source,
    draft: Draft,
    read_options: ReadOptions | None = None,
    *,
    formulas: Mapping[str, Collection[str]] | None = None,
) -> Binding:
    """Open a table for `draft`. What would make every row fail is an InputError here.

    `formulas` are further ones, each with the names in it. Columns or constants must supply those.
    """
    model, read_options, mappings = draft.model, read_options or ReadOptions(), draft.mappings
    stated = None if read_options.decimal is None else stated_notation(read_options.decimal)
    derivations = {name: Derivation.of(name, text) for name, text in mappings.derive.items()}
    inputs = {name for each in derivations.values() for name in each.references()}
    names = {name for each in (formulas or {}).values() for name in each}
    draft = draft.with_constants({*names, *inputs})
    extension, stand_ins = draft.extension, draft.extension.stand_ins(model)
    given = _given(draft, stand_ins)
    layout = typical_sheet(model, given).layout
    own = {*model.model_fields, *layout.labels, *TOTALS, *extension.costs, *extension.variables}
    mentioned = sorted({*names, *extension.names()} - own)
    given |= {n: v for n, v in extension.constants.items() if n in {*mentioned, *inputs}}

    vocabulary = Vocabulary(model, mentioned, mappings.columns, inputs, mappings.current.values())
    table = open_table(source, read_options, vocabulary.knows)
    if not (derivations or vocabulary.positions(table.header)):
        # The error will list the headers, so let the trade's usual names show where they are.
        table = open_table(source, read_options, lambda text: bool(meanings(text)))
    places = _places(draft, table, vocabulary, derivations, given)
    numeric, sourced = places.numeric(model), {*places.positions, *places.derived}
    cells = ([chunk.iloc[:, at] for at in numeric] for chunk in table.chunks())
    notation = stated or find_notation(cells, table.point_is_usual)
    doubts = Doubts(model, table, notation)
    hints = list(_hints(doubts, places, vocabulary, layout, stand_ins))
    constants = [name for name in mentioned if name in sourced or name in given]
    try:
        _check_sources(model, table, sourced, given | stand_ins)
        layout = _layout(model, given, sourced, constants, extension)
        for name in places.current:
            if taken := set(CURRENT) & set(layout.policy):
                raise InputError(
                    f"--current: it adds the column {min(taken)}; rename your variable"
                )
            if name not in layout.policy:
                raise InputError(f"--current: {unknown('policy value', name, layout.policy)}")
    except InputError as error:
        raise InputError("\n".join([str(error), *hints])) from None

    found = survey(table, numeric, places.positions.values(), notation)
    converter = Converter(table, found, mappings.units)
    texts = [*(formulas or ()), *extension.constraints.values()]
    texts += [cost["amount"] for cost in extension.costs.values()]
    columns = {}
    for name, at in places.positions.items():
        if name in constants:
            columns[name] = converter.for_constant(
                name, at, " ".join(t for t in texts if name in t)
            )
        elif at in numeric and (name in _takes_a_number(model) or name not in model.model_fields):
            spelt = vocabulary.spells(table.header[at], name)
            columns[name] = converter.for_value(name, at, target_of(model, name), spelt=spelt)
    for name, derived in places.derived.items():
        is_own = name in vocabulary.names and name not in constants
        derived.convert(name, target_of(model, name) if is_own else None, converter)
    current = {
        name: converter.for_value(name, at, labelled(name, layout.labels[name]), derivable=False)
        for name, at in places.current.items()
    }
    converter.check_all_used()
    demands = [at for at, header in enumerate(table.header) if "demand" in meanings(header)]
    demand = places.positions.get("demand", next(iter(demands), None))
    warnings = [*hints, *converter.warnings, *doubts.cheap_holding(places.positions)]
    warnings += [*doubts.currencies(found), *doubts.rows(found, source, demand)]
    warnings += [*doubts.earlier_output(numeric), *mappings.dropped]
    warnings += [note for each in derivations.values() for note in each.formula.notes]
    binding = Binding(
        model=model,
        table=table,
        notation=notation,
        positions=places.positions,
        columns=columns,
        derived=places.derived,
        current=current,
        given=given,
        stand_ins=stand_ins,
        constants=constants,
        totals=found.totals,
        has_unit_row=bool(found.unit_row),
        read_options=read_options,
        layout=layout,
        conversions=converter.said,
        code=found.code,
        warnings=list(dict.fromkeys(warnings)),
    )
    _check_derived_shares(binding, mappings.units)
    return binding


def _given(draft: Draft, stand_ins: Collection[str]) -> dict[str, Any]:
    """The parameters for where the table has none."""
    fields = draft.model.model_fields
    defaults = {n: f.get_default() for n, f in fields.items() if not f.is_required()}
    given = defaults | checked(draft.model, with_lists_read(draft.model, draft.parameters))
    return {name: given[name] for name in fields if name in given and name not in stand_ins}


def _takes_a_number(model: type[Model]) -> list[str]:
    return numeric_fields(model) + [
        name for name in record_fields(model) if plain_record(model, name)
    ]


def _places(
    draft: Draft,
    table: Table,
    vocabulary: Vocabulary,
    derivations: Mapping[str, Derivation],
    given: Mapping[str, Any],
) -> _Places:
    """A formula overrules a column. One that is just a column's name maps that column."""
    model, header = draft.model, table.header
    derivations = {vocabulary.name(name, "derive"): each for name, each in derivations.items()}
    found, stand_ins = vocabulary.positions(header), draft.extension.stand_ins(model)
    ignored = {name: found[name] for name in stand_ins if name in found}
    positions = {
        n: at
        for n, at in found.items()
        if n in vocabulary.names and n not in {*ignored, *derivations}
    }
    not_numbers = set(model.model_fields) - set(numeric_fields(model))
    values, supplied = {*positions, *derivations} - not_numbers, given.keys() - not_numbers
    derived = {}
    for name, derivation in derivations.items():
        if name in stand_ins or name in not_numbers - set(_takes_a_number(model)):
            why = "it is a variable" if name in stand_ins else "it is not a number"
            raise InputError(f"derive {name}: {why}")
        each = Derived.on(name, derivation, header, found, values, supplied)
        if name in vocabulary.names and derivation.only_name in each.inputs:
            positions[name] = next(each.columns()).at
        else:
            derived[name] = each
    check_order(derived)
    today = draft.mappings.current
    current = {name: position(f"--current {name}", text, header) for name, text in today.items()}
    return _Places(positions, derived, current, ignored)


def _hints(
    doubts: Doubts, places: _Places, vocabulary: Vocabulary, layout: Layout, freed: Collection[str]
) -> Iterator[Note]:
    model, header = layout.model, doubts.table.header
    used = {*places.numeric(model), *places.positions.values()}
    taken = {*freed, *covered(model, {*places.positions, *places.derived})}
    unused = [at for at, text in enumerate(header) if at not in used and text not in layout.policy]
    unused = [at for at in unused if at not in places.ignored.values() and header[at] != ""]
    yield from doubts.unused(unused, [name for name in vocabulary.names if name not in taken])
    for name, at in places.ignored.items():
        if at not in used:
            yield Note(
                "unused-column",
                f"The column {shown(header[at])} is not used, since {name} is a variable. To use "
                f'it in a formula as "today", add --column "today={pasteable(header[at])}".',
            )


def _layout(
    model: type[Model],
    given: Mapping[str, Any],
    columns: Collection[str],
    constants: Collection[str],
    extension: Extension,
) -> Layout:
    """The extended model's names. What a row brings is not known yet, so it cannot be at fault."""
    unknown = np.float64(np.nan)
    numbers = dict.fromkeys(set(columns) & set(numeric_fields(model)), unknown)
    trial = extension | Extension(constants=dict.fromkeys(constants, unknown))
    return typical_sheet(model, {**given, **numbers}, trial).layout


def typical_sheet(
    model: type[Model], given: Mapping[str, Any], extension: Extension | None = None
) -> NumberSheet:
    """The model worked out for some item, to learn its names before any row is read."""
    blank = dict.fromkeys(numeric_fields(model), 1.0) | dict.fromkeys(record_fields(model), ())
    return NumberSheet(model, blank | checked(model, model.base_case) | dict(given), {}, extension)


def _check_sources(
    model: type[Model], table: Table, sourced: Collection[str], given: Collection[str]
) -> None:
    if not sourced:
        headers = ", ".join(map(shown, table.header[:20]))
        raise InputError(
            f"no column is a parameter of {model.name}; the headers are {headers}. "
            f'Map them with --column "NAME=HEADER"; jels models {model.name} lists the names.'
        )
    for name in record_fields(model):
        for columns in record_columns(model, name):
            absent = [column for column in columns if column not in sourced]
            if len(absent) < len(columns) and name in sourced:
                raise InputError(
                    f"{name}: give it in one column or in numbered columns, not in both"
                )
            if 0 < len(absent) < len(columns):
                raise InputError(
                    f"{', '.join(absent)}: no such column; {', '.join(columns)} go together"
                )
    known = {*covered(model, sourced), *given}
    if missing := [name for name in model.model_fields if name not in known]:
        raise InputError(
            f"{', '.join(missing)}: missing, and required by {model.name}; "
            "name a column with --column, or give a value with --set or --scenario"
        )


def _check_derived_shares(binding: Binding, with_units: Collection[str]) -> None:
    """A formula may come to percentages as a column may. The first chunk tells."""
    fields = set(binding.model.model_fields) - set(with_units)
    shares = [n for n in binding.derived if n in fields and target_of(binding.model, n).is_share]
    for name in shares:
        values = binding.rows(next(binding.table.chunks())).parameters[name]
        facts = Facts(bare=int((values > 0).sum()), above_one=int((values > 1).sum()))
        facts.largest = float(np.fmax.reduce(values, initial=0.0))
        if doubt := doubt_of_shares(name, facts, binding.derived[name].derivation.text):
            raise InputError(doubt)
