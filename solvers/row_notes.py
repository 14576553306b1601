"""The notes on each row of a table. Rows share their notes, so each text is made once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jels.formulations.language.note import as_note, codes_of

Places = NDArray[np.intp]


class RowNotes:
    """Row `i` has the notes `lists[index[i]]`."""

    def __init__(self, count: int) -> None:
        self.lists: list[tuple[str, ...]] = [()]
        self.index: Places = np.zeros(count, dtype=np.intp)

    @classmethod
    def of(cls, rows: Sequence[Iterable[str]]) -> "RowNotes":
        notes = cls(0)
        notes.lists, notes.index = list(map(tuple, rows)), np.arange(len(rows))
        return notes

    def __getitem__(self, row: int) -> tuple[str, ...]:
        return self.lists[self.index[row]]

    def add(self, rows: Places, note: str, figures: NDArray[Any] | None = None) -> None:
        """Add `note` to the `rows`. With `figures`, its text has a field for each row's."""
        if figures is None:
            self._append(rows, [(note,)], 0)
        else:
            distinct, which = np.unique(figures, return_inverse=True)
            self._append(rows, [(note.format(figure),) for figure in distinct.tolist()], which)

    def add_each(self, rows: Places, texts: NDArray[np.object_], code: str = "other") -> None:
        """Add one text to each of the `rows`, unless it is empty. A plain one gets `code`."""
        given, known = np.flatnonzero(texts != ""), dict[str, int]()
        which = np.array([known.setdefault(text, len(known)) for text in texts[given].tolist()])
        notes = [(as_note(code, text),) for text in known]
        self._append(rows[given], notes, which)

    def extend(self, rows: Places, other: "RowNotes") -> None:
        """Add the notes of `other`, whose rows are these `rows`."""
        if any(other.lists):
            self._append(rows, other.lists, other.index)

    def _append(self, rows: Places, lists: Sequence[tuple[str, ...]], which: Any) -> None:
        if not len(rows):
            return
        pairs, place = np.unique(self.index[rows] * len(lists) + which, return_inverse=True)
        self.index[rows] = len(self.lists) + place
        olds, news = np.divmod(pairs, len(lists))
        both = zip(olds.tolist(), news.tolist(), strict=True)
        self.lists += [self.lists[old] + lists[new] for old, new in both]

    def texts(self) -> list[str]:
        """Each of `lists` as one message."""
        return [" ".join(notes) for notes in self.lists]

    def rows_with(self, code: str) -> Places:
        has_it = np.array([code in codes_of(notes) for notes in self.lists])
        return np.flatnonzero(has_it[self.index])

    def tally(self, rows: Places) -> Iterator[tuple[tuple[str, ...], int, int]]:
        """Each list that some of the `rows` have, with their number and the first of them."""
        index = self.index[rows]
        counts, firsts = np.bincount(index), np.empty(len(self.lists), dtype=np.intp)
        firsts[index[::-1]] = rows[::-1]
        used = np.flatnonzero(counts)
        used = used[np.argsort(firsts[used])]
        for at in used.tolist():
            yield self.lists[at], int(counts[at]), int(firsts[at])
