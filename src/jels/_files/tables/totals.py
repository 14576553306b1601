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
_CJK = r"[小合总總総][计計]|汇总|集計"
_EDGE = r"[^\pL\pN]"
_LEVELS = 50  # a total may reach back over so many earlier ones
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

    A sum has an entry for each column of numbers, and last the count of the rows.
    """

    code: int | None
    width: int
    totals: list[int] = field(default_factory=list)
    doubtful: list[tuple[int, str]] = field(default_factory=list)  # kept as items, with the label
    _sum: np.ndarray = field(init=False)
    _starts: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=_LEVELS))  # of groups
    _above: Sequence[object] = ()  # the cells of the last chunk's last row

    def __post_init__(self) -> None:
        self._sum = np.zeros(self.width + 1)

    def add(self, frame: pd.DataFrame, numbers: np.ndarray) -> None:
        """`numbers` has a row for each of the chunk's, NaN where blank."""
        empty = np.isnan(numbers).all(axis=1)
        rows = np.column_stack([np.nan_to_num(numbers, posinf=0, neginf=0), ~empty])
        labels = _labels(frame)
        sure, unnamed = _are_totals(labels), np.zeros(len(frame), dtype=bool)
        if self.code is not None:
            codes = texts_of(frame.iloc[:, self.code])
            unnamed = np.asarray(codes.is_null()) & ~empty & (2 * codes.null_count <= len(frame))
            sure |= _has_word(codes.fill_null(""), _SUBTOTAL)
            labels = pc.if_else(_has_word(codes.fill_null(""), _MAYBE), codes, labels)
        worded, at = _has_word(labels, _MAYBE) & ~empty, 0
        for stop in [*np.flatnonzero(sure | unnamed | worded).tolist(), len(frame)]:
            while at < stop:
                at += self._pass(rows[at:stop], frame.index[at], labels[at:stop])
            if stop == len(frame):
                break
            label, row = labels[stop].as_py() * bool(worded[stop]), frame.index[stop]
            above = frame.iloc[stop - 1].tolist() if stop and label else self._above
            if sure[stop] or self._sums(rows[stop], label, above):
                self._found(row)
            else:
                self._sum = self._sum + rows[stop]
                if re.search(rf"(?i)^(?:{_TOTAL})\b|\b(?:{_TOTAL})\W*$", label):
                    self.doubtful.append((row, label))
            at = stop + 1
        self._above = frame.iloc[-1].tolist() if len(frame) else self._above

    def _found(self, row: int) -> None:
        self.totals.append(row)
        self._starts.append(self._sum)

    def _sums(self, row: np.ndarray, label: str, above: Sequence[object]) -> bool:
        """Whether a row with no code, or with a total's word in its `label`, is a total."""
        group = re.sub(rf"(?i)\b(?:{_MAYBE}|for|of)\b", "", label).strip(" :-*()").casefold()
        named = bool(re.search(rf"(?i)\b(?:{_TOTAL})\b", label))
        if named and group and group in (cell_text(c).strip().casefold() for c in above[:3]):
            return self.code is None or cell_text(above[self.code]).strip().casefold() != group
        blocks, filled = self._sum - np.array([0 * self._sum, *self._starts]), row[:-1] != 0
        same = np.isclose(blocks[:, :-1], row[:-1], rtol=_ROUNDING, atol=0)[:, filled]
        # One row repeated is a total only under the label that spreadsheets give: "Bolts Total".
        as_excel = not label or bool(re.search(rf"(?i)(?:{_TOTAL}|ergebnis)\W*$|:", label))
        repeated = (blocks[:, -1] == 1) & same.all(axis=1) & as_excel & filled.any()
        return bool((repeated | ((blocks[:, -1] > 1) & same.any(axis=1))).any())

    def _pass(self, rows: np.ndarray, first: int, labels: pa.Array) -> int:
        """Go over rows that look like items, as far as one that is a sum. Gives their number."""
        before = self._sum + np.cumsum(rows, axis=0) - rows
        heading = np.maximum.accumulate(np.where(rows[:, -1] == 0, np.arange(len(rows)), -1))
        latest = self._starts[-1] if self._starts else 0.0
        # 100, 200 and 300 may well be three items. It takes several columns and several rows.
        filled, evidence = rows[:, :-1] != 0, np.zeros(len(rows))
        for block in (before, before - np.where(heading[:, None] < 0, latest, before[heading])):
            same = np.isclose(block, rows, rtol=1e-9, atol=0)[:, :-1]
            matched = (same | ~filled).all(axis=1) & filled.any(axis=1) & (block[:, -1] > 1)
            signs = (filled.sum(axis=1) > 1) * 1 + (block[:, -1] > 2)
            evidence = np.maximum(evidence, matched * signs)
        count = int(np.argmax(evidence == 2)) if (evidence == 2).any() else len(rows)
        for row in np.flatnonzero(evidence[:count] == 1).tolist():
            self.doubtful.append((first + row, labels[row].as_py()))
        if count and heading[count - 1] >= 0:
            self._starts.append(before[heading[count - 1]])
        self._sum = self._sum + rows[:count].sum(axis=0)
        if count < len(rows):
            self._found(first + count)
        return min(count + 1, len(rows))
