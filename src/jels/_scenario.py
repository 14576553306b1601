"""Scenario files: one item, its regime and its extension, in TOML or JSON."""

import json
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from jels._files import decode
from jels.formulations.errors import InputError, shown, unknown
from jels.formulations.extension import Extension
from jels.formulations.model import Model
from jels.formulations.registry import MODELS, find_model
from jels.solvers.options import Options

FORMAT = 1
"""The newest version of the file format. A file without a `format` key is version 1."""

_TABLES = ("constraints", "costs", "constants", "fix")
_KEYS = ("format", "model", "regime", "buyer_weight", "parameters", *_TABLES)


@dataclass(frozen=True)
class Scenario:
    item: Any  # a Model; for `solve` and `export`, a Pyomo model too
    extension: Extension = field(default_factory=Extension)
    regime: str | None = None
    buyer_weight: float | None = None

    def options(
        self,
        regime: str | None = None,
        buyer_weight: float | None = None,
        max_shipments: int | None = None,
        time_limit: float | None = None,
    ) -> Options:
        """The scenario's options, where the arguments do not overrule them."""
        if buyer_weight is None:
            regime = regime or self.regime
            buyer_weight = self.buyer_weight if regime in (None, "weighted") else None
        return Options.of(regime, buyer_weight, max_shipments, time_limit)

    def extended(self, extension: Extension) -> "Scenario":
        return replace(self, extension=self.extension | extension)


@dataclass(frozen=True)
class Draft:
    """A scenario whose parameters may still be incomplete, as when a table supplies the rest."""

    model: type[Model]
    parameters: dict[str, Any]
    extension: Extension = field(default_factory=Extension)
    regime: str | None = None
    buyer_weight: float | None = None

    def changed(self, changes: Mapping[str, Any]) -> "Draft":
        """With new values for parameters, or for the scenario's constants."""
        constants = {n: v for n, v in changes.items() if n in self.extension.constants}
        parameters = {n: v for n, v in changes.items() if n not in constants}
        return replace(
            self,
            parameters=self.parameters | parameters,
            extension=self.extension | Extension.of(constants=constants),
        )

    def complete(self) -> Scenario:
        item = self.model(**self.parameters)
        return Scenario(item, self.extension, self.regime, self.buyer_weight)


def load_scenario(
    source: str | PathLike[str], changes: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario in a file, or the base case of the model that `source` names."""
    return load_draft(source).changed(changes or {}).complete()


def load_draft(source: str | PathLike[str]) -> Draft:
    if isinstance(source, str) and source in MODELS:
        return Draft(MODELS[source], dict(MODELS[source].base_case))
    path = Path(source)
    if not path.suffix and not path.exists():
        raise InputError(f"no such file, and {unknown('model', str(source), MODELS)}")
    try:
        return _draft(_read(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def assignments(option: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """The values in lines "name=value". A value is read as TOML or JSON, or else stays text."""
    values = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {shown(text)}: must have the form name=value")
        values[name] = _literal(value)
    return values


def _literal(text: str) -> Any:
    for read in (lambda: tomllib.loads(f"v = {text}")["v"], lambda: _json(text)):
        try:
            return read()
        except (ValueError, RecursionError):
            continue
    return text


def _read(path: Path) -> Any:
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return _json(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _json(text: str) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise ValueError(f"the key {shown(key)} is given twice")
        return dict(pairs)

    return json.loads(text, object_pairs_hook=table)


def _draft(data: Any) -> Draft:
    if not isinstance(data, dict):
        raise InputError("must hold a table with the keys model and parameters")
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"format = {shown(data['format'])}: this release reads format {FORMAT}")
    if "model" not in data:
        raise InputError(f"model: missing; choose from {', '.join(MODELS)}")
    model = find_model(data["model"])
    for key in data:
        if key in model.model_fields:
            raise InputError(f"{key}: a parameter belongs under [parameters]")
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    parameters = data.get("parameters", {})
    if not isinstance(parameters, dict):
        raise InputError(f"parameters = {shown(parameters)}: must be a table of names and values")
    Options.of(data.get("regime"), data.get("buyer_weight"))
    extension = Extension.of(**{table: data.get(table) for table in _TABLES})
    return Draft(model, parameters, extension, data.get("regime"), data.get("buyer_weight"))
