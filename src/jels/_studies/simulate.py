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
from jels.formulations.language.note import Note
from jels.formulations.language.number_sheet import sheet_of
from jels.formulations.language.sheet import TOTALS
from jels.solvers import evaluation
from jels.solvers.ipopt.bridge import load_ipopt
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import Options
from jels.solvers.result import OPTIMAL, Printable, plain, public_fields

# Of a time limit: for the solve, and then of what is left, for the run that a search follows.
_SOLVE_SHARE, _MAIN_SHARE = 0.5, 0.25

_BEYOND_FORMULA = Note(
    "beyond-formula", "The formula was derived for {}, but the system is played as it is."
)
_NOT_OPTIMAL = Note("not-optimal", "The policy's status is {}.")
_PARENT = Note("parent-system", "The system that is played is that of {}, the parent class.")
_LEFT_OUT = Note(
    "left-out",
    "Left out of the simulation, since it does not measure what they rest on: {}. Both totals "
    "have them at the formula's value.",
)
_BREAKS = Note("violates-constraints", "In the simulated system the policy breaks {} ({}), by {}.")
_IMPRECISE = Note(
    "imprecise",
    "The run ended at its usual limit, with the total known to {}. A run with --precision or "
    "--years may go further.",
)
_RUN_STOPPED = Note(TIME_IS_UP.code, "The time limit ended the run, with the total known to {}.")
_SEARCH_STOPPED = Note(
    TIME_IS_UP.code, "The time limit cut the search short, so a longer one may find more."
)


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
    `vendor` choose what a paper leaves open. `time_limit` is for all of the work. The rest is as in
    `solve`.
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
    if seconds := study.options.time_limit:
        load_ipopt()
        experiment.deadline, study = study.options.deadline(), study.within(seconds * _SOLVE_SHARE)
    decisions, notes = (given, _check_given(study, given)) if given else _solve(study)
    notes = list(dict.fromkeys([*study.extension.misread(), *notes]))
    sample = experiment.sample(decisions)
    experiment.play([sample], MAIN, _MAIN_SHARE if improve else 1.0)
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
        warnings=[*notes, *_notes(sample), *_precision_notes(sample, experiment)],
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
    notes: list[str] = []
    for name, rule in evaluation.broken_bounds(sheet):
        if name not in unbounded:
            raise InputError(f"{name} = {shown(decisions[name])}: the model needs that {rule}")
        notes.append(_BEYOND_FORMULA.format(rule))
    return notes


def _solve(study: Study) -> tuple[dict[str, float], list[str]]:
    result = study.solve()
    if not result.policy:
        raise NoPolicy(
            " ".join([f"there is no policy to simulate: it is {result.status}.", *result.warnings])
        )
    notes: list[str] = []
    if result.status not in OPTIMAL:
        notes = [_NOT_OPTIMAL.format(result.status), *result.warnings]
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


def _notes(sample: Sample) -> list[str]:
    notes, model = sample.remarks(), type(sample.item)
    if (shipped := system_of(model)[0]) is not model:
        notes.append(_PARENT.format(shipped.__name__))
    if left_out := sample.sheet.left_out:
        notes.append(_LEFT_OUT.format(", ".join(left_out)))
    for name in sample.broken():
        short = sample.shortfall(name)
        amount = with_interval(short.value, short.half_width, 3)
        notes.append(_BREAKS.format(name, sample.sheet.layout.constraints[name], amount))
    return notes


def _precision_notes(sample: Sample, experiment: Experiment) -> list[str]:
    settings, reached = experiment.settings, precision_of(sample)
    if experiment.was_stopped:
        return [_RUN_STOPPED.format(percent(reached))]
    if not settings.years and reached > (settings.precision or PRECISION):
        return [_IMPRECISE.format(percent(reached))]
    return []


def _add_improvement(made: Simulation, experiment: Experiment, unsolved: Study | None) -> None:
    """A policy that the user gave may be far from the formula's best, which is then tried too."""
    experiment.was_stopped = False
    best = {}
    if unsolved and not experiment.must_stop(experiment.deadline):
        best = unsolved.solve().policy
    seeds = [{name: best[name] for name in made._sample.decisions}] if best else []
    if found := find_improvement(experiment, made._sample, made._options, seeds):
        gain = {"gain": found.gain.value, "gain_half_width": found.gain.half_width}
        made.improved = {"policy": _policy(found.after), **_estimates(found.after), **gain}
        made._improvement = found
    if experiment.was_stopped:
        made.warnings.append(_SEARCH_STOPPED)
