"""From a history to an item table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jels._catalogue.estimate.carried import carried_columns
from jels._catalogue.estimate.codes import code_column, flag_similar, label
from jels._catalogue.estimate.defects import estimate_defects
from jels._catalogue.estimate.demand import estimate_demand
from jels._catalogue.estimate.findings import counted
from jels._catalogue.estimate.history import History, read_history
from jels._catalogue.estimate.lead_times import estimate_lead_times
from jels._catalogue.estimate.lines import sort_lines
from jels._catalogue.estimate.request import Request
from jels._files.tables.headers import key
from jels._files.tables.looks import COUNTS
from jels._files.tables.read import Source
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import InputError, shown

_SHOWN = 5  # bad lines for each check


@dataclass(frozen=True)
class Estimates:
    table: pd.DataFrame
    history: History

    @property
    def bad_lines(self) -> int:
        return int(self.history.findings.bad.sum())

    def problems(self, most: int = 100) -> list[dict[str, Any]]:
        """The `most` first bad lines for each check. Rows count from 1, under the header."""
        history, found = self.history, []
        for line, message in history.findings.problems(most).items():
            code = label(history.codes[history.items[line]]) if history.items[line] >= 0 else ""
            found.append({"row": line + 1, "item": code or None, "message": message})
        return found

    def problem_lines(self) -> list[str]:
        lines = []
        for problem in self.problems(_SHOWN):
            item = f" ({shown(problem['item'])})" if problem["item"] else ""
            lines.append(f"  row {problem['row']:,}{item}: {problem['message']}")
        more = self.bad_lines - len(lines)
        heading = f"Left out {counted(self.bad_lines, 'bad line')}; row 1 is under the header:"
        if more > 0:
            lines.append(f"  and {more:,} more")
        return [heading, *lines] if lines else []


def estimate_items(source: Source, request: Request, options: ReadOptions) -> Estimates:
    history = read_history(source, request, options)
    given, findings = history.positions, history.findings
    if not history.codes:
        _stop(history)
    lines = sort_lines(history)
    columns: dict[Any, Any] = {}
    if "date" in given:
        columns |= estimate_demand(history, lines.sales)
    if "ordered" in given:
        columns |= estimate_lead_times(history, lines)
    if "defective" in given:
        columns |= estimate_defects(history, lines.deliveries)
    if "date" not in given and {"quantity", "received"} <= given.keys():
        findings.notes.append("Demand is not estimated: it needs sales, and their --date.")
    if not any(
        columns[n].any() for n in ("sales_lines", "deliveries", "inspected_lots") if n in columns
    ):
        _stop(history)

    bad = columns["bad_lines"] = history.sums(findings.bad & (history.items >= 0))
    total = history.sums(history.items >= 0)
    findings.flag("bad lines", bad > 0, lambda at: f"{bad[at]:,} of {total[at]:,}")
    flag_similar(history.codes, findings)
    counts = {name: columns.pop(name) for name in COUNTS if name in columns}
    columns |= counts | {"flags": findings.flag_texts(len(history.codes))}
    keys = {}
    for place, (at, column) in enumerate(history.keys.items()):
        header = history.table.header[at]
        if key(header) in map(key, columns):
            raise InputError(f"--item = {shown(header)}: a result has that name; rename the column")
        keys[header] = code_column(column, (codes[place] for codes in history.codes))
    if keys:
        columns |= carried_columns(history, [*keys, *columns])
    return Estimates(pd.DataFrame(keys | columns), history)


def _stop(history: History) -> None:
    said = [*history.findings.notes, *Estimates(pd.DataFrame(), history).problem_lines()]
    raise InputError("\n".join(["no line of the history can be used", *said]))
