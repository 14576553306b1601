"""Read TOML and JSON that are not nested so deeply as to exhaust the stack or the memory."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from jels.formulations.language.errors import InputError

MAX_DEPTH = 100
_TOO_DEEP = f"its keys, tables and lists may nest at most {MAX_DEPTH} deep"

# A string need not be closed to match, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_DOTTED = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+)++")


def read_toml(text: str) -> Any:
    """Dotted keys are checked first: the parser's memory grows with the square of their parts."""
    keys = _DOTTED.finditer(_STRING_OR_COMMENT.sub("s", text))
    if any(key[0].count(".") >= MAX_DEPTH for key in keys):
        raise InputError(_TOO_DEEP)
    return read_shallow(tomllib.loads, text)


def read_shallow(parse: Callable[[str], Any], text: str) -> Any:
    """`parse(text)`, if that is within the limit."""
    try:
        data = parse(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        level = [entry for part in level for entry in _entries(part)]
    if level:
        raise InputError(_TOO_DEEP)
    return data


def _entries(part: Any) -> Any:
    return part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
