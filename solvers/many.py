"""Solve many items of one model under one extension, as the rows of a table are."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.solvers import dispatch
from jels.solvers.options import Options
from jels.solvers.result import Result

ITEMS_AT_ONCE = {"paper": 500, "ipopt": 100, "scip": 1}
"""About a second's work: enough to be worth sending to a worker, and little to lose."""


def solve_many(
    entries: Sequence[tuple[Model, Mapping[str, float]]],
    method: str,
    options: Options,
    extension: Extension,
) -> list[Result | Exception]:
    """For each item with its own constants, the result, or the error that stopped it alone.

    A result may lack its shadow prices.
    """
    rows = [(item, extension | Extension(constants=constants)) for item, constants in entries]
    proved: dict[int, Result] = {}
    if method == "ipopt":
        from jels.solvers.general.table import solve_table

        with suppress(Exception):  # the row at fault then meets its error alone
            proved = solve_table(rows, options)
    return [
        proved.get(k) or _solve_alone(item, method, options, own)
        for k, (item, own) in enumerate(rows)
    ]


def _solve_alone(
    item: Model, method: str, options: Options, extension: Extension
) -> Result | Exception:
    try:
        return dispatch.solve(item, method, options, extension)
    except ImportError:
        raise
    except Exception as error:  # or one row would stop a run, however often it is resumed
        return error
