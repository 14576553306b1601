"""Set a policy's formula beside the simulated system, and look for a better policy there."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from jels._files.scenarios.read import as_scenario
from jels._studies.study import Advance, Study
from jels.benchmarks.simulation.experiment import MAIN, Experiment, check_playable, precision_of
from jels.benchmarks.simulation.improve import Improvement, find_improvement
from jels.benchmarks.simulation.sample import Sample
from jels.benchmarks.simulation.settings import PRECISION, Settings
from jels.benchmarks.simulation.system import system_of
from jels.benchmarks.simulation.verdict import percent, verdict, with_interval
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.number_sheet import sheet_of
from jels.formulations.language.sheet import TOTALS
from jels.solvers import evaluation
from jels.solvers.options import Options
from jels.solvers.result import OPTIMAL, Printable, plain, public_fields


class NoPolicy(InputError):
    """The request is sound, but the solver found nothing to simulate."""


@dataclass(repr=False, kw_only=True)
class Simulation(Printable):
    """The fields are described in docs/simulate.md."""

    _shown_by = "simulation"
    model: str
    sense: str
    policy: dict[str, float]
    formula: dict[str, Any]
    simulated: dict[str, Any]
    half_width: dict[str, Any]
    holds: bool | None
    verdict: str
    improved: dict[str, Any] | None = None
    left_out: list[str]
    assumptions: list[str]
    years: float
    seed: int
    warnings: list[str]
    _sample: Sample = field(compare=False)
    _options: Options = field(compare=False)
    _searched: bool = False
    _improvement: Improvement | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return plain(public_fields(self))


def simulate(
    item: Any,
    *,
    seed: int = 0,
    improve: bool = False,
    precision: float | None = None,
    years: float | None = None,
    delays: str | Iterable[float] | None = None,
    delay_sd: float | None = None,
    delay_order: str | None = None,
    demand_process: str | None = None,
    defect_variance: float | None = None,
    review: str | None = None,
    vendor: str | None = None,
    progress: Advance | None = None,
    method: str = "ipopt",
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Simulation:
    """Play the physical system under the best policy, or under the one in `fix`.

    The run lasts until the total is known to `precision` (0.002), or for `years`. With `improve`
    it also searches for a policy that does better in that system. The arguments from `delays` to
    `vendor` choose what a paper leaves open. The rest is as in `solve`.
    """
    arguments = locals()
    study, settings = Study.of(as_scenario(item).updated(arguments), method), Settings.of(arguments)
    if improve not in (True, False):
        raise InputError(f"improve = {shown(improve)}: must be true or false")
    if improve and study.options.leader:
        raise InputError(
            f"improve: it seeks a joint or a weighted policy, not a {study.options.regime} one; to "
            "start from that policy, give its values with --fix, and add --regime joint"
        )
    study.extension.check(study.item)
    check_playable(study.item, settings)

    given = _whole_policy(study)
    if given and improve and given["shipments"] > study.options.max_shipments:
        raise InputError(
            f"shipments = {shown(given['shipments'])}: a search cannot start above max_shipments"
        )
    if given:
        study = replace(study, extension=replace(study.extension, fix={}))
    experiment = Experiment(study.item, study.extension, settings, progress)
    decisions, notes = (given, _check_given(study, given)) if given else _solve(study)
    sample = experiment.sample(decisions)
    experiment.play([sample], MAIN)
    if not math.isfinite(sample["total"].value + sample["total"].half_width):
        raise InputError(
            "policy: its simulated total is not a finite number; check the added costs, and "
            "rescale very large parameters"
        )

    holds, sentence = verdict(sample)
    made = Simulation(
        model=study.item.name,
        sense=study.item.sense,
        policy=_policy(sample),
        formula=_values(sample, sample.by_formula),
        **_estimates(sample),
        holds=holds,
        verdict=sentence,
        left_out=sample.sheet.left_out,
        assumptions=sample.system.assumptions(),
        years=sample.years,
        seed=settings.seed,
        warnings=[*notes, *_notes(sample, settings)],
        _sample=sample,
        _options=study.options,
        _searched=improve,
    )
    if improve:
        _add_improvement(made, experiment, study if given else None)
    return made


def _whole_policy(study: Study) -> dict[str, float] | None:
    """The decisions, if the fixed values leave none open."""
    try:
        return evaluation.stated_decisions(study.item, study.extension.fix, study.extension)
    except evaluation.IncompletePolicy:
        return None
    except InputError:
        if study.extension.fix.keys() <= set(study.layout.policy):
            raise
        return None  # the solver can hold any value, such as a fill rate


def _check_given(study: Study, decisions: Mapping[str, float]) -> list[str]:
    """Refuse what cannot happen. A policy that only breaks a constraint is played, with a note."""
    unbounded = system_of(type(study.item))[1].unbounded
    sheet = sheet_of(study.item, decisions, study.extension)
    notes = []
    for name, rule in evaluation.broken_bounds(sheet):
        if name not in unbounded:
            raise InputError(f"{name} = {shown(decisions[name])}: the model needs that {rule}")
        notes.append(f"The formula was derived for {rule}, but the system is played as it is.")
    return notes


def _solve(study: Study) -> tuple[dict[str, float], list[str]]:
    result = study.solve()
    if not result.policy:
        raise NoPolicy(
            " ".join([f"there is no policy to simulate: it is {result.status}.", *result.warnings])
        )
    notes = []
    if result.status not in OPTIMAL:
        notes = [f"The policy's status is {result.status}.", *result.warnings]
    return {name: result.policy[name] for name in study.layout.decisions}, notes


def _policy(sample: Sample) -> dict[str, float]:
    """As `solve` gives it."""
    sheet = sample.formula
    return evaluation.result_of(sheet.layout, sheet.values, method="", options=Options()).policy


def _values(sample: Sample, value: Callable[[str], float], signed: bool = True) -> dict[str, Any]:
    """In the shape of a result: a cost in a profit is negative."""
    layout = sample.sheet.layout
    terms = {
        party: {term: value(n) * (layout.signs[n] if signed else 1) + 0.0 for term, n in of.items()}
        for party, of in layout.terms.items()
    }
    quantities = {name: value(name) for name in layout.labels if name in sample.sheet.measured}
    return {name: value(name) for name in TOTALS} | {"terms": terms, "quantities": quantities}


def _estimates(sample: Sample) -> dict[str, Any]:
    return {
        "simulated": _values(sample, lambda name: sample[name].value),
        "half_width": _values(sample, lambda name: sample[name].half_width, signed=False),
    }


def _notes(sample: Sample, settings: Settings) -> list[str]:
    notes, model = sample.remarks(), type(sample.item)
    if (shipped := system_of(model)[0]) is not model:
        notes.append(f"The system that is played is that of {shipped.__name__}, the parent class.")
    if left_out := sample.sheet.left_out:
        notes.append(
            f"Left out of the simulation, since it does not measure what they rest on: "
            f"{', '.join(left_out)}. Both totals have them at the formula's value."
        )
    for name in sample.broken():
        short = sample.shortfall(name)
        notes.append(
            f"In the simulated system the policy breaks {name} "
            f"({sample.sheet.layout.constraints[name]}), by "
            f"{with_interval(short.value, short.half_width, 3)}."
        )
    if not settings.years and (reached := precision_of(sample)) > (settings.precision or PRECISION):
        notes.append(
            f"The run ended at its usual limit, with the total known to {percent(reached)}. A run "
            "with --precision or --years may go further."
        )
    return notes


def _add_improvement(made: Simulation, experiment: Experiment, unsolved: Study | None) -> None:
    """A policy that the user gave may be far from the formula's best, which is then tried too."""
    best = unsolved.solve().policy if unsolved else {}
    seeds = [{name: best[name] for name in made._sample.decisions}] if best else []
    if found := find_improvement(experiment, made._sample, made._options, seeds):
        gain = {"gain": found.gain.value, "gain_half_width": found.gain.half_width}
        made.improved = {"policy": _policy(found.after), **_estimates(found.after), **gain}
        made._improvement = found
