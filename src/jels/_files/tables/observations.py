"""Read observed delays from one column of a table."""

from pathlib import Path

import numpy as np

from jels._files.scenarios.scenario import Draft
from jels._files.tables.bind import bind
from jels._files.tables.conversion import UnitError
from jels._files.tables.headers import key, position
from jels._files.tables.read import open_table
from jels._files.tables.table import ReadOptions
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.model import Model, parameter
from jels.formulations.language.note import codes_of


class _Delivery(Model):
    """A row, so that it is read as an item's is: with its unit, its notation and its faults."""

    name = "--delays"
    delay_days: float = parameter("", "days", "delay", ge=0)

    @staticmethod
    def formulate(sheet: object) -> None:
        """It has nothing to decide."""


def read_delays(
    path: Path, header: str | None, read_options: ReadOptions
) -> tuple[list[float], list[str]]:
    """The days, and what a user should know of how they were read."""
    header = _column(path, header, read_options)
    draft = Draft(model=_Delivery, parameters={}).updated({"columns": {"delay_days": header}})
    try:
        binding = bind(path, draft, read_options)
    except UnitError as error:
        raise InputError(f"{error.cause} Give it in days.") from None
    frame = binding.table.whole()
    rows, column = binding.rows(frame), binding.columns["delay_days"]
    days, faults = column.read(frame, binding.table, binding.notation)
    blank = np.isnan(days) & ~np.isin(np.arange(len(days)), list(faults))
    used = ~blank & (rows.skipped == "")
    for row in np.flatnonzero(used & (rows.errors != "")):
        raise InputError(f"{path}, row {row + 1} below the header: {rows.errors[row]}")
    if not used.any():
        raise InputError(f"{path}: the column {shown(header)} has no delays")
    conversion = "".join(f" ({text})" for text in binding.conversions.values())
    left = f", and left out {(~used).sum():,} blank or total rows" * (not used.all())
    read = f"Read {used.sum():,} delays from the column {shown(header)}{conversion}{left}."
    if "unclear-unit" in codes_of(binding.warnings):
        read += " Its unit is not clear; if it is not days, put the right one in its header."
    return days[used].tolist(), [*binding.table.notes, read]


def _column(path: Path, given: str | None, read_options: ReadOptions) -> str:
    """The `given` column, the only one, or the only one whose header speaks of a delay."""
    if given:
        header = open_table(path, read_options, lambda text: key(text) == key(given)).header
        return str(header[position("--delay-column", given, header)])
    header = open_table(path, read_options, lambda text: "delay" in key(text)).header
    named = [text for text in header if "delay" in key(text)] or header
    if len(named) != 1:
        listed = ", ".join(map(shown, header[:20]))
        raise InputError(f"{path}: name its column with --delay-column; the headers are {listed}")
    if not any(character.isalpha() for character in str(named[0])):
        raise InputError(f"{path}: it needs a header above its numbers, such as delay_days")
    return str(named[0])
