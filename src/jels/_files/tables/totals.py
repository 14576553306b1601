"""Find the rows that are totals of others: by their label, or because they are the sum."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files.tables.cells import cell_text, texts_of

_SUBTOTAL = (  # words that no item has in its name
    r"(?:grand|sub|sous|group)[ -]?tota{1,2}l[es]?|zwischensumme|gesamtsumme|gesamtergebnis"
    r"|teilergebnis|eindtotaal|total g[eé](?:n[eé])?ral|totale (?:complessivo|generale|parziale)"
    r"|delsumma|mellemsum|mezisoučet|välisumma|részösszeg|(?:ara|genel) toplam|общий итог|итого"
    r"|[小合总總総][计計]|汇总|集計|소계|합계|총계"
)
_TOTAL = (  # words that make a total if they stand alone
    rf"{_SUBTOTAL}|totals?|totale|totaal|totalt|totaux|totales|sum|summe|gesamt|insgesamt|razem"
    r"|ogółem|celkem|i alt|yhteensä|összesen|toplam|итог|всего|σύνολο|المجموع|الإجمالي|計"
)
_MAYBE = rf"{_TOTAL}|somme|somma|suma|soma|summa|сумма|ergebnis|result|overall|all"
_STATISTIC = "average|avg|mean|median|max|maximum|min|minimum|count|durchschnitt|moyenne"
_CJK = r"[小合总總総][计計]|汇总|集計"
_EDGE = r"[^\pL\pN]"
_LEVELS = 50  # a total may reach back over so many earlier ones
_TELLING = 50  # smaller numbers are often a sum by chance
_ROUNDING = 1e-3  # of a total of rounded numbers


def labelled_totals(frame: pd.DataFrame) -> np.ndarray:
    """The rows whose first cell that holds anything says no more than "Total", or "Subtotal X"."""
    return _are_totals(_labels(frame))


def _are_totals(labels: pa.Array) -> np.ndarray:
    alone = _matches(labels, rf"^{_EDGE}*(?:{_TOTAL}){_EDGE}*$")
    return alone | _has_word(labels, _SUBTOTAL)


def _has_word(labels: pa.Array, words: str) -> np.ndarray:
    return _matches(labels, rf"(?:^|{_EDGE})(?:{words})(?:$|{_EDGE})|(?:{_CJK})\s*$")


def _matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts, "(?i)" + pattern))


def _labels(frame: pd.DataFrame) -> pa.Array:
    """Each row's first cell that holds anything, if that is text."""
    labels = pa.nulls(len(frame), pa.string())
    for _, column in frame.items():
        if not labels.null_count:
            break
        labels = pc.coalesce(labels, texts_of(column, numbers=False))
    return labels.fill_null("")


