"""Formulas that compute a value from a row's cells, such as `sum(jan:dec)`."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.expressions import Formula
from jels.formulations.language.parsing import MAX_LENGTH, parse_formula

_OVER_COLUMNS: dict[str, Callable[..., Any]] = {
    "sum": np.nansum,
    "mean": np.nanmean,
    "sd": lambda cells, axis: np.nanstd(cells, axis=axis, ddof=1),
    "min": np.nanmin,
    "max": np.nanmax,
}
_OTHER_NAMES = {"average": "mean", "avg": "mean", "stdev": "sd", "std": "sd"}
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)"|`([^`]*)`|[\u2018\u201c](.*?)[\u2019\u201d]""")
_CALL = re.compile(rf"\b({'|'.join([*_OVER_COLUMNS, *_OTHER_NAMES])})\s*\(([^()]*)\)", re.I)
_THROUGH = re.compile(r":|\.\.\.?")
_HUNDREDTH = re.compile(r"(?<![\w.])(100(\.0*)?|0?\.01|1e-?2)(?![\w.])")


@dataclass(frozen=True)
class Aggregate:
    """A function of several columns. Each of `spans` is the first and last header of a range."""

    text: str
    function: str
    spans: tuple[tuple[str, str], ...]

    def value(self, cells: np.ndarray) -> np.ndarray:
        """Blank cells are skipped, as in a spreadsheet. A row of nothing else stays blank."""
        with warnings.catch_warnings(action="ignore"):
            values = _OVER_COLUMNS[self.function](cells, axis=0)
        return np.where(np.isnan(cells).all(axis=0), np.nan, values)


@dataclass(frozen=True)
class Derivation:
    """`formula` has a stand-in name for each quoted header and each aggregate."""

    text: str
    formula: Formula
    quoted: Mapping[str, str]
    aggregates: Mapping[str, Aggregate]

    @classmethod
    def of(cls, name: str, text: str) -> Self:
        where, text = f"derive {name}", " ".join(text.split())
        quoted: dict[str, str] = {}
        aggregates: dict[str, Aggregate] = {}
        if len(text) > MAX_LENGTH:
            raise InputError(f"{where}: an expression may have at most {MAX_LENGTH} characters")

        def quote(found: re.Match[str]) -> str:
            quoted[stand_in := f"_c{len(quoted)}_"] = found[found.lastindex or 0]
            return stand_in

        def aggregate(found: re.Match[str]) -> str:
            function = _OTHER_NAMES.get(found[1].lower(), found[1].lower())
            if function in ("min", "max") and not _THROUGH.search(found[2]):
                return found[0]
            spans = []
            for part in found[2].split(","):
                ends = [quoted.get(end.strip(), end.strip()) for end in _THROUGH.split(part)]
                if len(ends) > 2 or not all(ends):
                    raise InputError(f"{where}: write {function}(first:last), or {function}(a, b)")
                spans.append((ends[0], ends[-1]))
            stand_in = f"_a{len(aggregates)}_"
            aggregates[stand_in] = Aggregate(restored(found[0]), function, tuple(spans))
            return stand_in

        def restored(said: str) -> str:
            texts = {n: a.text for n, a in aggregates.items()} | {
                n: shown(h) for n, h in quoted.items()
            }
            return re.sub(r"_[ac]\d+_", lambda found: texts.get(found[0], found[0]), said)

        try:
            formula = parse_formula(where, _CALL.sub(aggregate, _QUOTED.sub(quote, text)))
        except InputError as error:
            form = "A formula is as in 12 * monthly_units, 'Unit cost' * 0.2 or sum(jan:dec)."
            raise InputError(f"{restored(str(error))}\n{form}") from None
        return cls(text, replace(formula, where=where), quoted, aggregates)

    def references(self) -> set[str]:
        """The names and headers in it."""
        ends = {end for each in self.aggregates.values() for span in each.spans for end in span}
        names = self.formula.names() - self.aggregates.keys()
        return ends | {self.quoted.get(name, name) for name in names}

    @property
    def only_name(self) -> str | None:
        """The one name that is all of the formula, if it is."""
        return self.formula.text if self.formula.text in self.formula.names() else None

    @property
    def has_factor(self) -> bool:
        """Whether a number multiplies or divides in it, so that it may convert a unit."""
        products = (
            node
            for node in ast.walk(self.formula.tree)
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)
        )
        return any(isinstance(part, ast.Constant) for node in products for part in ast.walk(node))


def converts_percent(text: str) -> bool:
    """Whether a formula has a 100 or a 0.01, with which it may turn a percentage into a share."""
    return bool(_HUNDREDTH.search(text))
