"""The method "paper": run a model's published algorithm, and price what it answers.

A model's module here has `ALGORITHMS`, a function (item, run) for each regime that its paper
covers. It may have `diagnose(item, run, best)`, which says why a run missed the best policy.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.registry import MODELS, companion
from jels.solvers import evaluation
from jels.solvers.options import Options
from jels.solvers.papers.steps import Breakdown, Run, StillImproving, Stop
from jels.solvers.result import Result, without_policy

_PACKAGE = "jels.solvers.papers"


def regimes(model: type[Model]) -> tuple[str, ...]:
    """The regimes that the model's paper has an algorithm for."""
    module = companion(_PACKAGE, model)
    return tuple(module.ALGORITHMS) if module else ()


@cache
def algorithm_for(model: type[Model], regime: str) -> Callable[[Any, Run], None]:
    module = companion(_PACKAGE, model)
    if module is None:
        ours = model in MODELS.values()
        name, why = model.name if ours else model.__name__, ", since we could not open its papers"
        raise InputError(
            f"method = 'paper': {name} has no published algorithm here{why * ours}; "
            "use the method 'ipopt'"
        )
    if regime not in module.ALGORITHMS:
        raise InputError(
            f"regime = {regime!r}: the paper of {model.name} covers only "
            f"{', '.join(module.ALGORITHMS)}; use the method 'ipopt'"
        )
    return module.ALGORITHMS[regime]


def run_algorithm(item: Model, options: Options) -> Run:
    """The bare algorithm: its answer is neither priced nor checked."""
    algorithm = algorithm_for(type(item), options.regime)
    run = Run(options, options.deadline())
    try:
        algorithm(item, run)
    except Stop as stop:
        run.stop = stop.with_traceback(None)
    except ZeroDivisionError:
        run.stop = Breakdown("a formula divides by zero")
    except (OverflowError, ValueError):  # math's words for a result that no float can hold
        run.stop = Breakdown("a value leaves the range of floating-point numbers")
    if not run.stop and not (run.decisions and all(map(math.isfinite, run.decisions.values()))):
        run.decisions, run.stop = None, Breakdown("no policy has a finite objective")
    return run


def diagnose(item: Model, run: Run, best: Result) -> str:
    """Why `run` ended on a policy that is worse than `best`, if that is known."""
    explain = getattr(companion(_PACKAGE, type(item)), "diagnose", None)
    return explain(item, run, best) if explain else ""


def solve_item(item: Model, options: Options) -> Result:
    run = run_algorithm(item, options)
    if run.decisions:
        result = evaluation.price(item, run.decisions, method="paper", options=options)
    else:
        result = without_policy(item, options.regime, "paper", "infeasible")
    result.trace = run.trace
    result.warnings += [Note("paper-algorithm", text) for text in run.notes]
    if run.stop:
        verb = "breaks down" if isinstance(run.stop, Breakdown) else "was stopped"
        left = "This is its best policy until then" if run.decisions else "It gives no policy"
        text = f"The paper's algorithm {verb}: {run.stop}. {left}; try the method 'ipopt'."
        result.warnings.append(Note("paper-stopped", text))
    if isinstance(run.stop, StillImproving) and result.status == "feasible":
        result.status = "no_finite_optimum"
    return result
