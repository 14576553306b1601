"""A result in words, as plain text and as HTML."""

import math
from itertools import groupby

from jels._show.page import Section, page_html, page_text, table_lines
from jels.formulations.language.model import MEASURES, Label
from jels.solvers.notes import figure
from jels.solvers.options import GAP
from jels.solvers.result import SUCCESS, Result, proof_gap

_MOST_ROWS = 12  # of a schedule

MEANINGS = {
    "optimal": "proved to be the best policy",
    "locally_optimal": "every case was ruled out by a bound or solved to a local optimum",
    "feasible": "meets every constraint; not claimed to be the best",
    "violates_constraints": "this policy breaks the model",
    "infeasible": "no policy was found that meets the constraints",
    "no_finite_optimum": "still improving where the search ends; the policy there is shown",
    "unprofitable": "no policy earns a profit, so it is best to sell nothing",
}


def as_text(result: Result) -> str:
    return page_text(_heading(result), _sections(result), _verdict(result), result.warnings)


def as_html(result: Result) -> str:
    return page_html(_heading(result), _sections(result), _verdict(result), result.warnings)


def _heading(result: Result) -> str:
    heading = f"{result.model or 'Pyomo model'} ({result.regime}, {result.method})"
    if result.total is not None:
        heading += f": total {MEASURES[result.sense]} {figure(result.total)} a year"
    if result.objective is not None and figure(result.objective) != figure(result.total):
        heading += (
            f"{';' if result.total is not None else ':'} objective {figure(result.objective)}"
        )
    return "\n".join(filter(None, [heading, _proof(result)]))


def _proof(result: Result) -> str:
    """What is proved of a policy that a method gives as its answer."""
    if result.status not in SUCCESS or result.method == "evaluate":
        return ""
    gap = proof_gap(result)
    if result.status == "optimal" and result.method == "fast":
        claim = "This is proved to be the best policy."
    elif gap is not None and (gap <= GAP or result.status == "optimal"):
        claim = f"This is proved to be within {percent(gap)} of the best policy."
    elif gap is not None and gap < 1:
        claim = f"It is proved only that this is within {percent(gap)} of the best policy."
    else:
        claim = "There is no proof that this is the best policy."
    return f"{claim} Read the notes below." if result.warnings else claim


def _sections(result: Result) -> list[Section]:
    policy: list[tuple[str, ...]] = []
    for name, value in result.policy.items():
        label = result._labels.get(name, Label("", "", ""))
        cells = (label.unit, "") if label.kind == "choice" else (figure(value), label.unit)
        policy.append((label.doc, *cells, name, label.symbol))

    money: list[tuple[str, ...]] = []
    for party, terms in result.terms.items():
        parts = [f"{name.replace('_', ' ')} {figure(v, 2)}" for name, v in terms.items() if v]
        first, *more = [", ".join(parts[i : i + 4]) for i in range(0, len(parts) or 1, 4)]
        money.append((party, figure(getattr(result, party), 2), first))
        money += [("", "", line) for line in more]

    limits: list[tuple[str, ...]] = [
        (name, f"at its {side} bound") for name, side in result._at_bounds.items()
    ]
    for name, report in result.constraints.items():
        if not report.slack >= 0:
            state = f"broken by {figure(-report.slack)}"
        elif report.slack > 0:
            state = f"slack {figure(report.slack)}"
        elif report.shadow_price is None:
            state = "binds" if result.method != "ipopt" else "binds, and has no shadow price"
        else:
            change = figure(report.shadow_price)
            state = f"binds; one more unit on its right side changes the objective by {change}"
        limits.append((name, state))

    sections = [
        Section("Policy", "<><<<", policy),
        Section("Schedule of each lot, from the start of its production", "<<<", _schedule(result)),
        Section(f"Yearly {MEASURES[result.sense]}", "<><", money),
        Section("Constraints", "<<", limits),
    ]
    return [section for section in sections if section.rows]


def _schedule(result: Result) -> list[tuple[str, ...]]:
    """A long one shows its first shipments and its last."""
    if not result.schedule:
        return []
    width, room = (len(figure(result.schedule[-1][key], 2)) for key in ("day", "size"))
    rows: list[tuple[str, ...]] = [
        (
            f"shipment {number}",
            f"day {figure(entry['day'], 2):>{width}}",
            f"{figure(entry['size'], 2):>{room}} units",
        )
        for number, entry in enumerate(result.schedule, start=1)
    ]
    return rows if len(rows) <= _MOST_ROWS else [*rows[: _MOST_ROWS - 2], ("...", "", ""), rows[-1]]


def _verdict(result: Result) -> str:
    meaning, bound, gap = MEANINGS[result.status], result.bound, result.gap
    if bound is None or gap is None:
        led = result.status == "locally_optimal" and result.regime.endswith("-led")
        return f"Status: {result.status} ({meaning}{'; a led regime has no bound' * led})."
    if result.status == "locally_optimal" and gap <= GAP:
        meaning = "so called because Ipopt searches locally; the proof is the bound"
    elif result.status == "optimal" and gap > GAP:
        meaning = "within the gap that you asked for"
    what = (
        MEASURES[result.sense] if figure(result.objective) == figure(result.total) else "objective"
    )
    way = "lower" if result.sense == "min" else "higher"
    outward = bound  # so that the printed digits are a bound too
    if 0.1 <= abs(bound) < 1e12:
        outward = (math.floor if result.sense == "min" else math.ceil)(bound * 1000) / 1000
    return (
        f"Status: {result.status} ({meaning}).\n"
        f"Bound {figure(outward)}, gap {gap:.2g}: no policy has a {way} {what}."
    )


def percent(share: float) -> str:
    """Rounded up to one digit, and to no less than the usual gap."""
    digits = -math.floor(math.log10(amount := 100 * max(share, GAP)) + 1e-9)
    return f"{math.ceil(amount * 10**digits - 1e-9) / 10**digits:.{max(digits, 0)}f}%"


def records_as_text(records: list[dict]) -> str:
    """Rows such as a trace as a table. Each change of keys starts a new one."""
    tables = []
    for keys, group in groupby(records, key=tuple):
        rows = [tuple(v if isinstance(v, str) else _cell(v) for v in row.values()) for row in group]
        tables.append("\n".join(table_lines(">" * len(keys), [keys, *rows])))
    return "\n\n".join(tables)


def _cell(value: float | None) -> str:
    return str(value).lower() if isinstance(value, bool) else figure(value)
