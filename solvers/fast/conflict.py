"""Name the rules that leave an item no policy."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from jels.formulations.language.columns import Columns, take
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import NumberSheet
from jels.solvers.fast.integers import optimum_within_cap
from jels.solvers.fast.problem import Array, Problem
from jels.solvers.fast.rules import PolicyRule, limits_of, raised_cap


def conflicts(
    problem: Problem,
    model: type[Model],
    columns: Columns,
    rules: Sequence[PolicyRule],
    cap: int,
    capped: Array,
) -> Iterator[tuple[list[str], str]]:
    """For each item: rules that cannot hold together, none of them idle, and that in words.

    `capped` are the items that would have a policy with more shipments than `cap`.
    """
    needed = np.ones((len(capped), len(rules)), dtype=bool)
    by_themselves = np.zeros(len(capped), dtype=bool)  # whatever the model's own constraints are

    def groups() -> Iterator[tuple[Array, list[PolicyRule]]]:
        for marks in np.unique(needed, axis=0):
            yield np.flatnonzero((needed == marks).all(axis=1)), list(compress(rules, marks))

    for at, dropped in enumerate(rules):
        for rows, kept in list(groups()):
            limits, _ = limits_of(model, take(columns, rows), [r for r in kept if r is not dropped])
            point, _ = optimum_within_cap(problem.take(rows), raised_cap(cap, limits), limits)
            needed[rows, at] = np.isfinite(point["cost"]) | point["unsettled"]
    for rows, kept in groups():
        by_themselves[rows] = ~limits_of(model, take(columns, rows), kept)[0].tightened()[1]

    own = ", ".join(NumberSheet(model, columns, {}).constraints)
    for blamed, alone, beyond in zip(needed, by_themselves, capped, strict=True):
        said = {rule.name: rule.text for rule in compress(rules, blamed)}
        if said and beyond:
            said["max_shipments"] = f"{cap}; a higher one would do"
        start = "These cannot hold together" if len(said) > 1 else "This cannot hold"
        beside = f" with the model's own constraints ({own})" * bool(own and not (alone or beyond))
        listed = "; ".join(f"{name} ({text})" for name, text in said.items())
        yield list(said), Note("conflict", f"{start}{beside}: {listed}.")
