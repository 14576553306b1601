"""The notes on a portfolio's items and limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from jels._catalogue.summary import Tally, most_first
from jels._files.tables.fill import FILLED
from jels.formulations.language.extension import Extension
from jels.formulations.language.kinds import highest_values
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.language.sheet import Layout
from jels.formulations.language.template import template_key
from jels.solvers.evaluation import add_notes
from jels.solvers.notes import figure
from jels.solvers.portfolio.limits import Limit
from jels.solvers.portfolio.members import Member
from jels.solvers.result import Result
from jels.solvers.review import review

_ON_MEANS = Note("mean", "The limit {} is on means. With each item at its worst, the use is {}.")


def review_items(members: Sequence[Member], limits: Sequence[Limit], results: list[Result]) -> None:
    """Add the notes that `solve` would, if the limits were constraints on each item."""
    bounds = Extension(
        constraints={
            f"{limit.name} {sign}": f"{limit.use.text} {sign} 0"
            for limit in limits
            for sign, end in ((">=", limit.lower), ("<=", limit.upper))
            if math.isfinite(end)
        }
    )
    pairs = zip(members, results, strict=True)
    answers = [(m.item, m.extension | bounds, result) for m, result in pairs if result.policy]
    kinds: dict[str, tuple[Layout, list[str]]] = {}
    for item, added, result in answers:
        kind = repr((template_key(item, added.constants), replace(added, constants={})))
        if kind not in kinds:
            layout = layout_of(item, added)
            kinds[kind] = layout, added.notes(layout)
        add_notes(result, kinds[kind][0], item)
        result.warnings = list(dict.fromkeys(result.warnings + kinds[kind][1]))
    review(answers)


def limit_notes(
    members: Sequence[Member], limits: Sequence[Limit], results: list[Result]
) -> Iterator[Note]:
    """On each limit's text, and on how far its use can go beyond its mean."""
    planned = [(m, result) for m, result in zip(members, results, strict=True) if result.policy]
    for limit in limits:
        yield from limit.use.notes
        if limit.upper == math.inf or all(_ON_MEANS.code not in r.note_codes for _, r in planned):
            continue
        uses, varies = [], False
        for member, result in planned:
            values = result.quantities | result.policy
            highest = highest_values(member.item, values)
            varies |= bool(highest.keys() & limit.use.names())
            uses += member.uses(result.policy, [limit], highest)
        if varies:
            yield _ON_MEANS.format(limit.name, figure(math.fsum(uses)))


def summed_up(counted: Tally) -> Iterator[Note]:
    """Each kind of note on the items, as the first of them has it."""
    for code, entry in most_first(counted):
        if code != FILLED.code:  # the table's own note names those rows
            more = f", and likewise {entry['count'] - 1:,} more" if entry["count"] > 1 else ""
            yield Note(code, f"For {entry['item']}{more}: {entry['text']}")
