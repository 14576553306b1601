"""The method `ipopt` for many items at once. It answers only those whose optimum it can prove."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.template import can_be_template, fill, set_numbers, template_key
from jels.formulations.language.working_copy import extended
from jels.formulations.registry import MODELS
from jels.solvers.decomposition.independent import gap_of
from jels.solvers.general.run import conclude_with_bound
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.options import GAP, Options
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.result import Result
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.incumbent import SearchState
from jels.solvers.search.optimum import Outcome, can_idle, capped, unprofitable
from jels.solvers.search.pooled import search_together
from jels.solvers.search.search_limits import at_search_limits

_SHORTEST_LIMIT = 1.0  # seconds: an item's share of the work stays far below this


def solve_table(entries: Sequence[tuple[Model, Extension]], options: Options) -> dict[int, Result]:
    """The results that are proved, by their place, without shadow prices.

    The extensions may differ only in their constants. An item that raises an error is left out
    too, so that a solve of its own can report it.
    """
    hurried = (options.time_limit or math.inf) < _SHORTEST_LIMIT
    if options.leader or hurried or (options.gap or GAP) < GAP:
        return {}
    load_ipopt()
    templates: dict[Hashable, Any] = {}
    read: dict[int, ParsedModel] = {}
    results: dict[int, Result] = {}
    with np.errstate(all="ignore"):
        for k, (item, extension) in enumerate(entries):
            with suppress(Exception):
                read[k] = ParsedModel(_model(item, extension, templates), options)
        searches = {k: BranchAndBound(parsed.problem) for k, parsed in read.items()}
        cutoffs = {k: math.inf if parsed.idle is None else 0.0 for k, parsed in read.items()}
        for k, state in search_together(searches, cutoffs, options.max_shipments):
            (item, extension), parsed, search = entries[k], read[k], searches[k]
            search.nlp.deadline = options.deadline()
            with suppress(Exception):
                if outcome := _outcome(parsed, search, state):
                    results[k] = _result(parsed, search, outcome, item, extension)
    return results


def _model(item: Model, extension: Extension, templates: dict[Hashable, Any]) -> Any:
    """A user's own model is built for each item, as its formulas may depend on the numbers."""
    extension.check(item)
    key = template_key(item, extension.constants) if MODELS.get(item.name) is type(item) else None
    if key in templates:
        fill(templates[key], item, extension.constants)
        return templates[key]
    model = extended(item, extension)
    if key and can_be_template(model):
        templates[key] = model
    return model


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
    return None if reached or gap_of(search.problem, outcome) > GAP else outcome


def _result(
    parsed: ParsedModel, search: BranchAndBound, outcome: Outcome, item: Model, extension: Extension
) -> Result:
    if can_be_template(parsed.model):
        set_numbers(parsed.model, item, extension.constants)
    result = conclude_with_bound(parsed, search, outcome)
    result.warnings += extension.unused_variables(type(item))
    return result
