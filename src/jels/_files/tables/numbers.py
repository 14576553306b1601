"""Numbers as people type them: "$4.50 ", "1.000,99 €", "10%", "(3)"."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._files.tables.cells import arrow, is_missing, is_number, is_text, texts_of
from jels._files.tables.words import CURRENCIES
from jels.formulations.language.errors import InputError, shown

CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\$|[£¤¥\u20a0-\u20bf\uffe5元円฿]|{'|'.join(CURRENCIES)}"
    r"|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?)"
)
_DRESSED = re.compile(
    rf"(?P<before>[-+(]?) ?{CURRENCY}? ?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    rf" ?(?P<percent>%?)(?P<close>\)?) ?{CURRENCY}?(?P<after>[-)]?)"
)
_ACCOUNTING_ZERO = re.compile(rf"{CURRENCY} ?-|- ?{CURRENCY}")
_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\uff05": "%", "\uff0e": ".", "\uff0c": ","}
    | dict.fromkeys("\0\u200b\u200e\u200f\ufeff", "")
)
_SHAPES = {  # the digits of a number, for each decimal mark
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])(?:\d{{3}}(?P=gap))*\d{{3}}"
        rf"|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})(?:{re.escape(mark)}\d*)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_PLAIN = re.compile(r" *[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,20}))? *")  # so not 1.234
_BARE = r"^-?(0|[1-9]\d{0,10})(\.\d+)?(e-\d+)?$"  # more digits make a code
_THOUSANDS = r"^(\D*[1-9]\d{0,2}\.\d{3})(\D*)$"  # or so a reader may think
_INFINITE = ("inf", "infinite", "infinity", "\N{INFINITY}")
_NOT_DIGIT = re.compile(r"\D")
_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


class AmbiguousNumber(ValueError):
    """A text that is one number with a decimal point, and another with a decimal comma."""


@dataclass(frozen=True)
class Notation:
    """How to read a number, such as 1,234, that would do with either decimal mark."""

    decimal: str | None = None
    stated: bool = False  # by the user, so that the other mark is an error
    point_is_usual: bool = False

    def read(self, text: str, *, percent: bool = True) -> float:
        """The number in `text`. A ValueError says what is wrong with it."""
        if _PLAIN.fullmatch(text) and not (self.stated and self.decimal == ","):
            return float(text)
        readings = _readings(text)
        if not readings:
            if text.startswith("="):
                raise ValueError("a formula with no stored value; save the file from a spreadsheet")
            raise ValueError("must be a number")
        if not percent and "%" in text:
            raise ValueError("must be an amount, not a percentage")
        if self.decimal in readings:
            return readings[self.decimal]
        if self.stated:
            raise ValueError(f"must be a number with the decimal mark {self.decimal!r}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.point_is_usual and re.fullmatch(r"[-+$£\d.%\s]+([eE][-+]?\d+)?\s*", text):
            return readings["."]
        raise AmbiguousNumber(
            f"ambiguous: it is {shown(readings['.'])} with --decimal point, "
            f"and {shown(readings[','])} with --decimal comma"
        )

    def with_point(self, text: str) -> str:
        """`text` as any notation reads it: "1.250,5 €" is "1250.5 €". What is no number stays."""
        try:
            value = self.read(text)
        except AmbiguousNumber:
            raise
        except ValueError:
            return text
        if not (match := _DRESSED.fullmatch(_tidy(text))):
            return text
        mark = next(mark for mark, number in _readings(text).items() if number == value)
        digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
        plain = re.sub(_THOUSANDS, r"\g<1>0\2", match.string.replace(match["digits"], digits, 1))
        return text if plain == match.string else plain


def unambiguous(texts: pa.Array) -> pa.Array:
    """Bare numbers, where 1.125 has become 1.1250, which nobody reads as 1125."""
    tails = pc.subtract(pc.binary_length(texts), pc.find_substring(texts, "."))
    maybe = pc.equal(tails, len(".125")).fill_null(False)  # far quicker than the pattern
    if not maybe.true_count:
        return texts
    mended = pc.replace_substring_regex(texts.filter(maybe), _THOUSANDS, r"\10\2")
    return pc.replace_with_mask(texts, maybe, mended)


def numbers_if_plain(column: pd.Series) -> pd.Series:
    """The column as numbers, if each cell is a bare one that reads the same in any notation."""
    texts = texts_of(column)
    bare = pc.all(pc.match_substring_regex(texts, _BARE)).as_py()
    if not (bare and unambiguous(texts).equals(texts)):
        return column
    is_whole = not pc.any(pc.match_substring_regex(texts, "[.e]")).as_py()
    numbers = texts.cast(pa.int64() if is_whole else pa.float64())
    return pd.Series(pd.arrays.ArrowExtensionArray(numbers), index=column.index)


def stated_notation(decimal: Any) -> Notation:
    if not isinstance(decimal, str) or decimal.lower() not in _NAMES:
        raise InputError(f"decimal = {shown(decimal)}: must be point or comma")
    return Notation(_NAMES[decimal.lower()], stated=True)


def find_notation(chunks: Iterable[list[pd.Series]], point_is_usual: bool) -> Notation:
    """The decimal mark that the first telling numbers show, unless they disagree."""
    for columns in chunks:
        marks: set[str] = set()
        for column in columns:
            for text in _telling_texts(column):
                if len(readings := _readings(text)) == 1:
                    marks.update(readings)
        if marks:
            return Notation(marks.pop() if len(marks) == 1 else None)
    return Notation(point_is_usual=point_is_usual)


def holds_numbers(texts: list[str]) -> bool:
    """Whether most of those with a digit are numbers. One such as 007 makes them codes."""
    texts = [text for text in texts if re.search(r"\d", text)]
    has_code = any(re.fullmatch(r"0\d[^,]*", text) for text in texts)
    return not has_code and 2 * sum(bool(_readings(text)) for text in texts) > len(texts)


def read_numbers(
    column: pd.Series, notation: Notation, *, percent: bool = True, infinite: bool = False
) -> tuple[np.ndarray, dict[int, str]]:
    """The column as floats, NaN where blank or faulty, and row -> "cell: fault".

    With `infinite`, a cell may say inf.
    """
    values, cells, rest = _plain_numbers(column, notation)
    faults, seen = {}, {}  # type: ignore[var-annotated]
    for row, cell in zip(rest.tolist(), cells, strict=True):
        if isinstance(cell, str) and cell in seen:
            values[row] = seen[cell]
            continue
        if infinite and isinstance(cell, str) and cell.strip().lower() in _INFINITE:
            values[row] = math.inf
            continue
        try:
            values[row] = read_cell(cell, notation, percent=percent)
        except ValueError as error:
            faults[row] = f"{shown(cell) if isinstance(cell, str | int) else cell}: {error}"
        else:
            if isinstance(cell, str):
                seen[cell] = values[row]
    for row in np.flatnonzero((np.isneginf if infinite else np.isinf)(values)).tolist():
        faults[row], values[row] = f"{shown(values[row])}: must be a finite number", np.nan
    return values, faults


def read_cell(cell: Any, notation: Notation, *, percent: bool = True) -> float:
    if isinstance(cell, str):
        return notation.read(cell, percent=percent) if cell.strip() else math.nan
    if is_missing(cell):
        return math.nan
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        raise ValueError("must be a number")
    return float(cell) if abs(cell) < 1e308 else math.inf  # type: ignore[operator]


def _plain_numbers(column: pd.Series, notation: Notation) -> tuple[np.ndarray, Any, np.ndarray]:
    """The numbers that can be read all at once, then the other cells and their rows."""
    array = None if column.dtype == object else arrow(column)
    if array is not None and is_number(array.type):
        values = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
        return values, [], np.arange(0)
    if array is None or not is_text(array.type):
        return np.full(len(column), np.nan), column.tolist(), np.arange(len(column))
    fraction = rf"(\{notation.decimal}\d+)?" if notation.decimal else ""
    array = array.fill_null("")
    plain = pc.match_substring_regex(array, rf"^-?\d+{fraction}([eE][-+]?\d+)?$")
    digits = pc.if_else(plain, array, None)
    if notation.decimal == ",":
        digits = pc.replace_substring(digits, ",", ".")
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    rest = pc.indices_nonzero(pc.and_not(pc.not_equal(array, ""), plain))
    return values, array.take(rest).to_pylist(), rest.to_numpy()


def _telling_texts(column: pd.Series) -> set[str]:
    """One text for each pattern of digits and marks in the column."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        return set()
    if column.dtype == object or not is_text((texts := arrow(column)).type):
        texts = pa.array([cell for cell in column.tolist() if isinstance(cell, str)], pa.string())
    patterns = pc.replace_substring_regex(texts.unique().drop_null(), "[1-9]", "1")
    patterns = pc.replace_substring_regex(patterns, r"1\d\d\d\d+", "1111")
    return set(patterns.unique().to_pylist())


