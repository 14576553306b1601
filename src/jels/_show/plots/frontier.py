"""The buyer's amount against the vendor's: the regimes, the frontier and where both gain."""

from itertools import pairwise
from typing import Any

import numpy as np

from jels._show import comparison
from jels._show.plots import style
from jels._studies.compare import Comparison
from jels._studies.deal import Deal, amounts
from jels._studies.study import Study
from jels.solvers.result import SUCCESS, Result

_LEVELS = 12  # on each side of the joint policy
_FAINT = 1e-3  # the weight of the party that is held at a level: it only settles ties
_GAP = (np.nan, np.nan)
_HELD = "level on the frontier"
_MARKS = {
    "buyer-led": ("s", style.BLUE),
    "vendor-led": ("^", style.ORANGE),
    "current": ("X", style.PURPLE),
    "weighted": ("v", style.GREY),
    "joint": ("*", style.INK),
}
_RULES = {"nash": "o", "proportional": "D"}


def frontier(study: Study, joint: Result, reach: tuple[float, float]) -> list[Result]:
    """Policies that no other betters for both parties, in order of the buyer's amount.

    Each is the best for one party while the other is no worse off than a level, which runs from
    its amount under `joint` to its entry in `reach`. Unlike weighted sums, this also finds the
    stretches that bend inwards where an integer switches.
    """
    relation = "<=" if joint.sense == "min" else ">="
    found = [joint]
    for party, weight, end in zip(("buyer", "vendor"), (_FAINT, 1 - _FAINT), reach, strict=True):
        side = study.by("ipopt").under("weighted", weight)
        for level in np.linspace(getattr(joint, party), end, _LEVELS + 1)[1:]:
            result = side.extended(constraints={_HELD: f"{party} {relation} {level:.17g}"}).solve()
            if result.status in SUCCESS:
                found.append(result)
    return sorted(found, key=lambda result: result.buyer or 0)


def draw(panel: Any, made: Comparison) -> None:
    study, joint, deal = made._study, made.regimes["joint"], made._deal(made.baseline)
    # The policy at which a search gave up can lie so far out that nothing else would show.
    points = {
        name: point
        for name, result in made._results.items()
        if (point := amounts(result)) and (name == "joint" or result.status != "no_finite_optimum")
    }
    if "weighted" in points and np.allclose(points["weighted"], points["joint"], rtol=1e-6):
        del points["weighted"]
    shares = deal if deal and deal.gain > 0 else None
    low, high = _view([*points.values(), *(_triangle(shares) if shares else [])])

    axes = panel.subplots()
    _draw_frontier(axes, study, frontier(study, joint, tuple(high if made.sense == "min" else low)))
    both = sum(points["joint"])
    ends = np.array([low[0], high[0]])
    label = "joint policy, with a side payment"
    axes.plot(ends, both - ends, "--", color=style.GREEN, linewidth=1.2, label=label)
    if shares:
        label = f"both gain over {made.baseline}"
        corners = np.transpose(_triangle(shares))
        axes.fill(*corners, color=style.GREEN, alpha=0.25, linewidth=0, label=label)
    for name, (marker, colour) in _MARKS.items():
        if name in points:
            status = made._results[name].status
            label = comparison.title(made, name) + f" ({status})" * (status not in SUCCESS)
            size = {"markersize": 11} if name == "buyer-led" else {}  # vendor-led can lie on it
            style.mark(axes, *points[name], marker, colour, label, **size)
    for rule, marker in _RULES.items():
        if shares and (split := made.splits[rule]):
            label = f"split: {comparison.rule_title(made, rule)}"
            looks = {"markersize": 6, "markeredgecolor": style.INK, "zorder": 5}
            colour = style.GREEN if rule == "nash" else "white"
            style.mark(axes, split["buyer"], split["vendor"], marker, colour, label, **looks)

    x, y = (f"{party}'s {study.measure} ($/year)" for party in ("buyer", "vendor"))
    headline = comparison.finding(made)
    style.dress(axes, x, y, f"{made.model}\n{headline[0].upper()}{headline[1:]}")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    style.legend(axes, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.9, borderpad=0.7)


def _triangle(deal: Deal) -> list[tuple[float, float]]:
    return [deal.before, deal.outcome(deal.payment(0)), deal.outcome(deal.payment(1))]


def _view(points: list[tuple[float, float]]) -> tuple[Any, Any]:
    """The lower left and the upper right corner of a view with room around the points."""
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    size = np.abs(points).max() or 1.0
    room = 0.15 * np.where(high - low > 1e-4 * size, high - low, 0.2 * size)
    return low - room, high + room


def _draw_frontier(axes: Any, study: Study, results: list[Result]) -> None:
    """A line along each set of integers, and a dotted link where they switch."""
    line, links = [amounts(results[0])], []
    for before, after in pairwise(results):
        if study.integers_of(before) != study.integers_of(after):
            links += [amounts(before), amounts(after), _GAP]
            line.append(_GAP)
        line.append(amounts(after))
    label = "frontier, with no payment"
    axes.plot(*np.array(line).T, ".-", color=style.GREY, markersize=4, label=label)
    if links:
        axes.plot(*np.array(links).T, ":", color=style.GREY, label="an integer switches")
