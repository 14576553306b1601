"""A sweep in words and tables."""

from collections import Counter

from jels._show.comparison import money
from jels._show.page import Block, Section, blocks_html, blocks_text
from jels._studies.sweep import Point, Sweep, switch_sentence
from jels._studies.sweep_values import Step, value_text
from jels.solvers.notes import figure

_ROWS, _NOTES = 200, 20  # the most that are shown; the table itself has them all


def as_text(made: Sweep) -> str:
    return blocks_text(blocks(made))


def as_html(made: Sweep) -> str:
    return blocks_html(blocks(made))


def blocks(made: Sweep, *, with_rows: bool = True) -> list[Block]:
    counts = Counter(point.status for point in made._points).most_common()
    tally = ", ".join(f"{count:,} {status}" for status, count in counts)
    heading = f"{made.model} ({made.regime}, {made.method}): {made._study.measure} a year; {tally}"
    parts: list[Block] = [heading]
    brief_tornado = made._base is not None and len(made._points) <= 2 * len(made._axes)
    if with_rows and not (brief_tornado and not made._gains):
        parts.append(_rows(made, with_status=len(counts) > 1))
        if len(made._points) > _ROWS:
            parts.append(f"These are the first {_ROWS} points; -o or .table has them all.")
    if made._base:
        parts.append(_ranking(made))
    unchanged = f"No switch in {' or '.join(made._study.layout.integers) or 'any integer'}."
    switches = [switch_sentence(switch, made._study.layout) for switch in made.switches]
    return [*parts, _first(switches) or [unchanged], _first(_notes(made))]


def change_text(step: Step) -> str:
    return "" if step.change is None else f"{step.change:+g}%" if step.change else "0%"


def signed(change: float) -> str:
    return ("+" if change > 1e-6 else "") + money(change)


def _rows(made: Sweep, with_status: bool) -> Section:
    layout = made._study.layout
    names = ["total", "buyer", "vendor", *layout.decisions, *made._gains]
    rows = []
    for point in made._points[:_ROWS]:
        cells: dict[str, str] = {}
        for name, step in point.steps.items():
            text = f"{value_text(step.value)} ({change_text(step)})".removesuffix(" ()")
            cells |= {"parameter": name, "value": text} if made._base else {name: text}
        if with_status:
            cells["status"] = point.status
        for name in names:
            value = point.value(name)
            number = figure(value) if name in layout.decisions else money(value)
            cells[name] = layout.text(name, value) or number
        rows.append(cells | {"": "switch" if point.switches else ""})
    table = [tuple(rows[0]), *(tuple(row.values()) for row in rows)]
    return Section("", "".join("<" if n in ("parameter", "") else ">" for n in rows[0]), table)


def _ranking(made: Sweep) -> Section:
    centre = made._centre

    def effect(point: Point) -> tuple[str, str]:
        if not point.result or point.result.total is None:
            return point.status, ""
        total = point.result.total
        note = "" if centre is None else signed(total - centre)
        return money(total), point.status if point.status == "no_finite_optimum" else note

    swings = made._swings()
    name, low, high = swings[0]
    at_low, at_high = (f"total at {change_text(point.steps[name])}" for point in (low, high))
    rows: list[tuple[str, ...]] = [("parameter", "now", at_low, "change", at_high, "change")]
    for name, low, high in swings:
        now = f"{made._study.numbers[name]:.6g}"
        rows.append((name, now, *effect(low), *effect(high)))
    state = made._base.status if made._base and centre is None else money(centre)
    return Section(f"What the total hinges on, most first; it is now {state}", "<>>>>>", rows)


def _notes(made: Sweep) -> list[str]:
    """Each kind of remark once, as its first point has it. Those on invalid points come first."""
    owners: dict[str, list[tuple[Point, str]]] = {}
    for point in sorted(made._points, key=lambda point: point.result is not None):
        for remark in point.remarks:
            owners.setdefault(getattr(remark, "template", remark), []).append((point, remark))
    notes = [f"Note: {warning}" for warning in made.warnings]
    for (first, remark), *more in owners.values():
        where = ", ".join(f"{name} {value_text(step.value)}" for name, step in first.steps.items())
        where += f" and {len(more):,} more" if more else ""
        notes.append(f"{'Note' if first.result else 'Invalid'} at {where}: {remark}")
    return notes


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - _NOTES
    return lines[:_NOTES] + [f"And {more:,} more, in the table's column message."] * (more > 0)
