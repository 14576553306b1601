"""Which column holds which value: headers in any case or spacing, and ones that look misspelt."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from jels._files.tables.rows import record_fields
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.model import Model, declared

MOST_RECORDS = 50
_ALIKE = 0.8


def key(header: Any) -> str:
    """What is left of a header without its case, spacing and punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", str(header)).casefold())


def record_columns(model: type[Model], name: str) -> Iterator[list[str]]:
    """The names of the columns for each record of a list: plain, then numbered from 1."""
    fields = list(record_fields(model)[name].model_fields)
    yield fields
    for number in range(1, MOST_RECORDS + 1):
        yield [f"{field}_{number}" for field in fields]


class Vocabulary:
    """The names that a table's columns may supply: parameters, parts of lists, and constants."""

    def __init__(self, model: type[Model], constants: Collection[str], mapped: Mapping[str, Any]):
        parts = [c for n in record_fields(model) for cs in record_columns(model, n) for c in cs]
        self.parameters = list(model.model_fields)
        self._parts = parts
        self._constants = sorted(constants)
        self._spellings: dict[str, list[str]] = {}
        for name in (*self.parameters, *parts, *self._constants):
            self._spellings.setdefault(key(name), []).append(name)
        # "Demand (units/year)" is demand. "Demand (units/week)" is not, and is flagged.
        for name in self.parameters:
            about = declared(model, name)
            for note in (about["unit"], about["symbol"]):
                self._spellings.setdefault(key(name + note), [name])
        self._mapped = {self._name(name): header for name, header in mapped.items()}
        self._mapped_keys = {key(header) for header in self._mapped.values()}

    def knows(self, header: str) -> bool:
        return key(header) in self._spellings or key(header) in self._mapped_keys

    def positions(self, header: Sequence[Any]) -> dict[str, int]:
        """Name -> the position of its column, in the order of the columns."""
        found = {name: [_position(name, given, header)] for name, given in self._mapped.items()}
        for at, text in enumerate(header):
            for name in self._spellings.get(key(text), ()):
                if name not in self._mapped:
                    found.setdefault(name, []).append(at)
        for name, places in found.items():
            if len(places) > 1:
                both = " and ".join(shown(header[at]) for at in places)
                raise InputError(
                    f"{name}: the columns {both} both give it; "
                    f'rename one, or choose with --column "{name}=HEADER"'
                )
        return dict(sorted(((n, places[0]) for n, places in found.items()), key=lambda p: p[1]))

    def suspects(self, unused: Sequence[Any], taken: Collection[str]) -> list[str]:
        """A warning for each unused header that resembles a name that has no column."""
        names = [n for n in (*self.parameters, *self._constants, *self._parts) if n not in taken]
        warnings = []
        for header in unused:
            likeness, name = max(((_likeness(header, n), n) for n in names), default=(0, ""))
            if likeness >= _ALIKE:
                warnings.append(
                    f"The column {shown(header)} is not used, but looks like {name}; "
                    f'if it is that, add --column "{name}={header}".'
                )
        return warnings

    def _name(self, given: str) -> str:
        if not (names := self._spellings.get(key(given))):
            known = [*self.parameters, *self._constants, *self._parts[:6]]
            raise InputError(f"--column NAME=HEADER: {unknown('parameter', given, known)}")
        return given if given in names else names[0]


def _position(name: str, given: Any, header: Sequence[Any]) -> int:
    exact = [at for at, text in enumerate(header) if text == given]
    places = exact or [at for at, text in enumerate(header) if key(text) == key(given) != ""]
    if not places:
        raise InputError(f"--column {name}: {unknown('column', given, map(str, header))}")
    if len(places) > 1:
        raise InputError(f"--column {name}: several columns are named {shown(given)}; rename one")
    return places[0]


def _likeness(header: Any, name: str) -> float:
    text, wanted = key(header)[:100], key(name)
    matcher = SequenceMatcher(None, text, wanted)
    ratio = matcher.ratio() if matcher.quick_ratio() >= _ALIKE else 0.0
    longer = len(wanted) > 3 and wanted in text
    shorter = len(text) >= max(6, len(wanted) / 2) and text in wanted
    return max(ratio, _ALIKE + min(len(wanted), len(text)) / 1000 if longer or shorter else 0.0)
