"""Read one sheet of a workbook, as it looks on the screen."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.cells import cell_text, typed
from jels._files.tables.grid import ACROSS, best_row, find_header, runs_across, titles
from jels._files.tables.looks import ASSUMPTIONS, RESULTS, SUMMARY
from jels._files.tables.sheets import Cells, Worksheet, worksheets
from jels._files.tables.table import HEAD_ROWS, Known, Table, frame_table, is_blank
from jels.formulations.language.errors import InputError, unknown


def workbook_table(path: Path, wanted: str | None, known: Known) -> Table:
    with worksheets(path) as sheets:
        sheet, notes = _choose(sheets, wanted, known)
        cells = sheet.read(None)
    rows, columns = _extent(cells)
    if not rows:
        raise InputError(f"the sheet {sheet.title!r} is empty")
    if runs_across(_grid(cells, rows[:HEAD_ROWS], columns), known):
        cells, notes = _turned(cells, known), [*notes, ACROSS]
        rows, columns = _extent(cells)
    at, names, captions = find_header(_grid(cells, rows[:HEAD_ROWS], columns), known)
    rows = rows[at + 1 :]
    _fill_down(cells, rows)

    kept, formats = dict[int, pd.Series](), dict[int, np.ndarray]()
    header = []
    for name, column in zip(names, columns, strict=True):
        values = [cells.values[row].get(column) for row in rows]
        if not (is_blank(name) and all(map(is_blank, values))):
            styles = [(cells.formats or {}).get(row, {}).get(column, "") for row in rows]
            formats |= {len(kept): np.array(styles, dtype=object)} if any(styles) else {}
            kept[len(kept)] = pd.Series(values, dtype=object)
            header.append(cell_text(name))
    frame = typed(pd.DataFrame(kept).set_axis(header, axis=1))
    about = {"notes": notes, "point_is_usual": False, "hides_formats": cells.formats is None}
    return frame_table(frame, formats=formats, captions=captions, **about)


def _choose(
    sheets: list[Worksheet], wanted: str | None, known: Known
) -> tuple[Worksheet, list[str]]:
    """The sheet of that name or number, or else the first with the most known headers."""
    if wanted is not None:
        named = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
        numbered = [s for number, s in enumerate(sheets, start=1) if str(number) == wanted]
        if not named + numbered:
            raise unknown("sheet", wanted, [sheet.title for sheet in sheets])
        return (named + numbered)[0], []

    def merit(sheet: Worksheet) -> tuple[int, int]:
        """The known names in a row. Where they run down a column, a list of settings is short."""
        cells = sheet.read(HEAD_ROWS)
        head = _grid(cells, *_extent(cells))
        if not head:
            return -1, 0
        return best_row(head, known)[1], 0 if runs_across(head, known) and len(head[0]) < 4 else 1

    if [sheet.title for sheet in sheets[:3]] == [RESULTS, SUMMARY, ASSUMPTIONS]:
        sheets = [sheets[0], *sheets[3:]]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    best = max(visible, key=merit)
    others = ", ".join(repr(sheet.title) for sheet in sheets if sheet is not best)
    return best, [f"Read the sheet {best.title!r}; --sheet picks another: {others}."] * bool(others)


def _extent(cells: Cells) -> tuple[list[int], list[int]]:
    """The rows and the columns that hold anything."""
    rows = [n for n, row in cells.values.items() if not all(map(is_blank, row.values()))]
    return sorted(rows), sorted({column for row in rows for column in cells.values[row]})


def _grid(cells: Cells, rows: list[int], columns: list[int]) -> list[list[Any]]:
    return [[cells.values[row].get(column) for column in columns] for row in rows]


def _turned(cells: Cells, known: Known) -> Cells:
    rows, columns = _extent(cells)
    rows = rows[titles(_grid(cells, rows[:HEAD_ROWS], columns), known) :]

    def turn(grid: dict[int, dict[int, Any]]) -> dict[int, dict[int, Any]]:
        new: dict[int, dict[int, Any]] = defaultdict(dict)
        for row in rows:
            for column, cell in grid.get(row, {}).items():
                new[column][row] = cell
        return new

    return Cells(turn(cells.values), None if cells.formats is None else turn(cells.formats))


def _fill_down(cells: Cells, rows: list[int]) -> None:
    """Give each of `rows` in a merged cell that cell's value and format."""
    for column, top, bottom in cells.merged:
        first = bisect_left(rows, top)
        for grid in (cells.values, cells.formats or {}):
            if rows[first : first + 1] == [top] and column in grid.get(top, {}):
                for row in rows[first : bisect_right(rows, bottom)]:
                    grid.setdefault(row, {})[column] = grid[top][column]
