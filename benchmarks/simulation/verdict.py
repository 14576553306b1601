"""Whether the formula agrees with a sample, in one sentence."""

import math

from jels.benchmarks.simulation.sample import DOUBT, Sample
from jels.formulations.language.model import MEASURES
from jels.solvers.notes import figure

EXACT = 1e-6
"""Where nothing is random, a value that agrees to this share of itself is equal."""

_VAGUE = 0.02  # a total that is known no better than this confirms nothing


def verdict(sample: Sample) -> tuple[bool | None, str]:
    """Whether the formula holds, or None if the run cannot tell, and the sentence."""
    layout, total = sample.sheet.layout, sample["total"]
    if not math.isfinite(_error(sample, "total")):
        return False, "The formula has no value for this policy."
    off = [name for name in sample.sheet.compared if _is_off(sample, name)]
    terms = [name for name in off if name in layout.signs]
    worst = max(terms, key=lambda name: abs(_error(sample, name)), default=None)
    if "total" in off:
        how = _by(sample, "total", f"the total {MEASURES[layout.model.sense]}")
        return False, f"The formula is off: it {how}, {_where(sample, terms)}."

    reach = (abs(_error(sample, "total")) + total.half_width) / (abs(total.value) or 1.0)
    within = f"to within {percent(max(reach, EXACT))}"
    if off:
        name = worst or off[-1]
        return False, (
            f"The formula's total is right {within}, but one part is off: it "
            f"{_by(sample, name, _words(sample, name))}."
        )
    if not sample.system.is_random:
        each = "term that was played" if sample.sheet.left_out else "term"
        return True, f"The formula holds here: nothing is random, and each {each} is equal to 1e-6."
    if total.half_width > _VAGUE * abs(total.value):
        return None, f"This run is too short to tell: it confirms the total only {within}."
    return (
        True,
        f"The formula holds here: no term is beyond the noise, and the total is right {within}.",
    )


def percent(share: float) -> str:
    """With two digits."""
    return f"{float(f'{100 * share:.2g}'):,.10g}%"


def plus_minus(half_width: float, digits: int = 2) -> str:
    if half_width < 0.5 / 10**digits:
        return f"+/- {half_width:.1g}" * bool(half_width)
    return f"+/- {half_width:,.{digits}f}"


def with_interval(value: float, half_width: float, digits: int = 2) -> str:
    return f"{figure(value, digits)} {plus_minus(half_width, digits)}".strip()


def _error(sample: Sample, name: str) -> float:
    return sample.by_formula(name) - sample[name].value


def _is_off(sample: Sample, name: str) -> bool:
    """A value near zero is judged against the others of its kind: all terms, or a shipment."""
    sheet, estimate = sample.sheet, sample[name]
    if name in sheet.measured:
        scale = sample["shipment_size"].value if "units" in sheet.layout.labels[name].unit else 1.0
    else:
        scale = sum(abs(sample[term].value) for term in sheet.layout.signs)
    allowed = DOUBT * estimate.half_width + EXACT * (abs(estimate.value) + 1e-3 * scale)
    return not abs(_error(sample, name)) <= allowed


def _where(sample: Sample, terms: list[str]) -> str:
    """The term that adds most to the total's error, and one that offsets much of it."""

    def part(name: str) -> float:
        return sample.sheet.layout.signs[name] * _error(sample, name) / _error(sample, "total")

    def named(name: str) -> str:
        values = (figure(x, 2) for x in (sample.by_formula(name), sample[name].value))
        return f"{_words(sample, name)} ({' against '.join(values)})"

    if not terms or part(most := max(terms, key=part)) <= 0:
        return "with no single term to blame"
    least = min(terms, key=part)
    return f"most of all in {named(most)}" + f", offset in {named(least)}" * (part(least) < -0.5)


def _by(sample: Sample, name: str, what: str) -> str:
    error, estimate = _error(sample, name), sample[name]
    unit = sample.sheet.layout.labels[name].unit if name in sample.sheet.measured else "a year"
    amount = f"{with_interval(abs(error), estimate.half_width)} {unit}".strip()
    share = f" ({percent(abs(error / estimate.value))})" if estimate.value else ""
    return f"{'overstates' if error > 0 else 'understates'} {what} by {amount}{share}"


def _words(sample: Sample, name: str) -> str:
    for party, terms in sample.sheet.layout.terms.items():
        for term, full_name in terms.items():
            if full_name == name:
                return f"the {party}'s {term.replace('_', ' ')}"
    return name if name in sample.sheet.measured else f"the {name}'s total"
