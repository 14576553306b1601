"""A comparison in words and tables."""

import math
from collections.abc import Iterable, Mapping

from jels._show import ranking
from jels._show.page import Block, Section, blocks_html, blocks_text
from jels._show.result import MEANINGS
from jels._studies.compare import Comparison
from jels.formulations.language.note import code_of, codes_of
from jels.solvers.assumptions import SIGN_CODES
from jels.solvers.notes import figure
from jels.solvers.result import Result


def as_text(made: Comparison) -> str:
    return blocks_text(blocks(made))


def as_html(made: Comparison) -> str:
    return blocks_html(blocks(made))


def blocks(made: Comparison) -> list[Block]:
    return [
        f"{made.model}: {headline(made)}",
        regime_table(made),
        *split_blocks(made),
        evai_sentence(made),
        *ranking.blocks(made._ranking),
        statuses(made) + [f"Note: {note}" for note in notes(made)],
    ]


def money(amount: float | None) -> str:
    """An amount to the cent. One that rounds to 0.00 keeps its digits, unless it is noise."""
    if amount is not None and 0.005 <= abs(amount) < 1e15:
        return f"{amount:,.2f}"
    return figure(amount and round(amount, 6) + 0.0, 2)


def per_unit(amount: float | None) -> str:
    """Four digits, since a unit's share of a payment is often less than a cent."""
    return f"{amount:#.4g}" if amount and 1e-4 <= abs(amount) < 10 else money(amount)


def title(made: Comparison, name: str) -> str:
    return f"weighted {made.buyer_weight:g}" if name == "weighted" else name


def baseline(made: Comparison) -> str:
    return "today's policy" if made.baseline == "current" else f"{made.baseline} planning"


def headline(made: Comparison) -> str:
    needs_notes = made.gain is None or made.gain < 0
    return finding(made) + ("; see the notes." if needs_notes else ".")


def finding(made: Comparison) -> str:
    if made.gain is None:
        return f"the gain over {baseline(made)} cannot be given"
    if made.gain == 0:
        return f"cooperating gains nothing over {baseline(made)}"
    share = "" if made.gain_percent is None else f" ({abs(made.gain_percent):.2f}%)"
    amount = f"{money(abs(made.gain))} a year{share}"
    if made.gain < 0:
        return f"the joint policy found is {amount} worse than {baseline(made)}"
    if made.sense == "min":
        return f"cooperating saves {amount} against {baseline(made)}"
    return f"cooperating earns {amount} more than {baseline(made)}"


def columns(made: Comparison) -> dict[str, Result]:
    """The results to show. With equal weights, `weighted` only repeats a sound joint policy."""
    results, joint, weighted = made._results, made.regimes["joint"], made.regimes.get("weighted")
    equal = weighted and math.isclose(weighted.total or 0, joint.total or 0, rel_tol=1e-6)
    if equal and made.buyer_weight == 0.5 and made.baseline != "weighted":
        del results["weighted"]
    return results


def regime_table(made: Comparison, *, in_words: bool = False) -> Section:
    """One column for each regime. `in_words` describes the policy values instead of naming them."""
    layout, results = made._study.layout, columns(made)
    rows = [("", *(title(made, name) for name in results), "")]
    for name in layout.policy:
        label = layout.labels[name].doc if in_words else name
        rows.append((label, *policy_cells(made, name, results.values())))
    for party in ("buyer", "vendor", "total"):
        amounts = (money(getattr(result, party)) for result in results.values())
        rows.append((f"{party} {made._study.measure}", *amounts, "$/year"))
    deals = [None if name == "joint" else made._deal(name) for name in results]
    shares = [deal.gain_percent if deal else None for deal in deals]
    rows += [
        (
            "gain from cooperating",
            *(money(deal.gain if deal else None) for deal in deals),
            "$/year",
        ),
        ("  as a share", *("-" if share is None else f"{share:.2f}%" for share in shares), ""),
    ]
    if len({result.status for result in results.values()}) > 1:
        words = (r.status.replace("_", " ") if in_words else r.status for r in results.values())
        rows.append(("status", *words, ""))
    return Section("", "<" + ">" * len(results) + "<", rows)


