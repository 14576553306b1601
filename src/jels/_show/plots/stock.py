"""The stock over time at each place, under one policy."""

import math
from itertools import groupby
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels._show.plots import style
from jels._studies.study import Study
from jels.formulations.profiles.shapes import Stock
from jels.formulations.registry import companion
from jels.solvers.result import Result

_MOST_TEETH = 200  # more than this would run together
_SAMPLE_TEETH = 30
_PLACES = {"vendor": "At the vendor", "buyer": "At the buyer", "display": "On display"}
_LOOKS = ((style.BLUE, "-"), (style.ORANGE, "--"), (style.RED, "-."))


def stocks_of(study: Study, result: Result) -> list[Stock]:
    """Empty if the model has no profile, or the policy never settles into a cycle."""
    profile = companion("jels.formulations.profiles", type(study.item))
    if profile is None or not result.policy or result.quantities["vendor_utilisation"] > 1 + 1e-6:
        return []
    return profile.stocks(SimpleNamespace(**dict(study.item) | result.quantities | result.policy))


def draw(panel: Any, stocks: list[Stock], result: Result) -> None:
    periods = [stock.time[-1] for stock in stocks]
    teeth = max(periods) / min(periods)
    horizon = max(periods) * (2 if teeth <= 12 else 1)
    if teeth > _MOST_TEETH:
        horizon = min(periods) * _SAMPLE_TEETH
    looks = {"linewidth": 1.5 if horizon / min(periods) <= _SAMPLE_TEETH else 0.6}
    days = result.quantities["delivery_cycle_days"]
    places = [(place, list(group)) for place, group in groupby(stocks, lambda s: s.place)]
    column = panel.subplots(len(places), sharex=True)
    for axes, (place, group) in zip(column, places, strict=True):
        for stock, (colour, dashes) in zip(group, _LOOKS, strict=False):
            time, level = _repeated(stock, horizon)
            axes.plot(time * days, level, dashes, color=colour, label=stock.name, **looks)
            axes.fill_between(time * days, level, color=colour, alpha=0.12, linewidth=0)
        what = f": {group[0].name}" if len(group) == 1 and group[0].name != "stock" else ""
        style.dress(axes, "", "stock (units)", _PLACES[place] + what)
        low, high = min(axes.dataLim.ymin, 0), axes.dataLim.ymax
        set_stock_range(axes, low, high, 0.3 if group[1:] else 0.05)
        if group[1:]:
            style.legend(
                axes, loc="upper right", ncols=len(group), borderaxespad=0, edgecolor="none"
            )
    part = "; only part of a production cycle fits" if horizon < max(periods) else ""
    column[-1].set_xlabel(f"time since a lot's first shipment (days){part}")
    column[-1].set_xlim(0, horizon * days)


def set_stock_range(axes: Any, low: float, high: float, headroom: float) -> None:
    if low == high:
        axes.text(0.5, 0.5, "always empty", ha="center", transform=axes.transAxes)
        axes.set_yticks([0])
    axes.set_ylim(1.05 * low, (high or 1) + (high - low) * headroom)


def _repeated(stock: Stock, horizon: float) -> tuple[Any, Any]:
    """The stock's periods, end to end, as far as the first point at or beyond `horizon`."""
    period = stock.time[-1]
    count = max(math.ceil(horizon / period - 1e-9), 1)
    time = (stock.time + period * np.arange(count)[:, None]).ravel()
    end = np.searchsorted(time, horizon * (1 + 1e-12), side="right") + 1
    return time[:end], np.tile(stock.level, count)[:end]
