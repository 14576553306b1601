"""A stretch of the simulated stock, and the formula beside the simulation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jels._show.plots import style
from jels._show.plots.stock import set_stock_range
from jels._show.simulation import headline
from jels._studies.simulate import Simulation
from jels.benchmarks.simulation.experiment import PICTURE
from jels.benchmarks.simulation.system import Trace

_CYCLES = 16  # deliveries in the picture
_PLACES = {
    "vendor": "At the vendor",
    "buyer": "At the buyer",
    "warehouse": "In the buyer's warehouse",
    "display": "On display",
}


def draw(made: Simulation) -> Figure:
    figure = style.new_figure(13, 6.2)
    left, right = figure.subfigures(1, 2, squeeze=False).flat
    _draw_stock(left, made)
    _draw_terms(right, made)
    figure.suptitle(headline(made).replace("+/-", "\N{PLUS-MINUS SIGN}"))
    return figure


def _draw_stock(panel: Any, made: Simulation) -> None:
    system, trace = made._sample.system, Trace()
    system.play(system.run((made.seed, PICTURE), 1, at_least=_CYCLES), trace)
    cycles = _CYCLES if system.is_random else min(max(2 * system.shipments, 4), _CYCLES)
    horizon = min(cycles * system.cycle, *(times[-1] for times, _ in trace.values()))
    end = horizon * system.days_per_year
    places = [place for place in _PLACES if place in trace]
    column = panel.subplots(len(places), sharex=True)
    for axes, place in zip(column, places, strict=True):
        times, levels = trace[place]
        first, last = np.searchsorted(times, [0, horizon], side="right")
        seen = slice(max(first - 2, 0), last + 1)
        days, levels = times[seen] * system.days_per_year, levels[seen]
        inside = np.r_[levels[(days >= 0) & (days <= end)], np.interp([0, end], days, levels), 0]
        axes.plot(days, levels, color=style.BLUE, linewidth=1.2)
        axes.fill_between(days, levels, color=style.BLUE, alpha=0.12, linewidth=0)
        if is_short := inside.min() < -1e-9 * inside.max():
            looks = {"color": style.RED, "alpha": 0.6, "linewidth": 0, "interpolate": True}
            axes.fill_between(days, levels, where=levels < 0, **looks)
        title = _PLACES[place] + "; the backlog is below zero" * bool(is_short)
        style.dress(axes, "", "stock (units)", title)
        set_stock_range(axes, inside.min(), inside.max(), 0.05)
    column[-1].set_xlabel("time in one replication, after the warm-up (days)")
    column[-1].set_xlim(0, end)


def _draw_terms(panel: Any, made: Simulation) -> None:
    names = made._sample.sheet.layout.terms
    terms = [
        (party, term)
        for party, of in made.formula["terms"].items()
        for term in of
        if names[party][term] not in made.left_out
    ]
    formula, simulated, width = (
        np.nan_to_num([values["terms"][party][term] for party, term in terms], posinf=0, neginf=0)
        for values in (made.formula, made.simulated, made.half_width)
    )
    rows = np.arange(len(terms))
    sizes, errors = panel.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    sizes.barh(rows - 0.2, formula, 0.38, color=style.ORANGE, hatch="//", label="formula")
    sizes.barh(rows + 0.2, simulated, 0.38, color=style.BLUE, label="simulated")
    style.dress(sizes, "a year", "", "Each term")
    style.legend(sizes, loc="best")

    difference = np.where(abs(formula - simulated) > 1e-6 * abs(simulated), formula - simulated, 0)
    errors.axvline(0, color=style.GREY, linewidth=1)
    errors.errorbar(np.round(difference, 9), rows, xerr=width, fmt="o", color=style.INK, capsize=3)
    style.dress(errors, "formula less simulated,\nwith the 95% interval", "", "Difference")
    for axes in (sizes, errors):
        axes.locator_params(axis="x", nbins=4)
    sizes.set_yticks(rows, [f"{party}: {term.replace('_', ' ')}" for party, term in terms])
    sizes.invert_yaxis()
