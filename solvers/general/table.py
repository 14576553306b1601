"""The method `ipopt` for many items at once: one Pyomo model, and one pooled search."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.sheet import Layout
from jels.formulations.language.template import can_be_template, fill, set_numbers, template_key
from jels.formulations.language.working_copy import extended
from jels.formulations.registry import MODELS
from jels.solvers.general.run import conclude_with_bound, solve_parsed
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.options import GAP, Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.result import Result
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.incumbent import SearchState
from jels.solvers.search.optimum import Outcome, can_idle, capped, unprofitable
from jels.solvers.search.pooled import can_be_pooled, search_together
from jels.solvers.search.search_limits import at_search_limits

_SHORTEST_LIMIT = 1.0  # seconds: an item's share of the pooled search stays well below this


def solve_table(
    entries: Sequence[tuple[Model, Extension]], options: Options
) -> dict[int, Result | Exception]:
    """Results by their place, perhaps without shadow prices. The others need a solve of their own.

    The extensions may differ only in their constants. An item's error takes its result's place.
    """
    hurried = (options.time_limit or math.inf) < _SHORTEST_LIMIT
    if options.leader or hurried or (options.gap or GAP) < GAP:
        return {}
    load_ipopt()
    templates: dict[Hashable, Any] = {}
    read: dict[int, ParsedModel] = {}
    searches: dict[int, BranchAndBound] = {}
    layouts: dict[int, Layout] = {}
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}
    with np.errstate(all="ignore"):
        for k, (item, extension) in enumerate(entries):
            try:
                model, deadline = _model(item, extension, templates), options.deadline()
                parsed, layouts[k] = ParsedModel(model, options), model._jels.layout
                if can_be_pooled(search := BranchAndBound(parsed.problem)):
                    read[k], searches[k] = parsed, search
                elif model not in templates.values():  # it is this item's alone, and can be solved
                    results[k] = solve_parsed(parsed, deadline)
            except Exception as error:  # for this row's message
                errors[k] = error
        cutoffs = {k: math.inf if parsed.idle is None else 0.0 for k, parsed in read.items()}
        for k, state in search_together(searches, cutoffs, options.max_shipments):
            try:
                if result := _proved(read[k], searches[k], state, *entries[k]):
                    results[k] = result
            except Exception as error:
                errors[k] = error
    for k, result in results.items():
        result.warnings += entries[k][1].notes(layouts[k])
    return results | errors


def _model(item: Model, extension: Extension, templates: dict[Hashable, Any]) -> Any:
    """A user's own model is built for each item, as its formulas may depend on the numbers."""
    extension.check(item)
    key = template_key(item, extension.constants) if MODELS.get(item.name) is type(item) else None
    if key not in templates:
        model = extended(item, extension)
        if key is None or not can_be_template(model):
            return model
        templates[key] = model
    fill(templates[key], item, extension.constants)
    return templates[key]


def _outcome(parsed: ParsedModel, search: BranchAndBound, state: SearchState) -> Outcome | None:
    """That of a search which went beyond the cap too, unless the status would need a note."""
    lower, upper = (
        state.lower,
        capped(search, parsed.options.max_shipments, state.lower, state.upper),
    )
    if not state.incumbent:
        idle = (
            not state.found
            and parsed.idle is not None
            and can_idle(search, parsed.idle, lower, upper)
        )
        return unprofitable(None, state.cases, [], state.bound) if idle else None
    if (state.incumbent.x > upper).any():
        return None
    best, reached = at_search_limits(search.nlp, state.incumbent, lower, upper)
    prices = {row.name: math.nan for row in search.problem.rows}
    outcome = Outcome("locally_optimal", best, cases=state.cases, prices=prices, bound=state.bound)
    return None if reached else outcome


def _proved(
    parsed: ParsedModel,
    search: BranchAndBound,
    state: SearchState,
    item: Model,
    extension: Extension,
) -> Result | None:
    search.nlp.deadline = parsed.options.deadline()
    if not (outcome := _outcome(parsed, search, state)):
        return None
    if can_be_template(parsed.model):
        set_numbers(parsed.model, item, extension.constants)
    result = conclude_with_bound(parsed, search, outcome)
    proved = not outcome.solution or (result.gap is not None and result.gap <= GAP)
    return result if proved else None