@dataclass
class TotalFinder:
    """Goes down a table. `code` is the position of the items' codes, if they have any.

    Sums alone never rule out a row that has a code: 100, 200 and 300 may well be three items.
    A sum here has an entry for each column of numbers, and last the count of the rows.
    """

    code: int | None
    width: int
    totals: list[int] = field(default_factory=list)
    doubtful: list[tuple[int, str]] = field(default_factory=list)  # kept as items, with the label
    _sum: np.ndarray = field(init=False)
    _starts: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=_LEVELS))  # of groups
    _above: Sequence[str] = ()  # the first cells of the last chunk's last row

    def __post_init__(self) -> None:
        self._sum = np.zeros(self.width + 1)

    def add(self, frame: pd.DataFrame, numbers: np.ndarray) -> None:
        """`numbers` has a row for each of the chunk's, NaN where blank."""
        empty = np.isnan(numbers).all(axis=1)
        rows = np.column_stack([np.nan_to_num(numbers, posinf=0, neginf=0), ~empty])
        labels = codes = _labels(frame)
        sure, unnamed = _are_totals(labels), _matches(labels, r"^\*+$")
        if self.code is not None:
            cells = texts_of(frame.iloc[:, self.code])
            unnamed |= np.asarray(cells.is_null()) & (2 * cells.null_count <= len(frame))
            codes = cells.fill_null("")
        if not codes.equals(labels):
            sure |= _has_word(codes, _SUBTOTAL)
            labels = pc.if_else(_has_word(codes, _MAYBE), codes, labels)
        worded, at = _has_word(labels, f"{_MAYBE}|{_STATISTIC}"), 0
        for stop in np.flatnonzero(sure | ((unnamed | worded) & ~empty)).tolist():
            self._pass(rows[at:stop], frame.index[at], labels[at:stop])
            label, row = labels[stop].as_py(), frame.index[stop]
            own, above = _texts(frame, stop), _texts(frame, stop - 1) if stop else self._above
            if sure[stop] or self._is_total(row, rows[stop], label, worded[stop], own, above):
                self.totals.append(row)
                self._starts.append(self._sum)
            else:
                self._sum = self._sum + rows[stop]
            at = stop + 1
        if at < len(frame):
            self._pass(rows[at:], frame.index[at], labels[at:])
        self._above = _texts(frame, -1) if len(frame) else ()

    def finish(self, length: int) -> None:
        """In a table without codes, a last row that sums several columns is a total."""
        last = [row for row, _ in self.doubtful[-1:]] == [length - 1]
        if last and self.code is None and self.width > 1:
            self.totals.append(self.doubtful.pop()[0])

    def _is_total(
        self,
        at: int,
        row: np.ndarray,
        label: str,
        worded: bool,
        own: Sequence[str],
        above: Sequence[str],
    ) -> bool:
        """Whether a row with no code, or one that is `worded` like a total, is one."""
        if re.fullmatch(rf"(?i)\W*(?:{_STATISTIC})\W*", label):
            return self.totals[-1:] == [at - 1]
        if worded and not re.search(rf"(?i)(?<!\w)(?:{_MAYBE})(?!\w)", label):
            return False
        named = bool(re.search(rf"(?i)^\W*(?:{_TOTAL})\b|\b(?:{_TOTAL})\W*$", label))
        group = re.sub(rf"(?i)\b(?:{_MAYBE}|for|of)\b", "", label).strip(" :-*()").casefold()
        pairs = [pair for i, pair in enumerate(zip(own, above, strict=False)) if i != self.code]
        closes_group = (label.casefold(), group) in pairs  # "Bolts Total" or "Bolts" under "Bolts"
        if named and group and closes_group:
            return True
        blocks, filled = self._sum - np.array([0 * self._sum, *self._starts]), row[:-1] != 0
        same = np.isclose(blocks[:, :-1], row[:-1], rtol=_ROUNDING, atol=0)[:, filled]
        sums = ((blocks[:, -1] > 1) & same.any(axis=1)).any()
        repeats = ((blocks[:, -1] == 1) & same.all(axis=1)).any() and filled.any()
        if worded:  # one row repeated is a total only under a label such as spreadsheets give
            found = sums or (repeats and re.search(rf"(?i)(?:{_TOTAL}|ergebnis)\W*$|:", label))
        else:  # a row with other text, such as a second site, may continue the item above
            has_text = re.search(r"[^\W\d]", label)
            found = (sums and (not has_text or closes_group)) or (repeats and not has_text)
        if not found and (named or sums):
            self.doubtful.append((at, label))
        return bool(found)

    def _pass(self, rows: np.ndarray, first: int, labels: pa.Array) -> None:
        """Go over rows that look like items. One that sums three or more is doubted."""
        before = self._sum + np.cumsum(rows, axis=0) - rows
        heading = np.maximum.accumulate(np.where(rows[:, -1] == 0, np.arange(len(rows)), -1))
        latest = self._starts[-1] if self._starts else 0.0
        blank, doubted = rows[:, :-1] == 0, np.zeros(len(rows), dtype=bool)
        for block in (before, before - np.where(heading[:, None] < 0, latest, before[heading])):
            same = (np.abs(block - rows) <= 1e-9 * np.abs(rows))[:, :-1]
            doubted |= (same | blank).all(axis=1) & (block[:, -1] > 2)
        for row in np.flatnonzero(doubted & (rows[:, :-1] >= _TELLING).any(axis=1)).tolist():
            self.doubtful.append((first + row, labels[row].as_py()))
        if len(rows) and heading[-1] >= 0:
            self._starts.append(before[heading[-1]])
        self._sum = self._sum + rows.sum(axis=0)


def _texts(frame: pd.DataFrame, row: int) -> list[str]:
    return [
        cell_text(frame.iat[row, at]).strip().casefold() for at in range(min(3, frame.shape[1]))
    ]
