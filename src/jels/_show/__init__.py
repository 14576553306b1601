"""Results for people. Each kind has a module here, with `as_text` and mostly `as_html`."""

from importlib import import_module
from types import ModuleType


def load(module: str) -> ModuleType:
    """Only the one that is needed: some import pandas or matplotlib."""
    return import_module(f"{__name__}.{module}")
