"""`jels.estimate`: a DataFrame in, a DataFrame out."""

import datetime
import re
import warnings
from collections.abc import Sequence

import pandas as pd

from jels._catalogue.estimate.request import ROLES, Request
from jels._catalogue.estimate.run import estimate_items
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import InputError
from jels.formulations.language.note import Note

_FLAG = re.compile(
    rf"--(date-order|decimal|start|end|{'|'.join(ROLES)})\b(?: (dmy|mdy|ymd|point|comma)\b)?"
)


def estimate(
    frame: pd.DataFrame,
    *,
    item: str | Sequence[str] | None = None,
    date: str | None = None,
    quantity: str | None = None,
    ordered: str | None = None,
    received: str | None = None,
    defective: str | None = None,
    date_order: str | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """An item table for `batch`, from a history with one line for each sale or delivery.

    `item` to `defective` name headers, and `item` may be a list of them. `date` and `quantity` give
    the demand, `ordered` and `received` the lead time, and `defective` and `quantity` the defect
    rate. Read the column `flags` before trusting a row. Bad lines are left out with a warning. The
    result's `attrs["notes"]` say how the history was read, and `attrs["problems"]` the bad lines.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame: must be a pandas DataFrame, not a {type(frame).__name__}")
    given = dict(zip(ROLES, (item, date, quantity, ordered, received, defective), strict=True))
    try:
        request = Request.of({**given, "date_order": date_order, "start": start, "end": end})
        found = estimate_items(frame, request, ReadOptions(decimal=decimal))
    except InputError as error:
        raise InputError(_in_python(str(error))) from None
    findings = found.history.findings
    if found.bad_lines:
        findings.warn("history-bad-lines", "\n".join(found.problem_lines()))
    for warning in findings.warnings:
        warnings.warn(Note(warning.code, _in_python(warning)), stacklevel=2)
    problems = [p | {"message": _in_python(p["message"])} for p in found.problems()]
    found.table.attrs = {"notes": list(map(_in_python, findings.notes)), "problems": problems}
    return found.table


def _in_python(text: str) -> str:
    """`text` with the command's flags written as arguments."""

    def argument(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f'{name}="{flag[2]}"' if flag[2] else f"`{name}`" if flag.start() else name

    return _FLAG.sub(argument, text)