def _tidy(text: str) -> str:
    text = " ".join(text.translate(_SPELLINGS).split()).removeprefix("'")
    is_kept_as_text = text.startswith('="') and text.endswith('"')  # as some exports do
    return text[2:-1] if is_kept_as_text else text


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark with which `text` is one."""
    text = _tidy(text)
    if _ACCOUNTING_ZERO.fullmatch(text):
        return dict.fromkeys(_SHAPES, 0.0)
    if len(text) > 400 or not (match := _DRESSED.fullmatch(text)):
        return {}
    no_cents = match.string[match.end("digits") - 1 :].startswith((",-", ".-"))  # 1.250,-
    signs = match["before"] + match["sign"] + match["close"] + ("" if no_cents else match["after"])
    if signs not in ("", "+", "-", "()"):
        return {}
    power = int((match["exponent"] or "e0")[1:]) - 2 * len(match["percent"])
    readings = {}
    for mark, shape in _SHAPES.items():
        if (found := shape.fullmatch(match["digits"])) and not (match["exponent"] and found["gap"]):
            whole, _, fraction = match["digits"].partition(mark)
            number = float(f"{re.sub(_NOT_DIGIT, '', whole)}.{fraction}e{power}")
            readings[mark] = -number if signs in ("-", "()") else number
    return readings
