"""Which item each line belongs to."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jels._catalogue.estimate.findings import Findings, counted
from jels._files.tables.cells import arrow, cell_text, is_text
from jels._files.tables.totals import labelled_totals
from jels.formulations.language.errors import shown

_SPACE = r"[\pZ\p{Cc}\p{Cf}]+"  # and whatever else cannot be seen


def read_items(
    columns: list[pd.Series], totals: np.ndarray, dated: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[tuple[str, ...]], np.ndarray]:
    """Each line's index in a list of items or else -1, that list, and the lines that are totals.

    An item has a code from each of `columns`.
    """
    parts = [_read_codes(column, dated, findings) for column in columns]
    items = np.zeros(len(totals), dtype=np.int64)
    named = np.ones(len(totals), dtype=bool)
    for places, codes, labels in parts:
        items = pd.factorize(items * len(codes) + places)[0]
        named &= np.array([bool(code) for code in codes])[places]
        totals = totals | labels
    lines = np.flatnonzero(named & ~totals)
    _, first, inverse = np.unique(items[lines], return_index=True, return_inverse=True)
    items = np.full(len(totals), -1)
    items[lines] = inverse
    keys = [tuple(codes[places[line]] for places, codes, _ in parts) for line in lines[first]]
    return items, keys, totals


def _read_codes(
    column: pd.Series, dated: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Each line's index in a list of codes, that list, and the lines that are totals."""
    cells = as_text(column).dictionary_encode()
    trimmed = pc.replace_substring_regex(cells.dictionary, rf"^{_SPACE}|{_SPACE}$", "")
    tidy = pc.replace_substring_regex(trimmed, _SPACE, " ").dictionary_encode()
    items = tidy.indices.to_numpy()[cells.indices.to_numpy()]
    _, first, spellings = np.unique(tidy.indices.to_numpy(), return_index=True, return_counts=True)
    codes = trimmed.take(first).to_pylist()
    if joined := [code for code, count in zip(codes, spellings, strict=True) if count > 1 and code]:
        findings.notes.append(
            f"Joined codes that differ only by extra spaces, for {counted(len(joined), 'item')} "
            f"such as {shown(joined[0])}."
        )
    sure, likely = _total_labels(codes)
    return items, codes, sure[items] | (likely[items] & ~dated)


def code_column(column: pd.Series, codes: Iterable[str]) -> list[Any]:
    """The codes for the output. They are whole numbers only if the input's are."""
    return list(map(int if pd.api.types.is_integer_dtype(column.dtype) else str, codes))


def label(codes: tuple[str, ...]) -> str:
    return " / ".join(codes)


def flag_similar(codes: list[tuple[str, ...]], findings: Findings) -> None:
    """Codes that differ by case, spaces, punctuation or leading zeros may be one item, or two."""
    groups = defaultdict(list)
    for at, parts in enumerate(codes):
        groups[tuple(map(_loosely, parts))].append(at)
    twins = {at: same[at == same[0]] for same in groups.values() if len(same) > 1 for at in same}
    similar = np.isin(np.arange(len(codes)), list(twins))
    findings.flag("similar code", similar, lambda at: shown(label(codes[twins[at]])))


def _loosely(code: str) -> str:
    """Punctuation counts at the end and between digits: A- is not A, and 1/2 is not 12."""
    plain = re.sub(r"[\W_]+(?=[^\W\d_])|(?<!\d)[\W_]+(?=\d)", "", "".join(code.casefold().split()))
    return re.sub(r"[\W_]+(?=\d)", "-", plain).lstrip("0")


def as_text(column: pd.Series) -> pa.Array:
    array = arrow(column)
    if is_text(array.type) and column.dtype != object:
        return array.cast(pa.string()).fill_null("")
    try:
        at, cells = pd.factorize(column)
    except (TypeError, pa.ArrowException):  # lists in the cells
        at, cells = pd.factorize(column.map(cell_text))
    whole = (int(c) if isinstance(c, float) and c.is_integer() else c for c in cells.tolist())
    return pa.array([*map(cell_text, whole), ""], pa.string()).take(at % (len(cells) + 1))


def _total_labels(codes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Which codes are totals, as "Total" is and "A Total" if A is an item; and which may be."""

    def are_labels(texts: list[str]) -> np.ndarray:
        return labelled_totals(pd.DataFrame({0: pd.Series(texts, dtype="string[pyarrow]")}))

    sure, likely, known = are_labels(codes), np.zeros(len(codes), dtype=bool), set(codes)
    for pattern in (r"(?P<label>\S+) (?P<rest>.+)", r"(?P<rest>.+) (?P<label>\S+)"):
        parts = list(map(re.compile(pattern).fullmatch, codes))
        labelled = are_labels([part["label"] if part else "" for part in parts])
        likely |= labelled
        sure |= labelled & np.array([bool(p and p["rest"] in known) for p in parts], dtype=bool)
    return sure, likely
