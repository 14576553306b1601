"""A comparison in words and tables."""

from typing import TYPE_CHECKING

from jels._report_blocks import Block
from jels.solvers.summary import MEANINGS, Section, figure

if TYPE_CHECKING:
    from jels._compare import Comparison


def blocks(made: "Comparison") -> list[Block]:
    return [
        f"{made.model}: {headline(made)}",
        regime_table(made),
        *split_blocks(made),
        evai_sentence(made),
        statuses(made) + [f"Note: {note}" for note in notes(made)],
    ]


def money(amount: float | None) -> str:
    """An amount to the cent. One that rounds to 0.00 keeps its digits, unless it is noise."""
    if amount is not None and 0.005 <= abs(amount) < 1e15:
        return f"{amount:,.2f}"
    return figure(amount and round(amount, 6) + 0.0, 2)


def title(made: "Comparison", name: str) -> str:
    return f"weighted {made.buyer_weight:g}" if name == "weighted" else name


def baseline(made: "Comparison") -> str:
    return "today's policy" if made.baseline == "current" else f"{made.baseline} planning"


def headline(made: "Comparison") -> str:
    if made.gain is None:
        return f"the gain over {baseline(made)} cannot be given; see the notes."
    if made.gain == 0:
        return f"cooperating gains nothing over {baseline(made)}."
    verb = "loses" if made.gain < 0 else "saves" if made.sense == "min" else "earns"
    share = "" if made.gain_percent is None else f" ({abs(made.gain_percent):.2f}%)"
    link = "more than" if verb == "earns" else "against"
    return f"cooperating {verb} {money(abs(made.gain))} a year{share} {link} {baseline(made)}."


def regime_table(made: "Comparison", *, in_words: bool = False) -> Section:
    """One column for each regime. `in_words` describes the policy values instead of naming them."""
    layout, results = made._study.layout, made._results
    rows = [("", *(title(made, name) for name in results), "")]
    for name in layout.policy:
        label = layout.labels[name]
        values = (figure(result.policy.get(name), 2) for result in results.values())
        rows.append((label.doc if in_words else name, *values, label.unit))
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
    if len(statuses(made)) > 1:
        rows.append(("status", *(result.status for result in results.values()), ""))
    return Section("", "<" + ">" * len(results) + "<", rows)


def rule_title(made: "Comparison", rule: str) -> str:
    return f"Nash, power {made.buyer_power:g}" if rule == "nash" else rule


def split_blocks(made: "Comparison") -> list[Block]:
    """The payments, counted in the direction in which most of the range lies."""
    span = made.payment_range
    if not span or not made.gain:
        return []
    low, high = span["low"] or 0.0, span["high"] or 0.0
    sign = 1 if low + high >= 0 else -1
    payer, payee = ("vendor", "buyer")[::sign]

    def paid(amount: float | None) -> float | None:
        return amount and sign * amount

    measure = made._study.measure
    header = ("rule", f"{payer} pays", "per unit", f"buyer {measure}", f"vendor {measure}")
    rows: list[tuple[str, ...]] = [(*header, "buyer gains", "vendor gains")]
    for rule, split in made.splits.items():
        cells = ["-"] * 6
        if split:
            cells = [money(paid(split["side_payment"])), figure(paid(split["per_unit"]))]
            cells += [money(split[key]) for key in ("buyer", "vendor", "buyer_gain", "vendor_gain")]
        rows.append((rule_title(made, rule), *cells))

    ends = ("low", "high")[::sign]
    yearly = " and ".join(money(paid(span[end])) for end in ends)
    sentence = f"Both gain if the {payer} pays the {payee} between {yearly} a year"
    if span["low_per_unit"] is not None:
        each = " to ".join(figure(paid(span[f"{end}_per_unit"])) for end in ends)
        sentence += f" ({each} per unit sold)"
    if low < 0 < high:
        sentence += ". A negative payment goes the other way, and both gain with none at all"
    heading = f"Splitting the gain over {baseline(made)}, in $ a year"
    return [Section(heading, "<>>>>>>", rows), sentence + "."]


def evai_sentence(made: "Comparison") -> str:
    if made.evai is None:
        return ""
    return (
        f"Knowing {made._information} is worth {money(made.evai)} a year (EVAI), against planning "
        "jointly for the worst case."
    )


def statuses(made: "Comparison") -> list[str]:
    seen = dict.fromkeys(result.status for result in made._results.values())
    return [f"Status {status}: {MEANINGS[status]}." for status in seen]


def notes(made: "Comparison") -> list[str]:
    """The comparison's own warnings, and then each regime's, once."""
    owners: dict[str, list[str]] = {}
    for name, result in made._results.items():
        for warning in result.warnings:
            owners.setdefault(warning, []).append(name)
    return made.warnings + [f"({', '.join(names)}) {text}" for text, names in owners.items()]
