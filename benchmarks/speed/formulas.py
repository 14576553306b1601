"""How far each formula is from its simulated system, on wide instances."""

from typing import Any

import numpy as np

from jels.benchmarks.instances import draw_items
from jels.benchmarks.simulation.system import CannotPlay
from jels.benchmarks.simulation.verdict import EXACT
from jels.benchmarks.speed.measure import Record
from jels.benchmarks.speed.simulation import played
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.note import codes_of
from jels.formulations.registry import base_item
from jels.solvers import dispatch
from jels.solvers.assumptions import SIGN_CODES
from jels.solvers.result import SUCCESS
from jels.solvers.review import review

_PRECISION = 0.003
_OFF = 0.02

_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "stochastic-lead-time": [{"delay_order": "in-order"}],
    "defective-backorders": [{"vendor": "forecast"}],
    "sublot-inspection": [{"demand_process": "poisson"}, {"vendor": "forecast"}],
}


def measure(record: Record, model: type[Model]) -> None:
    """The error of the total at the joint optimum, where `solve` gives a note and where not."""
    items = draw_items(base_item(model), record.sizes.wide, record.seed)
    solved = [(item, dispatch.solve(item, "fast")) for item in items]
    solved = [(item, result) for item, result in solved if result.status in SUCCESS]
    review([(item, Extension(), result) for item, result in solved])
    for settings in [{}, *_VARIANTS.get(model.name, [])]:
        group = model.name + "".join(f", {name} {value}" for name, value in settings.items())
        record.tell(f"{group}: formula")
        errors: dict[bool, list[float]] = {False: [], True: []}
        for seed, (item, result) in enumerate(solved, record.seed):
            try:
                sample = played(item, result.policy, **settings, seed=seed, precision=_PRECISION)
            except CannotPlay:
                continue
            error = abs(result.total / sample["total"].value - 1)  # type: ignore[operator]
            errors[bool(SIGN_CODES.intersection(codes_of(result.warnings)))].append(error)
            is_right = sample.system.is_random or error <= EXACT
            record.check(is_right, f"{group}: nothing is random, but the total is {error:.1e} off")
        for is_noted, found in errors.items():
            if found:
                _add(record, group, "with a note" if is_noted else "without a note", found)
        if unplayed := len(solved) - sum(map(len, errors.values())):
            record.add(group, "too slow to settle", unplayed, "items")


def _add(record: Record, group: str, which: str, errors: list[float]) -> None:
    off = f"of {len(errors)} items, {sum(error > _OFF for error in errors)} are over {_OFF:.0%} off"
    record.add(group, f"{which}: median error, %", 100 * float(np.median(errors)), off)
    record.add(group, f"{which}: largest error, %", 100 * max(errors))
