"""Solve many items of one model under one extension, as the rows of a table are."""

from collections.abc import Mapping, Sequence

from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.solvers import dispatch
from jels.solvers.options import Options
from jels.solvers.result import Result

ITEMS_AT_ONCE = {"paper": 500, "ipopt": 100, "scip": 1}
"""About a second's work: enough to be worth sending to a worker, and little to lose."""

_SOLVED_ALONE = Note(
    "internal-error", "This row was solved alone, as solving it with the others failed: {!r}."
)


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
    pooled: dict[int, Result | Exception] = {}
    if method == "ipopt":
        from jels.solvers.general.table import solve_table

        try:
            pooled = solve_table(rows, options)
        except Exception as error:  # each row reports it
            pooled = dict.fromkeys(range(len(rows)), error)
    results: list[Result | Exception] = []
    for k, (item, own) in enumerate(rows):
        first = pooled.get(k)
        result = first if isinstance(first, Result) else _solve_alone(item, method, options, own)
        if isinstance(first, Exception) and isinstance(result, Result):
            result.warnings.append(_SOLVED_ALONE.format(first))
        results.append(result)
    return results


def _solve_alone(
    item: Model, method: str, options: Options, extension: Extension
) -> Result | Exception:
    try:
        return dispatch.solve(item, method, options, extension)
    except ImportError:
        raise
    except Exception as error:  # or one row would stop a run, however often it is resumed
        return error
