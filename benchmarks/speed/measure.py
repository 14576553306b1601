"""What the benchmarks share: sizes, instances, a stopwatch, and the record of a run."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from jels.benchmarks.instances import draw_items
from jels.formulations.language.columns import to_columns
from jels.formulations.language.model import Model
from jels.formulations.registry import base_item
from jels.solvers.fast.run import solve_columns
from jels.solvers.options import Options
from jels.solvers.result import SUCCESS

SPREAD = 2.0
"""Instances lie within this factor of the paper's base case."""

T = TypeVar("T")


@dataclass(frozen=True)
class Sizes:
    samples: int = 20  # items that every solver gets
    loop: int = 1000  # items for the paper's algorithm
    catalogue: int = 100_000  # items for `fast`, and rows of the smaller file
    portfolios: tuple[int, int, int] = (4, 200, 2000)
    starts: int = 15
    peer_seconds: float = 30.0  # for one item
    simpy_years: float = 2000.0  # in each of its runs
    wide: int = 200  # items on which a formula is held against its simulation


QUICK = Sizes(
    samples=2,
    loop=20,
    catalogue=500,
    portfolios=(3, 6, 60),
    starts=2,
    peer_seconds=10,
    simpy_years=500,
    wide=3,
)


@dataclass
class Record:
    """The figures of one run. A fault is a wrong answer of ours; a miss is only a slow one."""

    sizes: Sizes
    seed: int
    tell: Callable[[str], None]
    figures: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def add(
        self,
        group: str,
        name: str,
        value: float | None,
        note: str = "",
        *,
        least: float | None = None,
        most: float | None = None,
    ) -> None:
        """`least` or `most` is the target. A value of None could not be measured."""
        met = None
        if value is not None and (least, most) != (None, None):
            met = bool((least is None or value >= least) and (most is None or value <= most))
        entry = {"group": group, "name": name, "value": value, "least": least, "most": most}
        self.figures.append(entry | {"met": met, "note": note})

    def check(self, holds: bool, fault: str) -> None:
        if not holds:
            self.faults.append(fault)


def timed(work: Callable[..., T], *args: Any, **options: Any) -> tuple[float, T]:
    started = time.perf_counter()
    answer = work(*args, **options)
    return time.perf_counter() - started, answer


def instances(model: type[Model], count: int, seed: int) -> list[Model]:
    """Seeded items that have a finite, profitable optimum, which every peer can look for."""
    kept: list[Model] = []
    while len(kept) < count:
        drawn = draw_items(base_item(model), count, seed, spread=SPREAD)
        statuses = solve_columns(model, to_columns(drawn), Options()).status
        kept += [item for item, status in zip(drawn, statuses, strict=True) if status in SUCCESS]
        seed += 1_000_003
    return kept[:count]


def behind(sense: str, total: float | None, best: float) -> float:
    """The share by which `total` is worse than `best`; negative if it is better."""
    if total is None:
        return float("inf")
    return (total - best if sense == "min" else best - total) / abs(best)
