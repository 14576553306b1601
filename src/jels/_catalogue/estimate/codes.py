"""Which item each line belongs to."""

import re
from collections import defaultdict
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


def read_codes(
    column: pd.Series, totals: np.ndarray, dated: np.ndarray, findings: Findings
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Each line's index in a list of codes or else -1, that list, and the lines that are totals."""
    cells = _as_text(column).dictionary_encode()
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
    totals = totals | sure[items] | (likely[items] & ~dated)
    named = np.array([bool(code) for code in codes], dtype=bool)[items] & ~totals
    kept = np.bincount(items[named], minlength=len(codes)) > 0
    items = np.where(named, (np.cumsum(kept) - 1)[items], -1)
    return items, [code for code, keep in zip(codes, kept, strict=True) if keep], totals


def code_column(column: pd.Series, codes: list[str]) -> Any:
    """The codes for the output. They are whole numbers only if the input's are."""
    return [int(code) for code in codes] if pd.api.types.is_integer_dtype(column.dtype) else codes


def flag_similar(codes: list[str], findings: Findings) -> None:
    """Codes that differ by case, inner spaces or leading zeros may be one item, or two."""
    groups = defaultdict(list)
    for at, code in enumerate(codes):
        groups[code.casefold().replace(" ", "").lstrip("0")].append(at)
    twins = {at: same[at == same[0]] for same in groups.values() if len(same) > 1 for at in same}
    similar = np.isin(np.arange(len(codes)), list(twins))
    findings.flag("similar code", similar, lambda at: shown(codes[twins[at]]))


def _as_text(column: pd.Series) -> pa.Array:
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
