"""Vendor-buyer joint economic lot sizing.

The names in `__all__` are the supported interface. Every submodule is private.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from jels._moved import MovedModules
from jels._register import register_solver
from jels._version import __version__ as __version__

if TYPE_CHECKING:
    from jels._catalogue.batch.frames import batch as batch
    from jels._catalogue.estimate.frames import estimate as estimate
    from jels._catalogue.portfolio import portfolio as portfolio
    from jels._show.plots.figures import plot as plot
    from jels._studies.audit import audit as audit
    from jels._studies.compare import compare as compare
    from jels._studies.simulate import simulate as simulate
    from jels._studies.solve import (
        add_cost as add_cost,
        build as build,
        evaluate as evaluate,
        example as example,
        export as export,
        set_owner as set_owner,
        solve as solve,
    )
    from jels._studies.sweep import sweep as sweep
    from jels.formulations.defective_backorders import DefectiveBackorders as DefectiveBackorders
    from jels.formulations.language.algebra import exp as exp, log as log, sqrt as sqrt
    from jels.formulations.language.errors import InputError as InputError
    from jels.formulations.language.model import (
        Model as Model,
        Rule as Rule,
        parameter as parameter,
    )
    from jels.formulations.language.nonsmooth import normal_loss as normal_loss
    from jels.formulations.language.sheet import Sheet as Sheet
    from jels.formulations.price_dependent import PriceDependent as PriceDependent
    from jels.formulations.steady_demand import SteadyDemand as SteadyDemand
    from jels.formulations.stochastic_lead_time import StochasticLeadTime as StochasticLeadTime
    from jels.formulations.stock_dependent import StockDependent as StockDependent
    from jels.formulations.sublot_inspection import SublotInspection as SublotInspection
    from jels.solvers.result import Result as Result

# Each name loads on first use, so that `jels --help` waits for no numerical library.
_HOMES = {
    "_catalogue.batch.frames": ("batch",),
    "_catalogue.estimate.frames": ("estimate",),
    "_catalogue.portfolio": ("portfolio",),
    "_show.plots.figures": ("plot",),
    "_studies.audit": ("audit",),
    "_studies.compare": ("compare",),
    "_studies.simulate": ("simulate",),
    "_studies.solve": ("add_cost", "build", "evaluate", "example", "export", "set_owner", "solve"),
    "_studies.sweep": ("sweep",),
    "formulations.defective_backorders": ("DefectiveBackorders",),
    "formulations.language.algebra": ("exp", "log", "sqrt"),
    "formulations.language.errors": ("InputError",),
    "formulations.language.model": ("Model", "Rule", "parameter"),
    "formulations.language.nonsmooth": ("normal_loss",),
    "formulations.language.sheet": ("Sheet",),
    "formulations.price_dependent": ("PriceDependent",),
    "formulations.steady_demand": ("SteadyDemand",),
    "formulations.stochastic_lead_time": ("StochasticLeadTime",),
    "formulations.stock_dependent": ("StockDependent",),
    "formulations.sublot_inspection": ("SublotInspection",),
    "solvers.result": ("Result",),
}

if not TYPE_CHECKING:  # editors go by the imports above
    __all__ = sorted(name for names in _HOMES.values() for name in names)

sys.meta_path.append(MovedModules())
register_solver()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jels.{module}"), name)
    raise AttributeError(f"module 'jels' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals()["__all__"], "__version__"]
