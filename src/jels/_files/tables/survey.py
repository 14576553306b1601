"""One pass over a whole table, for what no single row shows."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files.tables.cells import cell_text, texts_of
from jels._files.tables.column import with_percent
from jels._files.tables.numbers import CURRENCY, Notation, read_numbers
from jels._files.tables.table import Table
from jels._files.tables.totals import TotalFinder
from jels._files.tables.units import read_unit
from jels._files.tables.words import words

_CODES = (  # the surest first
    r"\bsku\b",
    r"\b(item|part|product|article|artikel|material|stock) ?(code|id|no|nr|number|nummer)\b",
    r"^(item|part|product|article|artikel|material|code|id|reference|ref)s?( name)?$",
)
_NAME = r"(item|part|product|article|artikel)s?( name| desc\w*)?|desc\w*|name"
DATE = r"\b(date|datum|day|week|month|period|quarter|year|monat|fecha)\b"
_NO_CODE = rf"{DATE}|categor|group|class|family|type|supplier|vendor|region|site|wareh|store|note"
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "円": "¥", "\uffe5": "¥"}


@dataclass
class Facts:
    """About one column. Its bare numbers are those that are not 0, and have no sign of percent."""

    cells: int = 0  # that are not blank
    numbers: int = 0
    bare: int = 0
    above_one: int = 0
    largest: float = 0.0
    marked: int = 0  # as a percentage, by a sign in the text or by a format such as 0.0%
    signed: int = 0  # by the format 0.0"%"
    formatted: int = 0  # by either format
    currencies: set[str] = field(default_factory=set)

    @property
    def mostly_above_one(self) -> bool:
        return 2 * self.above_one > self.bare + self.marked

    def add(self, frame: pd.DataFrame, table: Table, at: int, notation: Notation) -> np.ndarray:
        """Take in a chunk, and give its numbers."""
        column = frame.iloc[:, at]
        values, faults = read_numbers(column, notation)
        known, signed = ~np.isnan(values), table.shown_as_percent(at, "sign", frame.index)
        marked = with_percent(column, table, at)
        bare = values[known & (values != 0) & ~marked & ~signed]
        self.cells += int(known.sum()) + len(faults)
        self.numbers += int(known.sum())
        self.bare += len(bare)
        self.above_one += int((bare > 1).sum())
        self.largest = float(bare.max(initial=self.largest))
        self.signed += int(np.sum(signed))
        self.marked += int(np.sum(marked & known))
        self.formatted += int(np.sum(signed | table.shown_as_percent(at, "scaled", frame.index)))
        texts = set(table.formats[at][frame.index]) if at in table.formats else set()
        if not pd.api.types.is_numeric_dtype(column.dtype):
            cells = texts_of(column).filter(pa.array(known))
            cells = cells.filter(pc.match_substring_regex(cells, r"[^-+\d.,e ]"))
            texts |= set(pc.replace_substring_regex(cells, r"\d", "").unique().to_pylist())
        self.currencies |= {sign for text in texts for sign in currencies_in(text)}
        return values


def currencies_in(text: str) -> set[str]:
    """Those in a cell, a header or a number format, in which [$€-407] is the euro."""
    text = re.sub(r"_.|\[\$([^]-]*)[^]]*]", lambda found: found[1] or " ", text)
    return {
        _SIGNS.get(sign, sign) for sign in re.findall(rf"(?<![a-zA-Z]){CURRENCY}(?![a-z])", text)
    }


@dataclass(frozen=True)
class Survey:
    facts: dict[int, Facts]
    unit_row: dict[int, str]  # what a row of units under the header says of each column
    code: int | None  # the position of the items' codes
    totals: frozenset[int]
    doubtful: list[tuple[int, str]]  # the rows that may be totals, with their labels
    repeated: list[tuple[str, int]]  # the codes that are in several rows, the commonest first


def survey(
    table: Table, used: Sequence[int], others: Collection[int], notation: Notation
) -> Survey:
    """`used` are the positions of the numbers, and `others` those of the other columns in use."""
    head = next(table.chunks())
    code = _code_column(head, {*used, *others})
    facts, finder, codes = {at: Facts() for at in used}, TotalFinder(code, len(used)), []
    if by_index := code is None and table.row_names is not None:
        finder.code = 0
    for frame in table.chunks():
        numbers = [facts[at].add(frame, table, at, notation) for at in used]
        named = pd.DataFrame({0: table.row_names}).loc[frame.index] if by_index else frame
        finder.add(named, np.reshape(numbers, (len(used), len(frame))).T)
        if code is not None:
            codes.append(texts_of(frame.iloc[:, code]))
    finder.finish(table.length)
    repeated = _repeated(codes, finder.totals)
    units = _unit_row(head, used, code)
    return Survey(facts, units, code, frozenset(finder.totals), finder.doubtful, repeated)


def _code_column(head: pd.DataFrame, used: Collection[int]) -> int | None:
    """The one that is named as codes are, or else a first one of text.

    Beside a date, an ID may only number the lines. Then a name of items that recurs comes first.
    """
    names = {at: " ".join(words(h)) for at, h in enumerate(head.columns) if at not in used}
    named = [[at for at, name in names.items() if re.search(code, name)] for code in _CODES]
    if any(re.search(DATE, name) for name in names.values()):
        items = [at for at, name in names.items() if re.fullmatch(_NAME, name)]
        named.insert(2, [at for at in items if _recurs(texts_of(head.iloc[:, at]).drop_null())])
    for at in chain(*named):
        return at
    for at in (at for at in (0, 1) if at in names and not re.search(_NO_CODE, names[at])):
        if any(re.search(r"[^\W\d]", cell_text(cell)) for cell in head.iloc[:20, at]):
            return at
    return None


def _recurs(cells: pa.Array) -> bool:
    return 0 < 2 * len(cells.unique()) <= len(cells)


def _repeated(chunks: Iterable[pa.Array], totals: list[int]) -> list[tuple[str, int]]:
    codes = pa.chunked_array(chunks, pa.string())
    items = np.ones(len(codes), dtype=bool)
    items[totals if len(codes) else []] = False
    counts = codes.filter(pa.array(items)).drop_null().value_counts()
    counts = counts.filter(pc.greater(counts.field("counts"), 1))
    pairs = zip(*(counts.field(name).to_pylist() for name in ("values", "counts")), strict=True)
    return sorted(pairs, key=lambda pair: -pair[1])


def _unit_row(head: pd.DataFrame, used: Sequence[int], code: int | None) -> dict[int, str]:
    """The first row's cells, if it has no code and no number, but a unit."""
    cells = {at: cell_text(head.iloc[0, at]).strip() for at in used} if len(head) else {}
    label = cell_text(head.iloc[0, code]) if cells and code is not None else ""
    is_item = not re.fullmatch(r"(?i)\W*(units?|uom|einheit|text|code)?\W*", label)
    has_number = any(
        re.search(r"\d", re.sub(r"(?<=per )10+|(?<!\d)000", "", cell)) for cell in cells.values()
    )
    if is_item or has_number or not any(map(read_unit, cells.values())):
        return {}
    return {at: cell for at, cell in cells.items() if cell}
