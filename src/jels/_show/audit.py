"""An audit's report in words."""

import textwrap
from html import escape

from jels._show.page import table_lines
from jels.benchmarks.audit.report import AuditReport, case_lines, headline, percent
from jels.solvers.notes import figure

_WRAPPER = textwrap.TextWrapper(100, "  ", "    ", break_on_hyphens=False, break_long_words=False)


def as_text(report: AuditReport) -> str:
    lines = [
        f"{report.model} ({report.regime}): {report.algorithm} against ipopt "
        f"on {report.samples:,} instances, seed {report.seed}",
        "",
        *_outcome_lines(report),
        "",
    ]
    if report.counts["worse"]:
        losses = ", ".join(f"{name} {percent(loss)}" for name, loss in report.loss.items())
        lines.append(f"Loss where it is worse: {losses}.")
    own, solver = (figure(1000 * side["median"], 2) for side in report.seconds.values())
    lines.append(f"Median time: algorithm {own} ms, solver {solver} ms.")
    statuses = ", ".join(f"{n:,} {status}" for status, n in report.solver_statuses.items())
    lines.append(f"Solver's statuses: {statuses}.")
    for number, case in enumerate(report.cases, 1):
        lines += ["", f"Case {number}, {headline(case)}"]
        for text in case_lines(case) + [f"saved as {case.path}"] * bool(case.path):
            lines += _WRAPPER.wrap(text)
    return "\n".join(lines + [f"\n{warning}" for warning in report.warnings])


def as_html(report: AuditReport) -> str:
    return f"<pre>{escape(as_text(report))}</pre>"


def _outcome_lines(report: AuditReport) -> list[str]:
    rows: list[tuple[str, ...]] = []
    for outcome, count in report.counts.items():
        reasons = [f"{n:,}: {reason}" for reason, n in report.reasons[outcome].items()]
        first, *more = reasons or [""]
        rows.append((outcome, f"{count:,}", f"{report.rates[outcome]:.1%}", first))
        rows += [("", "", "", reason) for reason in more]
    return table_lines("<>><", rows)
