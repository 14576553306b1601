"""A note qualifies an answer. People read its text, and programs go by its code."""

from collections.abc import Iterable
from typing import Any


class Note(str):
    """A text with a code. docs/notes.md lists the codes.

    Where the text has fields in braces, `format` fills them in, and the code stays.
    """

    code: str
    template: str  # the text before its fields were filled in

    def __new__(cls, code: str, text: str) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.template = code, text
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def format(self, *facts: Any, **named: Any) -> "Note":
        note = Note(self.code, super().format(*facts, **named))
        note.template = self.template
        return note


def as_note(code: str, text: str) -> Note:
    """`text` with `code`, unless it has one."""
    return text if isinstance(text, Note) else Note(code, text)


def code_of(text: str) -> str:
    """A plain text, such as a warning in an older pickle, has the code `other`."""
    return text.code if isinstance(text, Note) else "other"


def codes_of(texts: Iterable[str]) -> list[str]:
    """Each code once, in order."""
    return list(dict.fromkeys(map(code_of, texts)))
