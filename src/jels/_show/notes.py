"""The notes on a table's rows, counted."""

from typing import Any

from jels._catalogue.summary import Tally, most_first
from jels.formulations.language.errors import shown


def item_text(entry: dict[str, Any]) -> str:
    """A row that a summary names, by its number and its code."""
    return f"item {entry['row']:,} ({shown(entry['item'])})"


def note_lines(notes: Tally) -> list[str]:
    """Each kind of note, with its count, and its text on the first row that has it."""
    lines = ["Notes, which are in the column message"] if notes else []
    for code, entry in most_first(notes):
        rows = f"{entry['count']:,} rows, such as " if entry["count"] > 1 else "1 row, "
        lines += [f"  {code}: {rows}{item_text(entry)}", f"    {entry['text']}"]
    return lines
