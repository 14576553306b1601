"""The look that all pictures share. It is set on each figure, and matplotlib's globals are kept."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jels.formulations.language.model import Label

# Okabe and Ito's palette, which stays distinct with every common colour blindness. Series also
# differ in marker or line style.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, GREY = "#222222", "#777777"
DPI = 130

self_contained = rc_context({"text.usetex": False, "svg.image_inline": True})
"""A decorator that overrules a matplotlibrc where it asks for LaTeX, or for a second file."""


class Picture(Figure):
    """A figure that pyplot does not track, and that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@self_contained
def rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    """The figure as a file's bytes. matplotlib's own writers do not survive a full disk."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), layout="constrained", facecolor="white")


def finished(figure: Figure) -> Figure:
    """Make all text literal: two dollar signs would otherwise enclose a formula."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure


def dress(axes: Any, x: str, y: str, title: str = "") -> None:
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.locator_params(axis="x", nbins=6)  # leaves room for millions
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(tick_text))


def tick_text(value: float, position: Any = None) -> str:
    return f"{round(value, 12) + 0.0:,.10g}"


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend(axes: Any, **options: Any) -> None:
    axes.legend(**{"fontsize": 9, "framealpha": 0.95, "edgecolor": "#BBBBBB"} | options)


def with_unit(text: str, label: Label) -> str:
    return f"{text} ({label.unit})" if label.unit else text


def mark(axes: Any, x: Any, y: Any, marker: str, colour: str, label: str, **options: Any) -> None:
    looks = {"markersize": 15 if marker == "*" else 8, "zorder": 4, "linestyle": "none"}
    axes.plot(x, y, marker=marker, color=colour, label=label, **looks | options)


def ring(axes: Any, x: float, y: float, marker: str, colour: str, label: str) -> None:
    """A hollow mark, through which another at the same place still shows."""
    looks = {"markersize": 14, "markerfacecolor": "none", "markeredgewidth": 1.8}
    mark(axes, x, y, marker, colour, label, **looks)
