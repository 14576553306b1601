"""Solve many items of one model under one extension, as the rows of a table are."""

from collections.abc import Mapping, Sequence

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.solvers import dispatch
from jels.solvers.options import Options
from jels.solvers.result import Result

ITEMS_AT_ONCE = {"paper": 500, "ipopt": 20, "scip": 1}
"""About a second's work: enough to be worth sending to a worker, and little to lose."""


def solve_many(
    entries: Sequence[tuple[Model, Mapping[str, float]]],
    method: str,
    options: Options,
    extension: Extension,
) -> list[Result | Exception]:
    """For each item with its own constants, the result, or the error that stopped it alone."""
    results: list[Result | Exception] = []
    for item, constants in entries:
        try:
            own = extension | Extension(constants=constants)
            results.append(dispatch.solve(item, method, options, own))
        except ImportError:
            raise
        except Exception as error:  # or one row would stop a run, however often it is resumed
            results.append(error)
    return results
