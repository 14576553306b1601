"""Load a solution into its Pyomo model, check it there, and write the result."""

import math
from typing import Any

import numpy as np

from jels.formulations.language import nodes
from jels.formulations.language.helpers import helper_of
from jels.formulations.language.model import Label
from jels.formulations.language.note import Note
from jels.formulations.language.sheet import PARTIES
from jels.solvers.evaluation import add_notes, result_of
from jels.solvers.general.constraints import check_constraints
from jels.solvers.general.jump_notes import jump_note
from jels.solvers.ipopt.jumps import just_inside, settled
from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.ipopt.shadow_prices import row_prices
from jels.solvers.problem.graph import values_at
from jels.solvers.problem.minlp import Array
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.result import Result
from jels.solvers.search.optimum import Outcome

_BREAKS = Note("violates-constraints", "The solver's answer breaks: {}.")


def report(parsed: ParsedModel, nlp: NlpSolver, outcome: Outcome, method: str) -> Result:
    """The result of `outcome`. Its solution, if it has one, is loaded into the model."""
    if outcome.solution is None:
        result = _bare(parsed, method)
    else:
        x = settled(nlp, outcome.solution.x[: len(parsed.sources)])
        result = _describe(parsed, x, method)
        broken = check_constraints(parsed, nlp, x, outcome.prices, result)
        _note_jumps(parsed, nlp, x, outcome)
        if broken or not math.isfinite(result.objective or 0):
            outcome.status = "violates_constraints"
            outcome.warnings.append(_BREAKS.format("; ".join(dict.fromkeys(broken))))
    result.status = outcome.status
    result.warnings = outcome.warnings + result.warnings
    if parsed.built and outcome.solution and parsed.has_own_objective:
        add_notes(result, parsed.built[1].layout, parsed.built[1].item)
    result.cases = _cases(parsed, outcome)
    return result


def _note_jumps(parsed: ParsedModel, nlp: NlpSolver, x: Array, outcome: Outcome) -> None:
    """Say where the policy stands just inside a jump, and work out what the margins cost."""
    if rows := just_inside(nlp, x):
        outcome.note([jump_note(made) for _, made, row in parsed.constraints if row in rows])
        outcome.beyond_margins = float(
            abs(row_prices(nlp, x) * nlp.problem.arrays.margin)[rows].sum()
        )


def _bare(parsed: ParsedModel, method: str) -> Result:
    return Result(
        model=parsed.built[1].item.name if parsed.built else None,
        regime=parsed.options.regime,
        method=method,
        status="feasible",
        sense="min" if parsed.sign == 1 else "max",
    )


def _load(parsed: ParsedModel, x: Array) -> None:
    for source, number in [*zip(parsed.sources, x.tolist(), strict=True), *parsed.pinned.items()]:
        source.set_value(round(number) if source.is_integer() else number, skip_validation=True)


def _describe(parsed: ParsedModel, x: Array, method: str) -> Result:
    _load(parsed, x)
    result, shown = _bare(parsed, method), set()
    if parsed.built:
        block, origin = parsed.built
        layout = origin.layout
        names = [*layout.policy, *layout.quantities, *layout.signs, *PARTIES]
        values = _values(parsed, x, {n: block.component(origin.values[n]) for n in names})
        result = result_of(layout, values, method=method, options=parsed.options)
        result.sense = "min" if parsed.sign == 1 else "max"
        shown = {id(block.component(origin.values[name])) for name in names}
        for party, terms in result.terms.items():
            other = values[party] - sum(terms.values())  # the user edited the party's Expression
            if abs(other) > 1e-9 * sum(map(abs, terms.values())):
                terms["other"] = terms.get("other", 0.0) + other
    elif parsed.blocks:
        _describe_blocks(parsed, x, result)
        shown = {id(b.component(a)) for b, origin in parsed.blocks for a in origin.values.values()}
    if parsed.options.regime == "joint":
        result.objective = _values(parsed, x, {"": parsed.objective})[""]

    for source, variable, number in zip(parsed.sources, parsed.problem.variables, x, strict=False):
        if helper_of(source):
            continue
        own = parsed.built and id(source) in shown and parsed.built[1].name_of(source)
        name = own or source.name
        if variable.role != "indicator" and id(source) not in shown:
            result.policy[name] = source.value
            result._labels[name] = Label("", "", source.parent_component().doc or "")
        ends = zip(("lower", "upper"), (variable.lower, variable.upper), variable.open, strict=True)
        for side, end, is_open in ends:
            if number == end and not (is_open or variable.integer) and name in result.policy:
                result._at_bounds[name] = side
    return result


def _describe_blocks(parsed: ParsedModel, x: Array, result: Result) -> None:
    """Several built models in one: each value under its full name, and the parties summed."""
    result.terms = {party: {} for party in PARTIES}
    for block, origin in parsed.blocks:
        layout = origin.layout
        parts = {name: block.component(origin.values[name]) for name in (*layout.policy, *PARTIES)}
        values = _values(parsed, x, parts)
        for name in layout.policy:
            number = values[name]
            result.policy[parts[name].name] = round(number) if name in layout.integers else number
            result._labels[parts[name].name] = layout.labels[name]
        for party in PARTIES:
            sign = 1 if layout.model.sense == result.sense else -1
            result.terms[party][block.name] = sign * values[party]
    result.buyer, result.vendor = (sum(result.terms[party].values()) for party in PARTIES)
    result.total = result.buyer + result.vendor


def _values(parsed: ParsedModel, x: Array, components: dict[str, Any]) -> dict[str, float]:
    """The components' values at `x`. Pyomo would work out their shared parts again for each."""
    expressions = [parsed.translate(component, component) for component in components.values()]
    point = np.r_[x, parsed.problem.arrays.start[len(x) :]]
    if len(point) < len(parsed.problem.variables):  # they hold a variable that the problem lacks
        return {name: nodes.number(component) for name, component in components.items()}
    return dict(zip(components, values_at(expressions, point), strict=True))


def _cases(parsed: ParsedModel, outcome: Outcome) -> list[dict[str, Any]]:
    """The cases handed to Ipopt. All the others were ruled out by a bound."""
    integers = [v for v in parsed.problem.variables if v.integer]
    prefix = f"{parsed.built[0].name}." if parsed.built else ""
    records = []
    for case, entry in sorted(outcome.cases.items()):
        record: dict[str, Any] = {}
        chosen = []
        for variable, number in zip(integers, case, strict=False):
            if variable.role != "indicator":
                name = variable.name.removeprefix(prefix)
                while name in record:  # two helpers of one formula
                    name += "'"
                record[name] = round(number)
            elif number == 1:
                chosen.append(variable.name.removesuffix(".binary_indicator_var"))
        if parsed.disjunctions:
            record["disjuncts"] = ", ".join(chosen)
        objective = parsed.sign * entry.value if entry.value < math.inf else None
        records.append(
            record | {"starts": entry.starts, "outcome": entry.verdict, "objective": objective}
        )
    return records
