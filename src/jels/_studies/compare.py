"""The regimes side by side, what cooperating gains, and how to split that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from jels._files.scenarios.read import as_scenario
from jels._studies.deal import Deal
from jels._studies.ranking import Ranking
from jels._studies.study import Study
from jels.formulations.language.errors import InputError, finite_number, shown, unknown
from jels.formulations.language.extension import Extension
from jels.formulations.language.note import Note, code_of, codes_of
from jels.formulations.language.number_sheet import sheet_of
from jels.formulations.registry import companion
from jels.solvers import evaluation
from jels.solvers.assumptions import SIGN_CODES
from jels.solvers.fast.rules import LIMITED
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import REGIMES
from jels.solvers.result import SUCCESS, Printable, Result, plain, public_fields

CURRENT = "current"


@dataclass(repr=False, kw_only=True)
class Comparison(Printable):
    """The fields are described in docs/compare.md. Those that do not apply are None."""

    _shown_by = "comparison"
    model: str
    sense: str
    regimes: dict[str, Result]
    current: Result | None
    buyer_weight: float
    buyer_power: float
    baseline: str
    gain: float | None = None
    gain_percent: float | None = None
    splits: dict[str, dict[str, float | None] | None] = field(default_factory=dict)
    payment_range: dict[str, float | None] | None = None
    evai: float | None = None
    warnings: list[str] = field(default_factory=list)
    ranking: list[dict[str, Any]] | None = None
    _study: Study = field(compare=False)
    _information: str = ""  # what `evai` is the value of knowing
    _ranking: Ranking | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = public_fields(self)
        data["regimes"] = {name: result.to_dict() for name, result in self.regimes.items()}
        data["current"] = self.current and self.current.to_dict()
        return plain(data)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page, with pictures."""
        self._show("report").write_report(self, path)

    @property
    def _results(self) -> dict[str, Result]:
        return self.regimes | ({CURRENT: self.current} if self.current else {})

    def _note(self, code: str, text: str) -> None:
        self.warnings.append(Note(code, text))

    def _deal(self, baseline: str) -> Deal | None:
        start = self._results.get(baseline)
        return Deal.between(start, self.regimes["joint"]) if start else None


