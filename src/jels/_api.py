"""The functions that work on one item or one model."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jels._scenario import Scenario, load_scenario
from jels.formulations.errors import InputError, shown
from jels.formulations.extension import Extension
from jels.formulations.model import Model
from jels.formulations.registry import base_item
from jels.solvers import dispatch, pricing
from jels.solvers.options import Options
from jels.solvers.result import Result


def example(model: str | type[Model], /, **changes: Any) -> Any:
    """The base case of a model's paper, with any parameters changed."""
    return base_item(model).replace(**changes)


def build(
    item: Model | str | PathLike[str],
    *,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
) -> Any:
    """The item's model as a plain Pyomo ConcreteModel, to edit and to hand to `solve`."""
    import pyomo.environ  # noqa: F401  (its writers and transformations, which a solve can spare)

    from jels.solvers.working_copy import extended

    scenario = as_scenario(item)
    added = Extension.of(constraints=constraints, costs=costs, constants=constants, fix=fix)
    extension = scenario.extension | added
    extension.check(scenario.item)
    return extended(scenario.item, extension)


def add_cost(model: Any, name: str, *, payer: str, amount: Any) -> None:
    """Charge a yearly `amount`, a Pyomo expression or text, to the "buyer" or the "vendor".

    It adds to a cost and subtracts from a profit, and is listed in the result's `terms`.
    """
    from jels.formulations import extension
    from jels.formulations.pyomo_sheet import PyomoSheet, origin_of

    if not origin_of(model):
        raise InputError(f"model = {shown(model)}: must be a model from jels.build")
    extension.add_cost(PyomoSheet(model), name, payer, amount)


def set_owner(component: Any, party: str) -> None:
    """Make a Pyomo variable or Disjunction, indexed or not, the "buyer"'s or the "vendor"'s.

    In a led regime that firm then decides it when its turn comes. Other regimes ignore owners.
    """
    from jels.formulations import ownership

    ownership.set_owner(component, party)


def solve(
    item: Any,
    *,
    method: str = "ipopt",
    regime: str | None = None,
    buyer_weight: float | None = None,
    max_shipments: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    fix: Mapping[str, float] | None = None,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
) -> Result:
    """The best policy for an item, a scenario file, a model's name or a Pyomo model.

    `regime` is "joint" and `max_shipments` is 1000 unless given; `time_limit` is in seconds.
    With `gap`, the status is "optimal" once the bound is proved to lie within that share.
    A Pyomo model keeps its structure and receives the solution.
    """
    scenario = as_scenario(item, pyomo=True)
    added = Extension.of(constraints=constraints, costs=costs, constants=constants, fix=fix)
    options = scenario.options(regime, buyer_weight, max_shipments, time_limit, gap)
    return solve_scenario(scenario.extended(added), method, options)


def evaluate(
    item: Any,
    /,
    *,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    **policy: float,
) -> Result:
    """What a given policy costs or earns, and whether it meets the constraints.

    A derived value, such as `lot_size`, may stand in for the decision that it determines.
    """
    scenario = as_scenario(item)
    added = Extension.of(constraints=constraints, costs=costs, constants=constants)
    return evaluate_scenario(scenario.extended(added), policy)


def export(item: Any, path: str | PathLike[str]) -> None:
    """Write an item, a scenario or a Pyomo model as .nl, .gms or .bar, for other solvers."""
    from jels.solvers.export import write_model

    scenario = as_scenario(item, pyomo=True)
    write_model(scenario.item, scenario.extension, scenario.options(), Path(path))


def solve_scenario(scenario: Scenario, method: str, options: Options) -> Result:
    item, extension = scenario.item, scenario.extension
    if isinstance(item, Model):
        extension.check(item)
    else:
        from pyomo.core import Constraint

        for name in extension.constraints:
            if isinstance(item.component(name), Constraint):
                raise InputError(f"constraint {name!r}: the model already has one of that name")
    return dispatch.solve(item, method, options, extension)


def evaluate_scenario(scenario: Scenario, policy: Mapping[str, Any]) -> Result:
    """Price `policy`, which the scenario's own fixed values complete."""
    rest = scenario.extension
    rest.check(scenario.item)
    decisions = pricing.decisions_from(scenario.item, {**rest.fix, **policy})
    return pricing.price(
        scenario.item,
        decisions,
        method="evaluate",
        options=scenario.options(),
        extension=Extension(rest.constraints, rest.costs, rest.constants),
    )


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
