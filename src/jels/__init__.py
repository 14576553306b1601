"""Vendor-buyer joint economic lot sizing.

The names in `__all__` are the supported interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jels._api import add_cost, build, evaluate, example, export, set_owner, solve
    from jels._audit import audit
    from jels._batch.frames import batch
    from jels._compare import compare
    from jels._plots.front import plot
    from jels._portfolio import portfolio
    from jels._sweep import sweep
    from jels.formulations.algebra import exp, log, sqrt
    from jels.formulations.defective_backorders import DefectiveBackorders
    from jels.formulations.errors import InputError
    from jels.formulations.model import Model, Rule, parameter
    from jels.formulations.price_dependent import PriceDependent
    from jels.formulations.sheet import Sheet
    from jels.formulations.stochastic_lead_time import StochasticLeadTime
    from jels.formulations.stock_dependent import StockDependent
    from jels.formulations.sublot_inspection import SublotInspection
    from jels.solvers.result import Result

__all__ = [
    "DefectiveBackorders",
    "InputError",
    "Model",
    "PriceDependent",
    "Result",
    "Rule",
    "Sheet",
    "StochasticLeadTime",
    "StockDependent",
    "SublotInspection",
    "add_cost",
    "audit",
    "batch",
    "build",
    "compare",
    "evaluate",
    "example",
    "exp",
    "export",
    "log",
    "parameter",
    "plot",
    "portfolio",
    "set_owner",
    "solve",
    "sqrt",
    "sweep",
]
__version__ = "0.1.0"

# Each name loads on first use, so that `jels --help` waits for no numerical library.
_HOMES = {
    "_api": ("add_cost", "build", "evaluate", "example", "export", "set_owner", "solve"),
    "_audit": ("audit",),
    "_batch.frames": ("batch",),
    "_compare": ("compare",),
    "_plots.front": ("plot",),
    "_portfolio": ("portfolio",),
    "_sweep": ("sweep",),
    "formulations.algebra": ("exp", "log", "sqrt"),
    "formulations.defective_backorders": ("DefectiveBackorders",),
    "formulations.errors": ("InputError",),
    "formulations.model": ("Model", "Rule", "parameter"),
    "formulations.price_dependent": ("PriceDependent",),
    "formulations.sheet": ("Sheet",),
    "formulations.stochastic_lead_time": ("StochasticLeadTime",),
    "formulations.stock_dependent": ("StockDependent",),
    "formulations.sublot_inspection": ("SublotInspection",),
    "solvers.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jels.{module}"), name)
    raise AttributeError(f"module 'jels' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