def compare(
    item: Any,
    *,
    baseline: str | None = None,
    buyer_power: float = 0.5,
    current: Mapping[str, float] | None = None,
    method: str = "ipopt",
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Comparison:
    """Solve every regime, and split what the joint policy gains over `baseline`.

    `baseline` is a regime, or "current" for the policy in `current`. Unless given it is
    "buyer-led", or "vendor-led" where only that has an optimum. `buyer_power`, from 0 to 1, is the
    buyer's in Nash bargaining. The rest is as in `solve`, for each regime. A model with rival
    shipment policies also gets their ranking.
    """
    scenario = as_scenario(item, pyomo=True).updated(locals() | {"regime": "weighted"})
    study = Study.of(scenario, method).under("joint")
    if baseline not in (None, *REGIMES, CURRENT):
        raise unknown("baseline", baseline, (*REGIMES, CURRENT))
    if baseline == CURRENT and not current:
        raise InputError("baseline = 'current': give today's policy too, with --current name=value")
    power = finite_number("buyer_power", buyer_power)
    if not 0 <= power <= 1:
        raise InputError(f"buyer_power = {shown(power)}: must be from 0 to 1")

    made = Comparison(
        model=study.item.name,
        sense=study.item.sense,
        current=None if current is None or current == {} else _today(study, current),
        regimes={"joint": study.answer()},
        buyer_weight=study.options.buyer_weight,
        buyer_power=power,
        baseline=baseline or "buyer-led",
        _study=study,
    )
    _add_regimes(made)
    if not baseline and not made._deal("buyer-led") and made._deal("vendor-led"):
        made.baseline = "vendor-led"
        made._note("other-baseline", "The baseline is vendor-led: no buyer-led optimum was found.")
    _add_splits(made)
    _add_evai(made)
    _add_assumption_note(made)
    if ranking := Ranking.of(study, made.regimes["joint"]):
        made.ranking, made._ranking = ranking.rows() or None, ranking
        made.warnings += ranking.warnings
    return made


def _today(study: Study, policy: Any) -> Result:
    """Today's policy, priced. Fixed values stand in for decisions that it leaves out."""
    if not isinstance(policy, Mapping):
        raise InputError(f"current = {shown(policy)}: must be a table of policy values")
    if study.is_item and policy.keys() <= set(LIMITED):  # one size is that of every shipment
        study = study.changed(study.item._as_usual(dict(study.item)))
    held = {n: v for n, v in study.extension.fix.items() if n in study.layout.policy}
    declared = study.extension.declarations
    try:
        try:
            decisions = evaluation.decisions_from(study.item, policy, declared)
        except InputError:
            decisions = evaluation.decisions_from(study.item, {**held, **policy}, declared)
        sheet = sheet_of(study.item, {}, declared)
        # A policy below a lower bound of the model is priced, with a note. The rest must be sound.
        bounded = {n for n, (lower, _) in sheet.bounds.items() if lower is not None}
        sound = decisions.keys() - (bounded - set(sheet.layout.integers))
        sheet_of(study.item, {}, declared | Extension(fix={n: decisions[n] for n in sound}))
    except InputError as error:
        raise InputError(f"current: {error}") from None
    result = study.price(decisions)
    if result.total is not None and not math.isfinite(result.total):
        raise InputError(f"current = {shown(dict(policy))}: it has no finite {study.measure}")
    return replace(study.reviewed(result), regime=CURRENT)


def _add_regimes(made: Comparison) -> None:
    """Solve the other regimes. Ipopt stands in where the chosen method has no algorithm."""
    study, alone = made._study, _without_a_deal(made)
    for regime in (name for name in REGIMES if name != "joint"):
        there = (study if regime == "weighted" else alone).under(regime)
        for method in dict.fromkeys([study.method, "ipopt"]):
            try:
                made.regimes[regime] = there.by(method).answer()
                break
            except InputError as error:
                refusal = error
        else:
            made._note("left-out", f"The regime {regime} is left out: {refusal}")
    if others := [name for name, r in made.regimes.items() if r.method != study.method]:
        made._note(
            "other-method",
            f"The method {study.method} does not cover {', '.join(others)}; ipopt stood in.",
        )


def _without_a_deal(made: Comparison) -> Study:
    """The study for the led regimes. If its policy is itself an agreement, that is another one."""
    study = made._study
    try:
        study.item._when_led(dict(study.item), "buyer-led")
    except InputError:
        profile = companion("jels.formulations.profiles", type(study.item))
        if study.is_item and (options := getattr(profile, "WITHOUT_A_DEAL", None)):
            said = " and ".join(f"{name} {value}" for name, value in options.items())
            made._note(
                "needs-agreement", f"The led regimes have the {said}: yours needs an agreement."
            )
            return study.changed(options)
    return study


def _add_splits(made: Comparison) -> None:
    made.splits = {"proportional": None, "nash": None}
    joint, start = made.regimes["joint"], made._results.get(made.baseline)
    deal, warn = made._deal(made.baseline), made._note
    if deal is None or start is None:
        name, cause = ("joint", joint) if joint.total is None else (made.baseline, start)
        state = f"has the status {cause.status}" if cause else "is left out"
        warn("no-gain", f"There is no gain to count or to split: {name} {state}.")
        return
    made.gain, made.gain_percent = deal.gain, deal.gain_percent
    if start.status == "unprofitable":
        warn(
            "no-profit",
            f"Under {made.baseline} nothing is sold, so each party starts from a profit of 0.",
        )
    for name, result in {"joint": joint, made.baseline: start}.items():
        if result.status not in (*SUCCESS, "unprofitable"):
            warn(
                "gain-unsure",
                f"The gain rests on the {name} policy, whose status is {result.status}.",
            )
        elif TIME_IS_UP.code in codes_of(result.warnings):
            warn("gain-unsure", f"The gain rests on the {name} policy, and {TIME_IS_UP} for it.")
    if deal.gain < 0:
        warn(
            "no-gain",
            f"The joint policy does worse than {made.baseline}, so no payment lets both gain.",
        )
        if start.status in SUCCESS:
            warn(
                "missed-optimum",
                f"The method {joint.method} missed the best joint policy, which is never worse.",
            )
    else:
        _add_payments(made, deal)


def _add_payments(made: Comparison, deal: Deal) -> None:
    joint = made.regimes["joint"]
    sold = {**dict(made._study.item), **joint.quantities, **joint.policy}.get("demand")

    def per_unit(payment: float) -> float | None:
        return payment / sold if isinstance(sold, int | float) and sold > 0 else None

    low, high = deal.payment(0), deal.payment(1)
    made.payment_range = {"low": low, "high": high}
    made.payment_range |= {"low_per_unit": per_unit(low), "high_per_unit": per_unit(high)}
    for rule, share in {"proportional": deal.proportional_share, "nash": made.buyer_power}.items():
        if share is not None:
            payment = deal.payment(share)
            buyer, vendor = deal.outcome(payment)
            made.splits[rule] = {
                "side_payment": payment,
                "per_unit": per_unit(payment),
                "buyer": buyer,
                "vendor": vendor,
                "buyer_gain": share * deal.gain,
                "vendor_gain": (1 - share) * deal.gain,
            }
    if deal.proportional_share is None:
        why = _why_not_in_proportion(made, deal)
        made._note("left-out", f"The proportional rule makes no sense here: {why}.")


def _why_not_in_proportion(made: Comparison, deal: Deal) -> str:
    negative = [party for party, x in zip(("buyer", "vendor"), deal.before, strict=True) if x < 0]
    if not negative:
        return f"under {made.baseline} there is no {made._study.measure} to take shares of"
    what = "a loss" if made.sense == "max" else "a negative cost"
    return f"{made.baseline} leaves the {' and the '.join(negative)} with {what}, which is no share"


def _add_assumption_note(made: Comparison) -> None:
    """One note, for the two policies on which the gain rests."""
    results = (made._results.get(name) for name in ("joint", made.baseline))
    notes = (note for result in results if result for note in result.warnings)
    made.warnings += [note for note in notes if code_of(note) in SIGN_CODES][:1]


def _add_evai(made: Comparison) -> None:
    """What the policy made without the information costs under it, less the informed optimum."""
    study = made._study
    profile = companion("jels.formulations.profiles", type(study.item))
    information = getattr(profile, "INFORMATION", None)
    if information is None or made.regimes["joint"].total is None:
        return
    if not study.is_item:
        made._note("left-out", "EVAI is left out: it needs an item, not a built Pyomo model.")
        return
    unaware, aware = study.changed(information.without), study.changed(information.known)
    cautious, informed = (
        made.regimes["joint"] if side.item == study.item else side.solve()
        for side in (unaware, aware)
    )
    results = [cautious, informed]
    if cautious.policy:
        results.append(aware.price({n: cautious.policy[n] for n in study.layout.decisions}))
    if failed := [result.status for result in results if result.status not in SUCCESS]:
        made._note("left-out", f"EVAI is left out: a policy that it needs is {failed[0]}.")
    elif deal := Deal.between(results[-1], informed):
        made.evai, made._information = deal.gain, information.what
