"""The functions that work on one item or one model."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from jels._files.atomic import atomic_path
from jels._files.scenarios.read import as_scenario
from jels._files.scenarios.scenario import Scenario
from jels.formulations.language.errors import InputError, shown
from jels.formulations.language.model import Model
from jels.formulations.registry import base_item
from jels.solvers import dispatch, evaluation
from jels.solvers.result import Result
from jels.solvers.review import review


def example(model: str | type[Model], /, **changes: Any) -> Any:
    """A model's base case, with any parameters changed."""
    return base_item(model).replace(**changes)


def build(
    item: Model | str | PathLike[str],
    *,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    fix: Mapping[str, float] | None = None,
) -> Any:
    """The item's model as a plain Pyomo ConcreteModel, to edit and to hand to `solve`."""
    scenario = as_scenario(item).updated(locals())
    import pyomo.environ  # noqa: F401  (its writers and transformations, which a solve can spare)

    from jels.formulations.language.working_copy import extended

    scenario.extension.check(scenario.item)
    return extended(scenario.item, scenario.extension)


def add_cost(model: Any, name: str, *, payer: str, amount: Any) -> None:
    """Charge a yearly `amount`, a Pyomo expression or text, to the "buyer" or the "vendor".

    It adds to a cost and subtracts from a profit, and is listed in the result's `terms`.
    """
    from jels.formulations.language import extension
    from jels.formulations.language.pyomo_sheet import PyomoSheet, origin_of

    if not origin_of(model):
        raise InputError(f"model = {shown(model)}: must be a model from jels.build")
    extension.add_cost(PyomoSheet(model), name, payer, amount)


def set_owner(component: Any, party: str) -> None:
    """Make a Pyomo variable or Disjunction, indexed or not, the "buyer"'s or the "vendor"'s.

    In a led regime that firm then decides it when its turn comes. Other regimes ignore owners.
    """
    from jels.formulations.language import ownership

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
    variables: Mapping[str, Mapping[str, Any]] | None = None,
) -> Result:
    """The best policy for an item, a scenario file, a model's name or a Pyomo model.

    `regime` is "joint" and `max_shipments` is 1000 unless given; `time_limit` is in seconds.
    With `gap`, the status is "optimal" once the bound is proved to lie within that share.
    A Pyomo model keeps its structure and receives the solution.
    """
    scenario = as_scenario(item, pyomo=True).updated(locals())
    item, extension, options = scenario.item, scenario.extension, scenario.options()
    if not isinstance(item, Model):
        from pyomo.core import Constraint

        for name in extension.constraints:
            if isinstance(item.component(name), Constraint):
                raise InputError(f"constraint {name!r}: the model already has one of that name")
    result = dispatch.solve(item, method, options, extension)
    if isinstance(item, Model):
        review([(item, extension, result)])
    return result


def evaluate(
    item: Any,
    /,
    *,
    constraints: Mapping[str, str] | None = None,
    costs: Mapping[str, Mapping[str, Any]] | None = None,
    constants: Mapping[str, float] | None = None,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    **policy: float,
) -> Result:
    """What a given policy costs or earns, and whether it meets the constraints.

    A derived value, such as `lot_size`, may stand in for the decision that it determines.
    """
    scenario = as_scenario(item).updated(locals())
    item, extension = scenario.item, scenario.extension
    extension.check(item)
    decisions = evaluation.decisions_from(item, {**extension.fix, **policy}, extension)
    options, unfixed = scenario.options(), replace(extension, fix={})
    result = evaluation.price(
        item, decisions, method="evaluate", options=options, extension=unfixed
    )
    result.warnings += [*unfixed.misread(), *evaluation.limited_means(item, unfixed, result)]
    return result


def export(item: Any, path: str | PathLike[str]) -> None:
    """Write an item, a scenario or a Pyomo model as .nl, .gms or .bar, for other solvers."""
    write_model(as_scenario(item, pyomo=True), Path(path))


def write_model(scenario: Scenario, path: Path) -> list[Path]:
    """Write the model in the format of `path`, and return the files written."""
    from jels.solvers.export.formats import model_files

    texts = model_files(scenario.item, scenario.extension, scenario.options(), path)
    with ExitStack() as stack:
        for target, text in texts.items():
            stack.enter_context(atomic_path(target)).write_text(text, "utf-8", newline="\n")
    return list(texts)
