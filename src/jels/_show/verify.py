"""What `verify` found, as data and in words."""

import math
import textwrap
from collections import Counter
from dataclasses import asdict
from itertools import groupby
from operator import attrgetter
from typing import Any

from jels._show.page import table_lines
from jels.benchmarks.published.verify import VERDICTS, Cell, tables_of
from jels.formulations.registry import find_model

_SHOWN = 20


def counts(cells: list[Cell]) -> dict[str, int]:
    found = Counter(cell.verdict for cell in cells)
    return {"cells": len(cells)} | {verdict: found[verdict] for verdict in VERDICTS}


def as_data(cells: list[Cell]) -> dict[str, Any]:
    return {
        "summary": counts(cells),
        "tables": _tables(cells),
        "cells": [asdict(cell) for cell in cells],
    }


def as_text(cells: list[Cell], *, every_cell: bool = False) -> str:
    lines = []
    for model, group in groupby(cells, attrgetter("model")):
        own = list(group)
        rows = [
            (f"Table {t['table']}: {t['title']}", *(f"{t[n]:,}" for n in ("cells", *VERDICTS)))
            for t in _tables(own)
        ]
        lines += [model, *table_lines("<>>>>>", [("", "cells", *VERDICTS), *rows]), ""]
        lines += _cell_lines(own) if every_cell else []
        lines += _errata_lines(own)
        if unexplained := [cell for cell in own if cell.verdict == "unexplained"]:
            lines.append(f"  UNEXPLAINED: {len(unexplained):,}, such as")
            lines += _cell_lines(unexplained[:_SHOWN])
    total = counts(cells)
    lines.append(
        f"{total['cells']:,} cells: {total['reproduced']:,} reproduced, {total['erratum']:,} "
        f"errata with a computed cause, {total['unreadable']:,} unreadable in our copy, "
        f"{total['unexplained']:,} unexplained."
    )
    return "\n".join(lines)


def _tables(cells: list[Cell]) -> list[dict[str, Any]]:
    return [
        {
            "model": model,
            "table": number,
            "title": next(t.title for t in tables_of(find_model(model)) if t.number == number),
            **counts(list(group)),
        }
        for (model, number), group in groupby(cells, attrgetter("model", "table"))
    ]


def _errata_lines(cells: list[Cell]) -> list[str]:
    """Each cause, with the cell that it moves by the most printed digits."""
    lines = []
    for cause in dict.fromkeys(cell.cause for cell in cells if cell.cause):
        own = [cell for cell in cells if cell.cause == cause]
        cell = max(own, key=_digits_off)
        text = f"Erratum in {len(own)} cell{'s' * (len(own) > 1)}: {cause}."
        lines += textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="    ")
        lines += [
            f"    Table {cell.table}, {cell.row}: {cell.column} is printed {cell.printed}, and the "
            f"cause gives {_shown(cell, cell.by_cause)}.",
            f"    The model as stated gives {_shown(cell, cell.paper)} by the paper's algorithm, "
            f"{_shown(cell, cell.ipopt)} by Ipopt.",
        ]
    return lines + [""] * bool(lines)


def _digits_off(cell: Cell) -> float:
    off = max(abs(float(cell.printed) - (value or 0)) for value in (cell.paper, cell.ipopt))
    return off / (cell.tolerance or 1)


def _cell_lines(cells: list[Cell]) -> list[str]:
    head = ("table", "row", "column", "printed", "paper", "ipopt", "")
    rows = [
        (
            str(c.table),
            c.row,
            c.column,
            c.printed,
            _shown(c, c.paper),
            _shown(c, c.ipopt),
            c.verdict,
        )
        for c in cells
    ]
    return [*table_lines("><<>>><", [head, *rows]), ""]


def _shown(cell: Cell, value: float | None) -> str:
    """A computed value, with one digit more than is printed."""
    if value is None or not math.isfinite(value):
        return "-"
    digits = len(cell.printed.partition(".")[2])
    return f"{value:.{digits + 1 if digits or not value.is_integer() else 0}f}"
