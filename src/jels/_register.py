"""Register SolverFactory("jels") as soon as Pyomo is loaded, without loading it for that."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_FACTORY = "pyomo.opt.base.solvers"


def register_solver() -> None:
    if _FACTORY in sys.modules:
        _register(sys.modules[_FACTORY])
    else:
        sys.meta_path.insert(0, _OnImport())


def _register(module: ModuleType) -> None:
    module.SolverFactory.register("jels", doc="Global MINLP search for lot sizing")(_solver)


def _solver(**arguments: Any) -> Any:
    from jels.solvers.pyomo_solver import Solver

    return Solver(**arguments)


class _OnImport:
    """A finder for `sys.meta_path`. It finds Pyomo's module as usual, and registers after it."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _FACTORY else None
        if spec:
            loader: Any = spec.loader
            load = loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == _FACTORY:
                    _register(module)

            loader.exec_module = load_and_register
        return spec
