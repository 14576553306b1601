"""Read the values of --variable and --cost into the tables that a scenario file has."""

import re
from typing import Any

from jels._files.scenarios.read import assignments
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.sheet import PARTIES

_NAMED = re.compile(r"\s*([^\s:=]+)\s*(?:[:=](.*))?", re.DOTALL)
_COST = re.compile(r"\s*([^\s:]+)\s*:\s*(\w+)\s*(?::|\bpays\b)(.+)", re.DOTALL)


def read_variables(texts: list[str] | None) -> dict[str, Any]:
    """From "name: lower=1, upper=400, owner=vendor", or "name={...}" as in a scenario file."""
    variables: dict[str, Any] = {}
    for text in texts or ():
        if not (found := _NAMED.fullmatch(text)):
            raise _malformed(text)
        name, rest = found[1], (found[2] or "").strip()
        if name in variables:
            raise InputError(f"--variable {name}: given twice")
        whole = assignments("--variable", [f"{name}={rest}"])[name] if rest[:1] == "{" else None
        variables[name] = whole if isinstance(whole, dict) else _settings(text, rest.strip("{}"))
    return variables


def _settings(text: str, rest: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    depth, parts = 0, [""]
    for character in rest:
        depth += (character in "([") - (character in ")]")
        parts[-1:] = [parts[-1], ""] if character == "," and not depth else [parts[-1] + character]
    for part in filter(None, map(str.strip, parts)):
        part = "integer=true" if part == "integer" else f"owner={part}" if part in PARTIES else part
        if "=" not in part:
            raise _malformed(text)
        settings |= assignments("--variable", [part])
    return settings


def _malformed(text: str) -> InputError:
    return InputError(
        f'--variable {shown(text)}: must have the form "NAME: lower=1, upper=9, owner=vendor"; '
        "integer and values=[1, 2, 5] may stand there too"
    )


def read_costs(texts: list[str] | None) -> dict[str, Any]:
    """From "name: buyer pays amount"."""
    costs = {}
    for text in texts or ():
        if not (found := _COST.fullmatch(text)):
            raise InputError(
                f'--cost {shown(text)}: must have the form "NAME: buyer pays EXPR", or vendor'
            )
        if found[1] in costs:
            raise InputError(f"--cost {found[1]}: given twice")
        costs[found[1]] = {"payer": found[2], "amount": found[3].strip()}
    return costs
