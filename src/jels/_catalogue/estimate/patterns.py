"""Tests of whether demand is steady. Each takes a table with a row an item and a column a period.

An effect must be both significant and large enough to matter. A test gives its size, or else NaN.
"""

import numpy as np
from scipy.special import fdtrc, gammaln, stdtr

from jels._catalogue.estimate.findings import ratio
from jels._catalogue.estimate.window import Window

_LEVEL = 0.002
_LEAST_PERIODS = 6
_LEAST_IDLE = 0.1  # of the window
_LEAST_TREND = 0.2  # of the mean, from the first period to the last
_LEAST_SEASON = 0.07  # its standard deviation over the mean: a wave of 10% up and down


def idle_start(table: np.ndarray) -> np.ndarray:
    """The number of empty periods at the start, if chance does not explain them."""
    n, active = table.shape[1], table > 0
    idle, busy = active.argmax(axis=1), active.sum(axis=1)
    # The chance that all the busy periods, placed at random, avoid the first ones.
    log_chance = gammaln(n - idle + 1) - gammaln(n - idle - busy + 1)
    log_chance -= gammaln(n + 1) - gammaln(n - busy + 1)
    # A dozen months are too few for that, but a steady seller does not sell nothing by chance.
    mean = table.sum(axis=1) / (n - idle)
    variance = ratio((table**2).sum(axis=1) - (n - idle) * mean**2, n - idle - 1)
    steady = (busy >= 4) & (busy == n - idle) & (mean**2 > 9 * variance) & (mean > 5) & (idle > 1)
    found = (idle >= _LEAST_IDLE * n) & ((log_chance < np.log(_LEVEL)) | steady)
    return np.where(found, idle, np.nan)


def trend_and_season(table: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """A line's change over the window, and the deviation of a yearly pattern, over the mean."""
    n, mean = window.periods, table.mean(axis=1)
    trend, season = np.full((2, len(table)), np.nan)
    if n < _LEAST_PERIODS:
        return trend, season
    level, line = np.ones((n, 1)), np.linspace(-0.5, 0.5, n)[:, None]

    def slope(others: np.ndarray) -> np.ndarray:
        change = ratio(table @ np.linalg.pinv(np.hstack([line, others]))[0], mean)
        found = (_f_test(table, others, line)[0] < _LEVEL) & (np.abs(change) >= _LEAST_TREND)
        return np.where(found, change, np.nan)

    trend = slope(level)
    for shape in _seasonal_shapes(window):
        chance, variance = _f_test(table, np.hstack([level, line]), shape)
        size = ratio(np.sqrt(variance), mean)
        found = (chance < _LEVEL / 2) & (size >= _LEAST_SEASON) & np.isnan(season)
        season[found] = size[found]
        trend[found] = slope(np.hstack([level, shape]))[found]  # half a wave looks like a trend
    return trend, season


def spike(table: np.ndarray) -> np.ndarray:
    """The period that alone makes most of the variance, if Grubbs's test calls it an outlier."""
    n = table.shape[1]
    if n < _LEAST_PERIODS:
        return np.full(len(table), np.nan)
    deviations = table - table.mean(axis=1, keepdims=True)
    share = ratio(deviations.max(axis=1) ** 2 * n / (n - 1), (deviations**2).sum(axis=1))
    t = np.sqrt((n - 2) * share / np.maximum(1 - share, 1e-12))
    large = table.max(axis=1) > 2 * table.mean(axis=1)
    found = large & (share > 0.5) & (n * stdtr(n - 2, -t) < _LEVEL / 10)
    return np.where(found, table.argmax(axis=1), np.nan)


def _seasonal_shapes(window: Window) -> list[np.ndarray]:
    """A yearly wave, and a level for each month of the year, as far as the periods allow."""
    middles = (window.edges[:-1] + window.edges[1:]) // 2
    angle = 2 * np.pi * middles / 365.25
    months = middles.astype("M8[D]").astype("M8[M]").astype(int) % 12
    shapes = [
        np.column_stack([np.sin(angle), np.cos(angle)]),
        np.eye(12)[np.unique(months)].T[months],
    ]
    return [s for s in shapes if window.per_year >= 4 and window.periods >= s.shape[1] + 6]


def _f_test(table: np.ndarray, base: np.ndarray, more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The p-value of adding `more` to a regression, and the variance it explains beyond chance."""
    n = table.shape[1]
    centred = table - table.mean(axis=1, keepdims=True)
    small, large = _basis(base), _basis(np.hstack([base, more]))
    added, left = large.shape[1] - small.shape[1], n - large.shape[1]
    explained = ((centred @ large) ** 2).sum(axis=1)
    gain = np.maximum(explained - ((centred @ small) ** 2).sum(axis=1), 0)
    total = (centred**2).sum(axis=1)
    noise = np.maximum(total - explained, 1e-12 * total) / left
    return fdtrc(added, left, ratio(gain, added * noise)), np.maximum(gain - added * noise, 0) / n


def _basis(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-9 * sizes[0]]
