"""What there is to say beside the numbers: bad lines, the items' flags, notes and warnings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jels.formulations.language.note import Note

FEW = 10
"""With fewer observations, a standard deviation is uncertain by a quarter or more."""

FLAGS = (
    "too few",
    "no demand",
    "no lead time",
    "no defect rate",
    "starts late",
    "stops early",
    "trend",
    "season",
    "lumpy",
    "returns",
    "delays not exponential",
    "open orders",
    "blank defects",
    "mixed lines",
    "similar code",
    "bad lines",
)
_FLAG = re.compile(rf"(?:^|; )({'|'.join(FLAGS)}) \((.*?)\)(?=; |$)")

Words = str | Callable[[int], str]
"""A text, or the function that gives it for a row or an item."""


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where `below` is not positive."""
    return above / np.where(below > 0, below, np.nan)


def _said(words: Words, at: int) -> str:
    return words if isinstance(words, str) else words(at)


@dataclass
class Findings:
    bad: np.ndarray  # for each line, whether an estimate had to leave it out
    notes: list[str] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    flags: dict[str, dict[int, str]] = field(default_factory=dict)  # name -> item -> detail
    _faults: list[tuple[np.ndarray, Words]] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Note(code, text))

    def refuse(self, lines: np.ndarray, why: Words) -> None:
        self.bad |= lines
        self._faults.append((np.flatnonzero(lines), why))

    def problems(self, most: int) -> dict[int, str]:
        """Line -> what is wrong with it, for the `most` first that each check refused."""
        found: dict[int, dict[str, None]] = {}
        for lines, why in self._faults:
            for line in lines[:most].tolist():
                found.setdefault(line, {})[_said(why, line)] = None
        return {line: "; ".join(found[line]) for line in sorted(found)}

    def flag(self, name: str, items: np.ndarray, detail: Words) -> None:
        assert name in FLAGS, "or read_flags would miss it"
        for item in np.flatnonzero(items).tolist():
            details = self.flags.setdefault(name, {})
            before = f"{details[item]}, " if item in details else ""
            details[item] = before + _said(detail, item)

    def flag_texts(self, count: int) -> list[str]:
        texts: list[list[str]] = [[] for _ in range(count)]
        for name, details in self.flags.items():
            for item, detail in details.items():
                texts[item].append(f"{name} ({detail})")
        return ["; ".join(parts) for parts in texts]


def read_flags(cell: str) -> list[Note]:
    """A note for each flag in a cell that `flag_texts` wrote. A user's own text gives none."""
    return [
        Note(f"history-{name.replace(' ', '-')}", f"The history is flagged: {name} ({detail}).")
        for name, detail in _FLAG.findall(cell)
    ]
