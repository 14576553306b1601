"""A pickle names the module of each class. These released modules still import, under old names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_NAMES = {
    "jels._compare": "jels._studies.compare",
    "jels._study": "jels._studies.study",
    "jels._sweep": "jels._studies.sweep",
    "jels._sweep_values": "jels._studies.sweep_values",
    "jels.benchmarks.audit_report": "jels.benchmarks.audit.report",
    "jels.benchmarks.audit_trial": "jels.benchmarks.audit.trial",
    **{
        f"jels.formulations.{name}": f"jels.formulations.language.{name}"
        for name in ("extension", "model", "pyomo_sheet", "sheet")
    },
}


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self: Any, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])
