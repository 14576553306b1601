"""Paragraphs and tables, as plain text and as HTML in which all text is escaped."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TypeAlias


@dataclass(frozen=True)
class Section:
    """A titled table. `align` has "<" or ">" for each column."""

    title: str
    align: str
    rows: list[tuple[str, ...]]


Block: TypeAlias = str | list[str] | Section
"""A paragraph, a list of notes, or a table whose first row is its header."""


def blocks_text(blocks: Iterable[Block]) -> str:
    parts = []
    for block in filter(None, blocks):
        if isinstance(block, Section):
            lines = [block.title] * bool(block.title) + table_lines(block.align, block.rows)
        else:
            texts, indent = ([block], "") if isinstance(block, str) else (block, "  ")
            wrapper = textwrap.TextWrapper(100, subsequent_indent=indent, break_on_hyphens=False)
            lines = [wrapper.fill(text) for text in texts]
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def blocks_html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in filter(None, blocks):
        if isinstance(block, Section):
            parts.append(_table(block))
        elif isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
        else:
            parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in block)}</ul>")
    return "<div>" + "\n".join(parts) + "</div>"


def _row(tag: str, align: str, texts: tuple[str, ...]) -> str:
    sides = ("left" if side == "<" else "right" for side in align)
    cells = zip(sides, map(escape, texts), strict=True)
    body = "".join(f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in cells)
    return f"<tr>{body}</tr>"


def _caption(section: Section) -> str:
    return f'<caption style="text-align:left">{escape(section.title)}</caption>'


def _table(section: Section) -> str:
    header, *rows = section.rows
    return (
        f'<div class="table"><table>{_caption(section) * bool(section.title)}'
        f"<thead>{_row('th', section.align, header)}</thead>"
        f"<tbody>{''.join(_row('td', section.align, row) for row in rows)}</tbody></table></div>"
    )


def table_lines(align: str, rows: list[tuple[str, ...]]) -> list[str]:
    """Rows of text as aligned, indented lines."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [zip(row, align, widths, strict=True) for row in rows]
    return [("  " + "  ".join(f"{c:{a}{w}}" for c, a, w in row)).rstrip() for row in cells]


def page_text(heading: str, sections: list[Section], verdict: str, warnings: list[str]) -> str:
    lines = [heading]
    for section in sections:
        lines += ["", section.title, *table_lines(section.align, section.rows)]
    lines += ["", *(textwrap.fill(v, 100, subsequent_indent="  ") for v in verdict.splitlines())]
    return "\n".join(lines + [f"Note: {warning}" for warning in warnings])


def page_html(heading: str, sections: list[Section], verdict: str, warnings: list[str]) -> str:
    title, *lead = heading.splitlines()
    parts = [f"<p><strong>{escape(title)}</strong></p>", *(f"<p>{escape(x)}</p>" for x in lead)]
    for section in sections:
        rows = "".join(_row("td", section.align, row) for row in section.rows)
        parts.append(f"<table>{_caption(section)}{rows}</table>")
    notes = [verdict, *(f"Note: {warning}" for warning in warnings)]
    return "<div>" + "".join(parts + [f"<p>{escape(note)}</p>" for note in notes]) + "</div>"
