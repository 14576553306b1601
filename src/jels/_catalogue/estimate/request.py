"""What was asked for: which column is which, and whether they estimate anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf
from typing import Any

from jels._files.tables.dates import day_text, read_limit
from jels._files.tables.headers import key, position
from jels.formulations.language.errors import InputError, shown

ROLES = ("item", "date", "quantity", "ordered", "received", "defective")
_RECIPES = (
    "Demand needs --date and --quantity. Lead times need --ordered and --received. "
    "Defects need --defective and --quantity."
)


@dataclass(frozen=True)
class Request:
    items: tuple[Any, ...]  # the headers of the columns that together tell the items apart
    headers: dict[str, Any]  # by role, for the others that were given
    date_order: str | None
    start: float  # days since 1970, and infinite unless given
    end: float

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Request":
        start, end = given["start"], given["end"]
        first = -inf if start is None else read_limit("--start", start, last=False)
        last = inf if end is None else read_limit("--end", end, last=True)
        if last < first:
            raise InputError(f"--end = {day_text(last)}: must not be before --start")
        item = given["item"]
        items = tuple(item) if isinstance(item, list | tuple) else () if item is None else (item,)
        headers = {role: given[role] for role in ROLES[1:] if given[role] is not None}
        return cls(items, headers, given["date_order"], first, last)

    @property
    def limited(self) -> bool:
        return self.start > -inf or self.end < inf

    def knows(self, header: str) -> bool:
        return key(header) in map(key, (*self.items, *self.headers.values()))

    def positions(self, header: Sequence[Any]) -> tuple[list[int], dict[str, int]]:
        """Those of the items' columns, and by role those of the others."""
        if fault := self._fault():
            raise InputError(f"{fault}. {_RECIPES} {_listed(header)}")
        named = [*(("item", given) for given in self.items), *self.headers.items()]
        found = [(role, _position(role, given, header)) for role, given in named]
        for (other, place), (role, at) in combinations(found, 2):
            if at == place and not (other == "date" and role in ("ordered", "received")):
                raise InputError(f"--{other} and --{role}: must name different columns")
        return [at for _, at in found[: len(self.items)]], dict(found[len(self.items) :])

    def _fault(self) -> str:
        given = self.headers.keys()
        if "ordered" in given and "received" not in given:
            return "--ordered: needs --received"
        if "received" in given and not given & {"ordered", "defective"}:
            return "--received: needs --ordered, since deliveries are not taken for demand"
        if not given & {"date", "ordered", "defective"}:
            return "nothing to estimate"
        if self.limited and not given & {"date", "received"}:
            return "--start and --end: need a column of dates"
        return ""


def _position(role: str, given: Any, header: Sequence[Any]) -> int:
    if not isinstance(given, str | int):
        raise InputError(f"--{role}: must be a column's header, not a {type(given).__name__}")
    return position(f"--{role}", given, header)


def _listed(header: Sequence[Any]) -> str:
    return f"The headers are {', '.join(map(shown, header[:30])) or 'missing'}."
