"""Find the table in rows of cells: its header, which may take two rows, and its direction."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile, zip_longest
from typing import Any

from jels._files.tables.cells import cell_text
from jels._files.tables.table import Known, is_blank
from jels._files.tables.units import THINGS, read_unit
from jels.formulations.language.note import Note

Grid = Sequence[Sequence[Any]]

ACROSS = Note("across", "Read the items from across the columns; the output has one in each row.")
_FIRST_COLUMNS = 5  # the names of a table that runs across are in one of these
_NUMBER = re.compile(r"\W*\d[\d.,' ]*([eE][-+]?\d+)?\W*")


def best_row(rows: Grid, known: Known) -> tuple[int, int]:
    """The row with the most known names, and their number. The first with most text wins a tie."""

    def merit(index: int) -> tuple[int, int]:
        texts = [cell for cell in rows[index] if isinstance(cell, str) and cell.strip()]
        return sum(map(known, texts)), len(texts)

    best = max(range(len(rows)), key=merit)
    return best, merit(best)[0]


def find_header(rows: Grid, known: Known) -> tuple[int, list[Any], dict[Any, str]]:
    """The last row of the header, the columns' names, and by name the texts just above them."""
    at, _ = best_row(rows, known)
    for top in (at, at - 1):
        if 0 <= top < len(rows) - 1 and (names := _joined(rows[top], rows[top + 1], known)):
            return top + 1, names, {}
    above = map(cell_text, rows[at - 1] if at else ())
    return at, list(rows[at]), dict(zip(map(cell_text, rows[at]), above, strict=False))


def runs_across(rows: Grid, known: Known) -> bool:
    """Whether the names stand down a column, each with its numbers beside it."""
    at, in_a_row = best_row(rows, known)
    columns = list(zip_longest(*(row[:_FIRST_COLUMNS] for row in rows)))
    first, in_a_column = best_row(columns, known)
    named = [row for row in rows if len(row) > first and _is_known(row[first], known)]
    if not named or len({row[first] for row in named}) < len(named) or in_a_row > 1:
        return False
    if not any(is_amount(cell) for row in named for cell in row[first + 1 :]):
        return False
    return in_a_column > 1 or not any(map(is_amount, columns[first][at + 1 :]))


def titles(rows: Grid, known: Known) -> int:
    """How many rows of titles stand above a table that runs across."""

    def is_title(row: Sequence[Any]) -> bool:
        filled = [cell for cell in row if not is_blank(cell)]
        return len(filled) < 2 and not is_blank(row[0]) and not _is_known(row[0], known)

    return len(list(takewhile(is_title, rows)))


def _joined(upper: Sequence[Any], lower: Sequence[Any], known: Known) -> list[str] | None:
    """The names, if the upper row names groups of the lower one's columns, as merged cells do.

    A column keeps its own name unless that is not unique, or its group adds a unit or a meaning.
    """
    pairs = [(cell_text(a).strip(), cell_text(b).strip()) for a, b in zip_longest(upper, lower)]
    groups: list[str] = []
    for at, (group, own) in enumerate(pairs):
        groups.append(group or (groups[-1] if own and at and pairs[at - 1][1] else ""))
    spanned = [at for at, (group, own) in enumerate(pairs) if own and not group]
    tall = any(group and not own for group, own in pairs)  # some cell takes both rows
    starts_tall = not next(own for group, own in pairs if group or own)  # as "SKU" would
    amounts = [c for c in (*upper, *lower) if is_amount(c) and not (starts_tall and _is_year(c))]
    if amounts or (tall and not all(groups[at] for at in spanned)):
        return None
    uses, names = Counter(own for _, own in pairs), []
    for (_, own), group in zip(pairs, groups, strict=True):
        both, unit = f"{group} {own}".strip(), read_unit(own)
        if tall and group and not set(unit.others) - THINGS and not _is_year(own):
            names.append(f"{group} ({own})" if unit.text else group)  # it is no more than a unit
            continue
        adds = tall and (read_unit(group).text or (known(both) and not known(own)))
        repeated = uses[own] > 1 and (tall or len(set(groups)) > 1)
        names.append(both if not own or repeated or adds else own)
    if not tall:
        return names if spanned and names != [own for _, own in pairs] else None
    in_upper, in_all = (sum(map(known, filter(None, row))) for row in (groups, names))
    has_names = any(known(own) for _, own in pairs if own) or in_all > in_upper
    return names if has_names or (starts_tall and spanned) else None


def _is_known(cell: Any, known: Known) -> bool:
    return isinstance(cell, str) and known(cell)


def is_amount(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def _is_year(cell: Any) -> bool:
    return bool(re.fullmatch(r"20\d\d", str(cell).strip()))
