"""Read a scenario from a file, or from whatever else stands for one."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from jels._files.encoding import decode
from jels._files.nesting import read_shallow, read_toml
from jels._files.scenarios.mappings import MAPPINGS
from jels._files.scenarios.scenario import Draft, Scenario
from jels.formulations.language.errors import InputError, finite_number, shown, unknown
from jels.formulations.language.extension import TABLES, Extension
from jels.formulations.language.model import Model
from jels.formulations.registry import MODELS, find_model, installed
from jels.solvers.options import Options

FORMAT = 1
"""The newest version of the file format. A file without a `format` key is version 1."""

_MOST_MEGABYTES = 16
_KEYS = ("format", "model", "regime", "buyer_weight", "parameters", *TABLES, *MAPPINGS)

# What comes along with text that is copied from a web page.
_PASTED = str.maketrans(
    dict.fromkeys("\xa0\u2009\u202f\u3000", " ") | {"\u200b": "", "\u2212": "-"}
)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_HINTS = {
    "^[^#]*[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes (").',
    r"^(//|/\*|#)": "JSON has no comments; in TOML they start with #.",
    r",\s*[}\]]": "Remove the comma after the last entry.",
    r"[=:]\s*([$€£.]\s*\d|-?\d[\d.]*([, ]\d|\s*[%$€£]))": (
        "Write a plain number, as 1234.5, or 0.1 for 10%."
    ),
    r"^[\w-]+\s*=\s*(True|False|TRUE|FALSE)\b": "Write true or false, in lower case.",
    r"^[\w-]+\s*=\s*(?!true|false)[A-Za-z]": 'Put text in quotes (").',
}


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """The scenario in a file, or the base case of the model that `source` names."""
    return load_draft(source).complete()


def load_draft(source: str | PathLike[str] | type[Model], own: type[Model] | None = None) -> Draft:
    """`own` is a model that the caller has named. A file may then name it too."""
    if isinstance(source, type) or (isinstance(source, str) and _names_a_model(source)):
        model = find_model(source)
        return Draft(model=model, parameters=dict(model.base_case))
    path = Path(source)
    if not path.suffix and not os.path.exists(path):
        known = [*MODELS, *installed()]
        raise InputError(f"no such file, and {unknown('model', str(source), known)}")
    try:
        return _draft(_read(path), own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _names_a_model(source: str) -> bool:
    if source in MODELS or os.path.exists(source):
        return source in MODELS
    return ".py:" in source or source in installed()


def assignments(option: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """The values in lines "name=value". A value is read as TOML or JSON, or else stays text."""
    values = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {shown(text)}: must have the form name=value")
        try:
            values[name] = _literal(value)
        except InputError as error:
            raise InputError(f"{option} {name}: {error}") from None
    return values


def _literal(text: str) -> Any:
    for read in (lambda: read_toml(f"v = {text}")["v"], lambda: _json(text)):
        try:
            return read()
        except InputError:
            raise
        except ValueError:
            continue
    return text


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_MEGABYTES * 10**6 + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MOST_MEGABYTES * 10**6:
        raise InputError(f"a scenario file may hold at most {_MOST_MEGABYTES} MB")
    text = _FENCE.sub("", decode(data).translate(_PASTED))
    if not text.strip():
        raise InputError("it is empty")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return _json(text) if is_json else read_toml(text)
    except InputError:
        raise
    except ValueError as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"not valid {kind}: {error}{_place(text, error)}") from None


def _place(text: str, error: ValueError) -> str:
    """The line that a parser complains of, and the usual cause."""
    if not isinstance(error, json.JSONDecodeError | tomllib.TOMLDecodeError):
        return ""
    lines = text.split("\n")
    found = re.search(r"line (\d+)", str(error))  # tomllib has no field for it before Python 3.14
    line, *before = lines[(int(found[1]) if found else len(lines)) - 1 :: -1]
    line, last = line.strip(), "".join(before[:1]).rstrip()
    if last.endswith(",") and line.startswith(("}", "]")):
        return "\n  Remove the comma after the last entry, on the line before."
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    return "".join(f"\n  {part}" for part in (line and shown(line), *hints[:1]) if part)


def _json(text: str) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise ValueError(f"the key {shown(key)} is given twice")
        return dict(pairs)

    return read_shallow(partial(json.loads, object_pairs_hook=table), text)


def _draft(data: Any, own: type[Model] | None) -> Draft:
    if not isinstance(data, dict):
        raise InputError("must hold a table with the keys model and parameters")
    if finite_number("format", data.get("format", FORMAT)) != FORMAT:
        raise InputError(
            f"format = {shown(data['format'])}: this release of jels reads format {FORMAT}; "
            "a later format needs a later release"
        )
    for table in ("parameters", "fix"):
        for key in _KEYS[:4]:
            if isinstance(data.get(table), dict) and key in data[table]:
                raise InputError(f"{key}: it belongs at the top, not under [{table}]")
    if "model" not in data:
        near = [key for key in data if key.strip().casefold() == "model"]
        raise (
            unknown("key", near[0], _KEYS)
            if near
            else InputError(f"model: missing; choose from {', '.join(MODELS)}")
        )
    model = own if own and data["model"] == own.name else _named_model(data["model"])
    for key in data:
        if key in model.model_fields:
            raise InputError(f"{key}: a parameter belongs under [parameters]")
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    parameters = data.get("parameters", {})
    if not isinstance(parameters, dict):
        raise InputError(f"parameters = {shown(parameters)}: must be a table of names and values")
    Options.of(data.get("regime"), data.get("buyer_weight"))
    extension = Extension.of(**{table: data.get(table) for table in TABLES})
    for name in extension.constants:
        if name in model.model_fields:
            raise InputError(f"{name}: a parameter belongs under [parameters], not [constants]")
    regime, weight = data.get("regime"), data.get("buyer_weight")
    draft = Draft(None, extension, regime, weight, model=model, parameters=parameters)
    return draft.updated({name: data.get(name) for name in MAPPINGS})


def _named_model(name: Any) -> type[Model]:
    try:
        return find_model(name)
    except InputError as error:
        if isinstance(name, str) and _names_a_model(name):
            raise
        raise InputError(f"{error}\n  A model of your own needs --model FILE.py:Class") from None


def as_scenario(item: Any, *, pyomo: bool = False) -> Scenario:
    """A scenario from whatever stands for one. `pyomo` lets a Pyomo model be its item."""
    if isinstance(item, Scenario):
        return item
    if isinstance(item, str | PathLike):
        return load_scenario(item)
    if isinstance(item, Model) or (pyomo and hasattr(item, "component_data_objects")):
        return Scenario(item)
    also = ", a Pyomo model" if pyomo else ""
    raise InputError(
        f"item: must be an item such as jels.example(...){also}, a scenario file or a model's "
        f"name, not a {type(item).__name__}"
    )


def draft_of(model: str | type[Model] | None, scenario: Any) -> Draft:
    """What is known before the table is read: a scenario, an item, or only a model."""
    if scenario is None:
        if model is None:
            raise InputError("model: missing; give --model MODEL, or --scenario with a file")
        return Draft(model=find_model(model), parameters={})
    if isinstance(scenario, Model):
        draft = Draft(model=type(scenario), parameters=dict(scenario))
    elif isinstance(scenario, str | PathLike | type):
        draft = load_draft(scenario, None if model is None else find_model(model))
    else:
        raise InputError(f"scenario = {shown(scenario)}: must be a file, an item or a model's name")
    if model is not None and find_model(model) is not draft.model:
        raise InputError(f"model = {shown(model)}: the scenario is for {draft.model.name}")
    return draft
