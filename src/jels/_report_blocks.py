"""Paragraphs and tables, as plain text and as HTML in which all text is escaped."""

import textwrap
from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from jels.solvers.summary import Section, table_lines

Block: TypeAlias = str | list[str] | Section
"""A paragraph, a list of notes, or a table whose first row is its header."""


def as_text(blocks: Iterable[Block]) -> str:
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


def as_html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in filter(None, blocks):
        if isinstance(block, Section):
            parts.append(_table(block))
        elif isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
        else:
            parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in block)}</ul>")
    return "<div>" + "\n".join(parts) + "</div>"


def _table(section: Section) -> str:
    def row(tag: str, texts: tuple[str, ...]) -> str:
        sides = ("left" if side == "<" else "right" for side in section.align)
        cells = zip(sides, map(escape, texts), strict=True)
        body = "".join(f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in cells)
        return f"<tr>{body}</tr>"

    header, *rows = section.rows
    caption = f'<caption style="text-align:left">{escape(section.title)}</caption>'
    return (
        f'<div class="table"><table>{caption * bool(section.title)}'
        f"<thead>{row('th', header)}</thead>"
        f"<tbody>{''.join(row('td', texts) for texts in rows)}</tbody></table></div>"
    )
