"""One item at a time: paper, fast, ipopt, Bonmin and SCIP."""

from collections.abc import Callable
from itertools import product
from statistics import geometric_mean
from typing import Any

from jels.benchmarks.speed import peers
from jels.benchmarks.speed.measure import Record, behind, instances, timed
from jels.formulations.language.columns import to_columns
from jels.formulations.language.model import Model
from jels.formulations.language.pyomo_sheet import build_model
from jels.solvers import dispatch
from jels.solvers.fast.run import solve_columns
from jels.solvers.options import Options
from jels.solvers.papers.run import regimes, run_algorithm
from jels.solvers.result import SUCCESS

AGREEMENT = 1e-6
PEER_AGREEMENT = 1e-4  # the gap at which SCIP stops


def measure(record: Record, model: type[Model]) -> None:
    sizes, name = record.sizes, model.name
    record.tell(f"{name}: drawing {sizes.catalogue:,} items")
    items = instances(model, sizes.catalogue, record.seed)
    sample, columns = items[: sizes.samples], to_columns(items)
    fast, answers = timed(solve_columns, model, columns, Options())
    fast /= len(items)
    best = answers.values["total"]

    paper = _paper(record, items[: sizes.loop], best) if regimes(model) else None
    mean, right = _race(record, model, sample, best)
    record.add(name, "fast, ms an item", 1e3 * fast, f"{len(items):,} items at once")
    for solver, seconds in mean.items():
        note = f"optimal on {right[solver]} of {len(sample)}"
        record.add(name, f"{solver}, ms an item", 1e3 * seconds, note)
    record.add(name, "Bonmin / ipopt", mean["Bonmin"] / mean["ipopt"], least=2)
    if "SCIP" in mean:
        record.add(name, "SCIP / ipopt", mean["SCIP"] / mean["ipopt"], least=10)
    else:
        record.add(name, "SCIP / ipopt", None, peers.NO_SCIP, least=10)
    if paper:
        record.add(name, "paper / fast", paper / fast, least=20)
    record.add(name, "Bonmin / fast", mean["Bonmin"] / fast, least=500)


def _paper(record: Record, items: list[Model], best: Any) -> float:
    """The seconds that the published algorithm takes for an item."""
    name, options = items[0].name, Options()
    seconds = timed(lambda: [run_algorithm(item, options) for item in items])[0] / len(items)
    priced = [dispatch.solve(item, "paper") for item in items]
    losses = [
        behind(result.sense, result.total if result.status in SUCCESS else None, total)
        for result, total in zip(priced, best, strict=False)
    ]
    record.check(min(losses) >= -AGREEMENT, f"{name}: the paper's algorithm beats fast")
    optimal = sum(loss <= AGREEMENT for loss in losses)
    record.add(name, "paper, ms an item", 1e3 * seconds, f"optimal on {optimal} of {len(items)}")
    return seconds


def _race(record: Record, model: type[Model], sample: list[Model], best: Any) -> tuple[dict, dict]:
    """For ipopt and each other solver: its mean time on the sample, and how often it is right."""
    name, limit = model.name, record.sizes.peer_seconds
    runners: dict[str, Callable[[Any], peers.Answer]] = {
        "ipopt": _ipopt,
        "Bonmin": lambda built: peers.bonmin(built, model.sense, limit),
    }
    if peers.has_scip():
        runners["SCIP"] = lambda built: peers.scip(built, model.sense, PEER_AGREEMENT, limit)
    times: dict[str, list[float]] = {solver: [] for solver in runners}
    right = dict.fromkeys(runners, 0)
    for runner in runners.values():  # once untimed, so that no solver pays for its imports
        runner(build_model(sample[0]))
    # SCIP goes last: whatever ran right after its process would find the processor's caches cold.
    for group in (("ipopt", "Bonmin"), ("SCIP",) * ("SCIP" in runners)):
        for (number, item), solver in product(enumerate(sample, start=1), group):
            record.tell(f"{name}: {solver}, item {number} of {len(sample)}")
            runner, total = runners[solver], best[number - 1]
            building, built = timed(build_model, item)
            answer = runner(built)
            times[solver].append(building + answer.seconds)
            loss = behind(model.sense, answer.total, total)
            tolerance = AGREEMENT if solver == "ipopt" else PEER_AGREEMENT
            right[solver] += bool(loss <= tolerance)
            wrong = abs(loss) > tolerance if solver == "ipopt" else loss < -tolerance
            record.check(not wrong, f"{name}, item {number}: {solver} is {loss:+.1e} from fast")
    return {solver: geometric_mean(seconds) for solver, seconds in times.items()}, right


def _ipopt(built: Any) -> peers.Answer:
    seconds, result = timed(dispatch.solve, built)
    return peers.Answer(seconds, result.total)
