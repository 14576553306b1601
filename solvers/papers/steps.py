"""What the published algorithms share: a record of the run, and loops that have a cap."""

import cmath
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from jels.solvers.options import Options

MAX_ROUNDS = 10_000
"""The cap on a loop that a paper repeats "until no change occurs"."""

NO_CHANGE = 1e-11
"""What "no change" means, relative to the size of the value."""

Row = dict[str, Any]


class Stop(Exception):
    """The algorithm did not reach its last step. The text says where, the same for any item."""


class Breakdown(Stop):
    """A step has no value, such as the root of a negative number."""


class Unsettled(Stop):
    """A loop hit its cap."""


class StillImproving(Unsettled):
    """The search for the number of shipments hit `max_shipments`."""

    def __init__(self) -> None:
        super().__init__("it asks for more shipments than max_shipments")


@dataclass
class Run:
    """One run of an algorithm. `decisions` is its best policy so far, and in the end its answer."""

    options: Options
    deadline: float
    decisions: dict[str, float] | None = None
    trace: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stop: Stop | None = None

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise Unsettled("it reached the time limit")


def root(value: float, equation: str) -> float:
    if not value >= 0:
        raise Breakdown(f"eq. {equation} takes the root of a negative number")
    return math.sqrt(value)


def settle(step: Callable[[float], float], start: float, loop: str) -> float:
    """Repeat `step` from `start` until no change occurs."""
    value = start
    for _ in range(MAX_ROUNDS):
        value, last = step(value), value
        if not cmath.isfinite(value):
            raise OverflowError
        if abs(value - last) <= NO_CHANGE * abs(value):
            return value
    raise Unsettled(f"the loop of {loop} did not settle in {MAX_ROUNDS:,} rounds")


def until_worse(
    run: Run, row_at: Callable[[int], Row], badness: Callable[[Row], float], *decisions: str
) -> None:
    """Try 1, 2, 3, ... shipments, and keep the last before the first that is worse."""
    last = math.inf
    for m in range(1, run.options.max_shipments + 2):
        row = row_at(m)
        run.trace.append(row)
        if badness(row) > last:
            return
        if m > run.options.max_shipments:
            raise StillImproving
        last = badness(row)
        run.decisions = {name: row[name] for name in decisions}
        run.check_time()


def vendor_answers(run: Run, ratio: float, **buyer: float) -> int:
    """Complete the `buyer`'s policy with the smallest n that has n(n - 1) <= ratio <= n(n + 1)."""
    n = max(1, math.ceil(math.sqrt(ratio + 0.25) - 0.5))
    run.decisions = {"shipments": min(n, run.options.max_shipments), **buyer}
    if n > run.options.max_shipments:
        raise StillImproving
    return n
