"""Which column holds which value: headers in any case or spacing."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from jels._files.tables.rows import record_fields
from jels._files.tables.units import read_unit
from jels.formulations.language.errors import InputError, shown, unknown
from jels.formulations.language.model import Model, declared

MOST_RECORDS = 50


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
    """The names that a table's columns may supply: parameters, parts of lists, and constants.

    `others` are the names in formulas of --derive, and `headers` those that options name.
    """

    def __init__(
        self,
        model: type[Model],
        constants: Collection[str],
        mapped: Mapping[str, Any],
        others: Collection[str],
        headers: Collection[Any],
    ):
        parts = [c for n in record_fields(model) for cs in record_columns(model, n) for c in cs]
        self.names = [*model.model_fields, *sorted(constants), *parts]
        self._offered = [*model.model_fields, *sorted(constants), *parts[:6]]
        self._spellings: dict[str, list[str]] = {}
        for name in self.names:
            self._spellings.setdefault(key(name), []).append(name)
        # "Demand (units/year)" is demand. "Demand (units/week)" is not, until it is mapped.
        for name in model.model_fields:
            about = declared(model, name)
            for note in (about["unit"], about["symbol"]):
                self._spellings.setdefault(key(name + note), [name])
        self._others = sorted(others)
        self.mapped = {self.name(name, "--column"): header for name, header in mapped.items()}
        self._other_keys = {key(text).strip("%") for text in (*mapped.values(), *others, *headers)}

    def knows(self, header: str) -> bool:
        return key(header) in self._spellings or key(header).strip("%") in self._other_keys - {""}

    def spells(self, header: Any, name: str) -> bool:
        """Whether the header is just the name, with at most its own unit or symbol."""
        is_rate = re.search(r"/ ?\w\W*$", str(header))  # "Demand/d" is not "Demand (D)"
        is_scaled = bool(read_unit(header).sizes)  # by a sign, such as that for cents
        return name in self._spellings.get(key(header), ()) and not (is_rate or is_scaled)

    def positions(self, header: Sequence[Any]) -> dict[str, int]:
        """Name -> the position of its column, in the order of the columns."""
        found = {n: [position(f"--column {n}", given, header)] for n, given in self.mapped.items()}
        for at, text in enumerate(header):
            for name in self._spellings.get(key(text), ()):
                if name not in self.mapped:
                    found.setdefault(name, []).append(at)
        for name, places in found.items():
            if len(places) > 1:
                both = " and ".join(shown(header[at]) for at in places)
                raise InputError(
                    f"{name}: the columns {both} both give it; "
                    f'rename one, or choose with --column "{name}=HEADER"'
                )
        return dict(sorted(((n, places[0]) for n, places in found.items()), key=lambda p: p[1]))

    def name(self, given: str, option: str) -> str:
        """The name that `given` spells."""
        others = [name for name in self._others if key(name) == key(given)]
        if not (names := self._spellings.get(key(given)) or others):
            raise InputError(f"{option}: {unknown('parameter', given, self._offered)}")
        return given if given in names else names[0]


def _loose_key(header: Any) -> str:
    """Without a percent sign, or the time of day of a date."""
    return key(str(header).removesuffix(" 00:00:00")).replace("%", "")


def places_of(given: Any, header: Sequence[Any]) -> list[int]:
    """The columns with that header, or else with one that differs only in its spelling."""
    for spelling in (lambda text: text, key, _loose_key):
        wanted = spelling(given)
        if places := [at for at, text in enumerate(header) if spelling(text) == wanted != ""]:
            return places
    return []


def position(option: str, given: Any, header: Sequence[Any]) -> int:
    """The one column that a user has named."""
    if not (places := places_of(given, header)):
        texts = {key(text): text for text in header}
        close = get_close_matches(key(given)[:100], texts, n=1)
        listed = f"the headers are {', '.join(map(shown, header[:30])) or 'missing'}"
        hint = f"did you mean {shown(texts[close[0]])}?" if close else listed
        raise InputError(f"{option}: unknown column {shown(given)}: {hint}")
    if len(places) > 1:
        raise InputError(f"{option}: several columns are named {shown(given)}; rename one")
    return places[0]
