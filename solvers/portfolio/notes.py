"""The notes on a plan."""

from jels.formulations.language.note import Note
from jels.solvers.notes import MAY_BE_FEASIBLE, NO_PROFIT, TIME_IS_UP

NAMED = 5  # items in a list for people

STOPPED = Note(TIME_IS_UP.code, "The search was stopped early; this is the best plan so far.")
NO_TIME = Note(TIME_IS_UP.code, "The time limit ended the run while {}. Allow more time.")
MAY_EXIST = Note(
    MAY_BE_FEASIBLE.code, "A plan may exist: the limits were not proved to be out of reach."
)
NO_PLAN = Note("conflict", "There is no plan.")
UNMET = Note("conflict", "{} {} cannot be met: it is {}, and the {} that can be reached is {}.")
CONFLICT = Note("conflict", "These limits cannot hold together: {}.")
MORE_STUCK = Note("more-items", "For {:,} more items no policy was found.")
NOT_SOLD = Note(NO_PROFIT.code, "Under the limits it is best to sell nothing.")
BREAKS_LIMIT = Note("violates-constraints", "The plan breaks the limit {}.")
BY_STATUS = {
    "unprofitable": Note(NO_PROFIT.code, "Best not sold at all: {}."),
    "no_finite_optimum": Note("at-search-limit", "Still improving where the search ends: {}."),
    "violates_constraints": Note("violates-constraints", "Breaking their own constraints: {}."),
}


def listed(labels: list[str], most: int = NAMED) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + more