def policy_cells(made: Comparison, name: str, results: Iterable[Result]) -> list[str]:
    """Its value in each result, and then its unit. A choice is shown by its option's name."""
    layout = made._study.layout
    if name in dict(layout.choices):
        return [*(r._labels[name].unit if r.policy else "-" for r in results), ""]
    return [*(figure(r.policy.get(name), 2) for r in results), layout.labels[name].unit]


def rule_title(made: Comparison, rule: str) -> str:
    return f"Nash, power {made.buyer_power:g}" if rule == "nash" else rule


def split_blocks(made: Comparison) -> list[Block]:
    """The payments, counted in the direction in which most of the range lies."""
    span = made.payment_range
    if not span or not made.gain:
        return []
    sign = 1 if (span["low"] or 0) + (span["high"] or 0) >= 0 else -1
    payer = "vendor" if sign > 0 else "buyer"

    def paid(amount: float | None) -> float | None:
        return amount and sign * amount

    measure = made._study.measure
    header = ("rule", f"{payer} pays", "per unit", f"buyer {measure}", f"vendor {measure}")
    rows: list[tuple[str, ...]] = [(*header, "buyer gains", "vendor gains")]
    for rule, split in made.splits.items():
        cells = ["-"] * 6
        if split:
            cells = [money(paid(split["side_payment"])), per_unit(paid(split["per_unit"]))]
            cells += [money(split[key]) for key in ("buyer", "vendor", "buyer_gain", "vendor_gain")]
        rows.append((rule_title(made, rule), *cells))

    heading = f"Splitting the gain over {baseline(made)}, in $ a year"
    return [Section(heading, "<>>>>>>", rows), _range_sentence(span, sign)]


def _range_sentence(span: Mapping[str, float | None], sign: int) -> str:
    payer, payee = ("vendor", "buyer")[::sign]
    ends = ("low", "high")[::sign]
    least, most = (money(abs(span[end] or 0)) for end in ends)
    each = [per_unit(abs(x)) for end in ends if (x := span[f"{end}_per_unit"]) is not None]
    if (span["low"] or 0) < 0 < (span["high"] or 0):
        back, forth = [f" ({text} per unit sold)" for text in each] or ["", ""]
        return (
            f"Both gain with no payment, and still do if the {payer} pays the {payee} up to {most} "
            f"a year{forth}, or the {payee} pays the {payer} up to {least}{back}. In the table, a "
            f"negative payment is the {payee}'s."
        )
    unit = f" ({' to '.join(each)} per unit sold)" if each else ""
    return f"Both gain if the {payer} pays the {payee} between {least} and {most} a year{unit}."


def evai_sentence(made: Comparison) -> str:
    if made.evai is None:
        return ""
    return (
        f"Knowing {made._information} is worth {money(made.evai)} a year (EVAI), against planning "
        "jointly for the worst case."
    )


def statuses(made: Comparison) -> list[str]:
    seen = dict.fromkeys(result.status for result in columns(made).values())
    seen |= dict.fromkeys(row["status"] for row in made.ranking or ())
    return [f"Status {status}: {MEANINGS[status]}." for status in seen]


def notes(made: Comparison) -> list[str]:
    """The comparison's own warnings, and then each regime's and ranked policy's, once."""
    results = columns(made)
    of_regimes, regimes = _owners(results), made.regimes.keys() & results
    of_policies = _owners(made._ranking.results if made._ranking else {})
    owners = of_regimes | {t: names for t, names in of_policies.items() if t not in of_regimes}
    told = SIGN_CODES.intersection(codes_of(made.warnings))
    return made.warnings + [
        text if regimes <= set(of_regimes.get(text, ())) else f"({', '.join(names)}) {text}"
        for text, names in owners.items()
        if code_of(text) not in told
    ]


def _owners(results: Mapping[str, Result]) -> dict[str, list[str]]:
    """Each warning, with the names of the results that carry it."""
    owners: dict[str, list[str]] = {}
    for name, result in results.items():
        for warning in result.warnings:
            owners.setdefault(warning, []).append(name)
    return owners
