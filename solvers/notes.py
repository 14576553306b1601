"""The notes with which more than one method qualifies its answer."""

import math

from jels.formulations.language.note import Note

TIME_IS_UP = Note("time-limit", "the time limit ended the search")
MAY_BE_FEASIBLE = Note("may-be-feasible", "No policy was found, but a feasible policy may exist")
NOT_PROVED = Note("not-proved", "Not proved: {}.")
OUT_OF_RANGE = Note("invalid", "parameters: too large or too small to compute with; rescale them")
NO_PROFIT = Note("no-profit", "No policy earns a profit; it is best to sell nothing.")
PROFIT_BEYOND_CAP = Note(
    "beyond-cap", "No policy within max_shipments = {} earns a profit, but one beyond it does."
)
AT_CAP = Note(
    "at-cap", "The objective is still improving at max_shipments = {}; this is the policy there."
)
BETTER_BEYOND_CAP = Note(
    "beyond-cap",
    "This is the best policy within max_shipments = {}, but a better one lies beyond it.",
)
AT_SEARCH_LIMIT = Note(
    "at-search-limit",
    "The objective is still improving as {} {} to its search limit; this is the policy there. "
    "Check for a cost of zero.",
)
CANCELLATION = Note(
    "rounding",
    "Large terms cancel in the formulas, so rounding may have moved the result by about {:.2g}. "
    "Write them so that less cancels, such as with a series for a small rate.",
)
ONLY_APPROACHED = Note(
    "only-approached", "The best value is only approached, so the policy stands just inside: {}."
)


def figure(value: float | None, digits: int = 3) -> str:
    """A number with `digits` decimals, or more where it is too small for them."""
    if value is None or not math.isfinite(value):
        return "-"
    if isinstance(value, int):
        return f"{value:,}"
    if value != 0 and not 0.1 <= abs(value) < 1e15:
        return f"{value:.4g}"
    return f"{value + 0.0:,.{digits}f}"
