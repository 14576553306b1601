"""A simulation beside its formula, in words and tables."""

import math
from typing import Any

from jels._show.page import Block, Section, blocks_html, blocks_text
from jels._studies.simulate import Simulation
from jels.benchmarks.simulation.improve import Improvement
from jels.benchmarks.simulation.sample import DOUBT, Estimate
from jels.benchmarks.simulation.verdict import percent, plus_minus, with_interval
from jels.formulations.language.model import MEASURES
from jels.solvers.notes import figure

_HEADER = ("formula", "simulated", "95% interval", "formula off by")


def as_text(made: Simulation) -> str:
    return blocks_text(_blocks(made))


def as_html(made: Simulation) -> str:
    return blocks_html(_blocks(made))


def headline(made: Simulation) -> str:
    simulated = with_interval(made.simulated["total"], made.half_width["total"])
    return (
        f"{made.model}: total {MEASURES[made.sense]} {simulated} a year simulated, "
        f"{figure(made.formula['total'], 2)} by the formula"
    )


def _blocks(made: Simulation) -> list[Block]:
    length = f"{made.years:,.0f}" if made.years >= 100 else f"{made.years:.3g}"
    played = "Played one production cycle, since nothing is random."
    if made._sample.system.is_random:
        played = f"Played {length} years, with the seed {made.seed}."
    decisions = (f"{name} {_policy_text(made, name, made.policy)}" for name in _shown_policy(made))
    return [
        headline(made),
        [f"Policy: {', '.join(decisions)}.", " ".join([played, *made.assumptions])],
        _money(made),
        _quantities(made),
        made.verdict,
        *(_improvement(made) if made._searched else ()),
        [f"Note: {warning}" for warning in made.warnings],
    ]


def _policy_text(made: Simulation, name: str, policy: dict[str, float]) -> str:
    return made._sample.formula.layout.text(name, policy[name]) or figure(policy[name])


def _shown_policy(made: Simulation) -> list[str]:
    wanted = {*made._sample.decisions, "shipment_size", "reorder_point"}
    return [name for name in made.policy if name in wanted]


def _cells(made: Simulation, *keys: str, digits: int = 2) -> tuple[str, ...]:
    found: list[Any] = [made.formula, made.simulated, made.half_width]
    for key in keys:
        found = [each[key] for each in found]
    formula, simulated, width = found
    error = formula / simulated - 1 if formula * simulated > 0 else 0.0
    share = f"{error:+.2%}" if 5e-5 <= abs(error) < 1e4 else ""
    return (
        figure(formula, digits),
        figure(simulated if abs(simulated) > 1e-9 else 0.0, digits),
        plus_minus(width, digits),
        share,
    )


def _money(made: Simulation) -> Section:
    rows, names = [], made._sample.sheet.layout.terms
    for party, terms in made.formula["terms"].items():
        rows.append((party, *_cells(made, party)))
        for term in terms:
            cells = _cells(made, "terms", party, term)
            if names[party][term] in made.left_out:
                cells = (cells[0], "left out", "", "")
            rows.append((f"  {term.replace('_', ' ')}", *cells))
    rows.append(("total", *_cells(made, "total")))
    return Section("", "<>>>>", [(f"yearly {MEASURES[made.sense]}", *_HEADER), *rows])


def _quantities(made: Simulation) -> Section:
    names = [n for n in made.formula["quantities"] if n.endswith(("_stock", "fill_rate"))]
    digits = _rate_digits(made.simulated["quantities"].get("fill_rate", 1))
    rows = [
        (name, *_cells(made, "quantities", name, digits=digits if name == "fill_rate" else 2))
        for name in names
    ]
    return Section("", "<>>>>", [("stock and service", *_HEADER), *rows])


def _rate_digits(rate: float) -> int:
    """Enough to show two digits of what a fill rate lacks."""
    return min(max(1 - math.floor(math.log10(1 - rate)), 4), 8) if rate < 1 - 1e-9 else 4


def _rate(rate: Estimate) -> str:
    return with_interval(rate.value, rate.half_width, _rate_digits(rate.value))


def _improvement(made: Simulation) -> list[Block]:
    found, better = made._improvement, made.improved
    if not (found and better):
        if made._sample.broken():
            return ["The search found no policy that meets all the constraints."]
        return ["The search found no policy that does better by more than the noise."]
    rows: list[tuple[str, ...]] = [("", "this policy", "improved")]
    rows += [
        (name, *(_policy_text(made, name, policy) for policy in (made.policy, better["policy"])))
        for name in _shown_policy(made)
    ]
    samples = found.before, found.after
    if "fill_rate" in found.after.sheet.measured:
        before, after = (_rate(sample["fill_rate"]) for sample in samples)
        rows.append(("fill_rate", before, after))
    for name, title in {"buyer": "buyer's", "vendor": "vendor's", "total": "total"}.items():
        before, after = (with_interval(s[name].value, s[name].half_width) for s in samples)
        rows.append((f"{title} {MEASURES[made.sense]}", before, after))
    return [_gain(made, found), Section("", "<>>", rows)]


def _gain(made: Simulation, found: Improvement) -> str:
    weights, gain = made._options.weights, found.gain
    before = weights[0] * found.before["buyer"].value + weights[1] * found.before["vendor"].value
    amount = f"{with_interval(abs(gain.value), gain.half_width)} a year"
    amount += f" ({percent(abs(gain.value / before))})" if before else ""
    amount += " in the weighted objective" * (made._options.regime == "weighted")
    fresh = " Both were played again, on fresh random numbers:" * made._sample.system.is_random
    if not found.mends:
        return f"A better policy in this system gains {amount}.{fresh}"
    change = f"{'gains' if gain.value > 0 else 'loses'} {amount}"
    if abs(gain.value) <= DOUBT * gain.half_width:
        change = "does as well, within the noise"
    return (
        f"This policy breaks a constraint. The best one found that meets them all {change}.{fresh}"
    )
