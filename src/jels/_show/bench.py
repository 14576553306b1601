"""The figures of a benchmark run, as data and in words."""

from itertools import groupby
from typing import Any

from jels._show.page import Section, page_text
from jels.benchmarks.speed.measure import Record
from jels.benchmarks.speed.run import machine
from jels.solvers.result import plain


def as_data(record: Record) -> dict[str, Any]:
    facts = {"machine": machine(), "seed": record.seed}
    return plain(facts | {"figures": record.figures, "faults": record.faults})


def as_text(record: Record) -> str:
    sections = [
        Section(group, "<><<<", [_row(figure) for figure in figures])
        for group, figures in groupby(record.figures, key=lambda figure: figure["group"])
    ]
    verdicts = [figure["met"] for figure in record.figures]
    answers = "SOME ANSWERS ARE WRONG." if record.faults else "Every answer passed its check."
    verdict = f"Targets: {verdicts.count(True)} met, {verdicts.count(False)} missed. {answers}"
    return page_text(machine(), sections, verdict, record.faults)


def _row(figure: dict[str, Any]) -> tuple[str, ...]:
    value = figure["value"]
    shown = "-" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    ends = ((">=", figure["least"]), ("<=", figure["most"]))
    target = "".join(f"{sign} {end:g}" for sign, end in ends if end is not None)
    verdict = {True: "met", False: "MISSED", None: ""}[figure["met"]]
    return figure["name"], shown, target, verdict, figure["note"]
