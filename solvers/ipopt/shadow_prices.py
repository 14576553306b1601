"""Shadow prices at a solution, with the integers held."""

from itertools import compress

import numpy as np

from jels.solvers.ipopt.nlp import NlpSolver
from jels.solvers.options import FEASIBILITY
from jels.solvers.problem.minlp import Array


def binding(nlp: NlpSolver, x: Array) -> tuple[Array, Array]:
    """Which rows are at their lower bound at `x`, and which at their upper."""
    arrays = nlp.problem.arrays
    values, sizes = (numbers[1:] for numbers in nlp.measure(x))
    on, reach = arrays.rows_on(x), FEASIBILITY * sizes
    return on & (values - arrays.row_lower <= reach), on & (arrays.row_upper - values <= reach)


def is_pinned(nlp: NlpSolver, x: Array, row: int, others: Array) -> bool:
    """Whether the row's value is settled once the integers and the `others` are held.

    A variable that is at a bound is held too.
    """
    arrays = nlp.problem.arrays
    nlp.measure(x)
    slopes = nlp.bridge.slopes()[1:]
    free = ~arrays.integer & (arrays.lower < x) & (x < arrays.upper)
    free &= np.isfinite(slopes[others]).all(axis=0) & np.isfinite(slopes[row])
    own, matrix = slopes[row, free], slopes[others][:, free].T
    matrix = matrix / (np.linalg.norm(matrix, axis=0) + 1e-300)
    rest = own - matrix @ np.linalg.lstsq(matrix, own, rcond=1e-9)[0] if matrix.size else own
    return bool(np.linalg.norm(rest) <= 1e-6 * np.linalg.norm(own))


def row_prices(nlp: NlpSolver, x: Array) -> Array:
    """The change of the objective for one more unit on the bound of each row.

    They solve the optimality conditions by least squares, with the signs that inequalities
    demand. That does not depend on a solver's convention, nor on the rows that became bounds.
    """
    arrays = nlp.problem.arrays
    at_lower, at_upper = binding(nlp, x)
    prices = np.zeros(len(at_lower))
    if not any(row.name or row.strict for row in compress(nlp.problem.rows, at_lower | at_upper)):
        return prices
    slopes = nlp.bridge.slopes()
    held = arrays.integer | ~np.isfinite(slopes[np.r_[True, at_lower | at_upper]]).all(axis=0)
    held[nlp.problem.numbers("parameter")] = True
    unit = np.eye(len(x))
    rows = np.r_[np.flatnonzero(at_lower), np.flatnonzero(at_upper)]
    signs = np.r_[np.ones(at_lower.sum()), -np.ones(at_upper.sum())]
    directions = [
        signs[:, None] * slopes[rows + 1],
        unit[x <= arrays.lower],
        -unit[x >= arrays.upper],
    ]
    matrix = np.concatenate(directions)[:, ~held]
    if not matrix.size:
        return prices
    norms = np.linalg.norm(matrix, axis=1)
    norms[norms == 0] = 1.0
    weights = _nonnegative_fit((matrix / norms[:, None]).T, slopes[0, ~held]) / norms
    np.add.at(prices, rows, signs * weights[: len(rows)])
    return prices


def _nonnegative_fit(matrix: Array, target: Array) -> Array:
    """Least squares in weights from 0 up. scipy is slow to import, so it gets the hard cases only.

    At an optimum the fit is exact, and mostly stays so without the columns that come out negative.
    """
    size = np.abs(target).max() or 1.0
    target, weights = target / size, np.linalg.lstsq(matrix, target / size, rcond=1e-10)[0]
    least, kept = np.linalg.norm(matrix @ weights - target), weights > 0
    weights[:] = 0.0
    weights[kept] = np.linalg.lstsq(matrix[:, kept], target, rcond=1e-10)[0]
    if weights.min() < -1e-9 or np.linalg.norm(matrix @ weights - target) > least + 1e-9:
        from scipy.optimize import lsq_linear  # nnls refuses a singular matrix before scipy 1.15

        weights = lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=1e-13).x
    return np.maximum(weights, 0.0) * size


def named_prices(nlp: NlpSolver, x: Array) -> dict[str, float]:
    """The prices by constraint. Rows that share a name share a bound, so their prices add up."""
    prices: dict[str, float] = {}
    for row, price in zip(nlp.problem.rows, row_prices(nlp, x), strict=True):
        prices[row.name] = prices.get(row.name, 0.0) + float(price)
    return prices
