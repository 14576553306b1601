"""A sweep as lines, as a heat map, or as a tornado."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from jels._show.plots import style
from jels._show.sweep import change_text, signed
from jels._studies.sweep import Point, Sweep
from jels._studies.sweep_values import Step, value_text
from jels.formulations.language.model import parameter_label
from jels.solvers.result import SUCCESS

_PARTIES = {"buyer": (style.BLUE, "s--"), "vendor": (style.RED, "^-.")}
_INTEGERS = ((style.GREEN, "o-"), (style.PURPLE, "D--"), (style.ORANGE, "v-."))
_MOST_TICKS = 12


def kind_of(made: Sweep) -> str:
    return "tornado" if made._base else "lines" if len(made._axes) == 1 else "heat-map"


def draw(made: Sweep) -> Figure:
    return {"lines": _lines, "heat-map": _heat_map, "tornado": _tornado}[kind_of(made)](made)


def _axis_label(made: Sweep, name: str) -> str:
    model = type(made._study.item)
    known = name in model.model_fields
    return style.with_unit(name, parameter_label(model, name)) if known else name


def _title(made: Sweep) -> str:
    return f"{made.model}, {made.regime}"


def _shown(points: Sequence[Point], name: str) -> Any:
    """The values of the points that were solved; NaN at the others."""
    return np.array([p.value(name) if p.status in SUCCESS else np.nan for p in points], float)


def _order(steps: list[Step]) -> list[int]:
    """Numbers rise; options stay as they were given."""
    numeric = isinstance(steps[0].value, float)
    return sorted(range(len(steps)), key=lambda i: steps[i].value if numeric else i)


def _name_ticks(axis: Any, steps: list[Step]) -> None:
    at = range(0, len(steps), -(-len(steps) // _MOST_TICKS))
    values = [steps[i].value for i in at]
    axis.set_ticks(at, [f"{v:,.6g}" if isinstance(v, float) else value_text(v) for v in values])


def _lines(made: Sweep) -> Figure:
    ((name, given),) = made._axes.items()
    points = [made._points[i] for i in _order(given)]
    steps = [point.steps[name] for point in points]
    numeric = all(isinstance(step.value, float) and np.isfinite(step.value) for step in steps)
    xs = np.array([step.value if numeric else i for i, step in enumerate(steps)])
    measure, integers = made._study.measure, made._study.layout.integers
    size = {"markersize": 4 if len(xs) <= 60 else 0}

    figure = style.new_figure(8, 7)
    heights = [3, 3, 2][: 3 if integers else 2]
    column = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    column[0].plot(xs, _shown(points, "total"), "o-", color=style.INK, label=made.regime, **size)
    if made._gains:
        joint = _shown(points, "joint_total")
        column[0].plot(xs, joint, "D--", color=style.GREEN, label="joint", **size)
    style.dress(column[0], "", f"total {measure} ($/year)", _title(made))
    for party, (colour, looks) in _PARTIES.items():
        column[1].plot(xs, _shown(points, party), looks, color=colour, label=party, **size)
    style.dress(column[1], "", f"each party's {measure} ($/year)")
    for i, integer in enumerate(integers):
        colour, looks = _INTEGERS[i % len(_INTEGERS)]
        counts = _shown(points, integer)
        options = dict(made._study.layout.choices).get(integer, ())
        key = "\n".join([integer, *(f"{at}: {option}" for at, option in enumerate(options))])
        column[2].plot(xs, counts, looks, color=colour, label=key, drawstyle="steps-mid", **size)
        style.dress(column[2], "", ", ".join(integers) if len(integers) < 3 else "integers")
        style.whole_ticks(column[2].yaxis)

    counts = np.array([_shown(points, integer) for integer in integers]).reshape(-1, len(xs))
    for i, at in enumerate(np.flatnonzero((np.abs(np.diff(counts)) > 0).any(axis=0))):
        for axes in column:
            label = "an integer switches" if axes is column[0] and not i else None
            axes.axvspan(xs[at], xs[at + 1], color=style.ORANGE, alpha=0.15, lw=0, label=label)
    failures = dict.fromkeys(p.status for p in points if p.status not in SUCCESS)
    for status, marker in zip(failures, "x|+12", strict=False):
        failed = xs[[point.status == status for point in points]]
        where = {"transform": column[0].get_xaxis_transform()}
        style.mark(column[0], failed, [0.05] * len(failed), marker, style.RED, status, **where)
    for axes in column:
        style.legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    column[-1].set_xlabel(_axis_label(made, name))
    if not numeric:
        _name_ticks(column[-1].xaxis, steps)
    return figure


def _heat_map(made: Sweep) -> Figure:
    (across, xs), (up, ys) = made._axes.items()
    points = [made._points[i * len(ys) + j] for j in _order(ys) for i in _order(xs)]
    shape, integers = (len(ys), len(xs)), made._study.layout.integers
    totals = _shown(points, "total").reshape(shape)

    figure = style.new_figure(8.5, 6)
    axes = figure.subplots()
    edges = [np.arange(count + 1) - 0.5 for count in shape[::-1]]
    mesh = axes.pcolormesh(*edges, np.ma.masked_invalid(totals), cmap="cividis")
    label = f"total {made._study.measure} ($/year)"
    figure.colorbar(mesh, label=label, format=FuncFormatter(style.tick_text))

    counts = np.array([_shown(points, name) for name in integers]).reshape(-1, *shape)
    rows, columns = np.nonzero((np.abs(np.diff(counts, axis=2)) > 0).any(axis=0))
    borders = [[(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for y, x in zip(rows, columns, strict=True)]
    rows, columns = np.nonzero((np.abs(np.diff(counts, axis=1)) > 0).any(axis=0))
    borders += [
        [(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for y, x in zip(rows, columns, strict=True)
    ]
    axes.add_collection(LineCollection(borders, colors="white", linewidths=2))

    middle = np.nanmin(totals) + 0.55 * (np.nanmax(totals) - np.nanmin(totals))
    cells: dict[str, list[tuple[int, int]]] = {}
    for (y, x), point in zip(np.ndindex(shape), points, strict=True):
        whole = ", ".join(str(point.value(name)) for name in integers)
        cells.setdefault(whole if point.status in SUCCESS else point.status, []).append((y, x))
    for text, region in cells.items():
        if np.isnan(totals[region[0]]):
            _mark_failures(axes, region, text, min(10, 300 / max(shape)))
            continue
        distances = np.abs(region - np.mean(region, axis=0)).sum(axis=1)
        for y, x in region if max(shape) <= _MOST_TICKS else [region[distances.argmin()]]:
            colour = "white" if totals[y, x] <= middle else "black"
            axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=9)

    key = f"\nNumbers: {', '.join(integers)}. White lines: a switch" if integers else ""
    style.dress(axes, _axis_label(made, across), _axis_label(made, up), _title(made) + key)
    axes.grid(False)
    for axis, steps in ((axes.xaxis, xs), (axes.yaxis, ys)):
        _name_ticks(axis, [steps[i] for i in _order(steps)])
    if np.isnan(totals).any():
        figure.legend(loc="outside lower left", ncols=3, frameon=False, fontsize=9)
    return figure


def _mark_failures(axes: Any, cells: Any, status: str, size: float) -> None:
    ys, xs = np.transpose(cells)
    marker = "x|+12"[len(axes.lines)]
    style.mark(axes, xs, ys, marker, style.RED, status, markersize=size)


def _tornado(made: Sweep) -> Figure:
    swings = made._swings()[::-1]
    centre = made._centre or 0.0
    figure = style.new_figure(8.5, 1.6 + 0.34 * len(swings))
    axes = figure.subplots()
    rows = np.arange(len(swings))
    for side, shift, colour, hatch in ((1, 0.19, style.BLUE, ""), (2, -0.19, style.ORANGE, "////")):
        points: list[Any] = [swing[side] for swing in swings]
        changes = np.nan_to_num([point.earned - centre for point in points])
        changes[abs(changes) < 1e-9 * abs(centre)] = 0  # or noise picks the side of the label
        label = f"parameter {change_text(points[0].steps[swings[0][0]])}"
        looks: Any = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        bars = axes.barh(rows + shift, changes, 0.38, left=centre, label=label, **looks)
        axes.bar_label(bars, [_bar_note(made, point) for point in points], fontsize=7, padding=3)
    axes.axvline(centre, color=style.INK, linewidth=1)
    title = f"{_title(made)}: what the total hinges on"
    style.dress(axes, f"total {made._study.measure} ($/year)", "parameter", title)
    axes.set_yticks(rows, [name for name, _, _ in swings])
    axes.grid(False, axis="y")
    axes.use_sticky_edges = False
    axes.margins(x=0.35, y=0.02)
    style.legend(axes, loc="lower right")
    return figure


def _bar_note(made: Sweep, point: Point) -> str:
    """A status other than success, or the change and the integers that switch."""
    if point.result is None or point.status not in SUCCESS:
        return point.status
    usual = made._study.integers_of(made._base) if made._base else {}
    found = made._study.integers_of(point.result).items()
    notes = [f"{name} {count}" for name, count in found if count != usual.get(name)]
    return ", ".join([signed(point.value("total") - (made._centre or 0)), *notes])
