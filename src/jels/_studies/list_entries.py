"""The numbers inside a parameter that is a list, under names such as `buyers[0][2]`."""

from collections.abc import Mapping
from typing import Any


def entries_of(name: str, value: Any) -> dict[str, float]:
    """Each continuous number in `value`, at any depth. A plain number is its own only entry."""
    if not isinstance(value, tuple | list):
        return {name: value} if isinstance(value, float) else {}
    parts = (entries_of(f"{name}[{i}]", part) for i, part in enumerate(value))
    return {entry: number for part in parts for entry, number in part.items()}


def with_entries(name: str, value: Any, changes: Mapping[str, Any]) -> Any:
    """`value`, with the entries that `changes` names replaced."""
    if name in changes or not isinstance(value, tuple | list):
        return changes.get(name, value)
    return tuple(with_entries(f"{name}[{i}]", part, changes) for i, part in enumerate(value))
