"""The one error that bad input raises, and the wording that goes with it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the field, the value and the rule."""

    __module__ = "jels"


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**60:
        return "a number of over 60 digits"
    try:
        text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    except (RecursionError, ValueError):  # nested too deeply, or it holds such a number
        return f"a {type(value).__name__} too large to show"
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    close = get_close_matches(str(name)[:100].lower(), choices, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {shown(name)}: {hint}")


def too_many(count: int, most: float) -> str:
    """The rule that a list or a table of `count` entries breaks, or "" if it keeps it."""
    return f"must have at most {most:,} entries, not {count:,}" if count > most else ""


def finite_number(field: str, value: object) -> float:
    """`value` as a float, if it is a finite number or the text of one."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if isinstance(value, bool) or not abs(number) < float("inf"):
        raise InputError(f"{field} = {shown(value)}: must be a finite number")
    return number


def is_word(value: object) -> bool:
    """Whether it is text that is no number."""
    if not isinstance(value, str):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False
