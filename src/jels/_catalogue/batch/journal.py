"""The finished rows of a run: a CSV file that only grows, and a record of how much of it counts."""

import json
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jels._catalogue.batch.run import Part
from jels._catalogue.summary import Summary, Tally, tally
from jels._files.atomic import atomic_path, unwritable
from jels._files.tables.cells import cell_text
from jels._files.tables.fill import FILLED
from jels.formulations.language.errors import InputError
from jels.solvers.options import GAP
from jels.solvers.result import PROOF_GAP, SUCCESS

_PROBLEMS_KEPT = 5


@dataclass
class Progress:
    job: str  # a digest of all that the results depend on
    rows: int = 0
    size: int = 0
    checksum: int = 0
    statuses: dict[str, int] = field(default_factory=dict)
    problems: list[dict[str, Any]] = field(default_factory=list)  # the first few
    filled: int = 0  # rows in which a blank cell took the scenario's value
    summary: Summary = field(default_factory=Summary)
    notes: Tally = field(default_factory=dict)
    proved: int = 0  # rows whose proof_gap is within the usual gap

    @property
    def failed(self) -> int:
        return sum(count for status, count in self.statuses.items() if status not in SUCCESS)


class Journal:
    """Rows count once the record says so; a kill between the two writes loses only those rows."""

    def __init__(self, path: Path, record: Path, file: BinaryIO) -> None:
        self.path, self._record, self._file = path, record, file
        self.progress = Progress("")

    def earlier(self) -> Progress | None:
        """What an interrupted run finished, unless its files have been changed since."""
        try:
            stored = json.loads(self._record.read_bytes())
            progress = Progress(**stored | {"summary": Summary(**stored["summary"])})
        except (LookupError, OSError, TypeError, ValueError):
            return None
        self._file.seek(0)
        checksum, left = 0, progress.size
        while left and (block := self._file.read(min(left, 1 << 20))):
            checksum, left = zlib.crc32(block, checksum), left - len(block)
        return progress if progress.rows and not left and checksum == progress.checksum else None

    def start(self, progress: Progress) -> None:
        self._save(progress)
        self._file.truncate(progress.size)

    def add(self, lines: bytes, part: Part, label: Callable[[int], str]) -> None:
        """Append the `lines` that hold `part`. `label` names one of its rows."""
        frame, results, notes = part
        self._file.write(lines)
        self._file.flush()
        old, status = self.progress, results["status"]
        failed = np.flatnonzero(~status.isin(SUCCESS))[: _PROBLEMS_KEPT - len(old.problems)]
        problems = [
            {
                "row": old.rows + row + 1,
                "first_cell": cell_text(frame.iloc[row, 0]),
                "status": status.iloc[row],
                "message": results["message"].iloc[row],
            }
            for row in failed.tolist()
        ]
        new = Progress(
            old.job,
            old.rows + len(results),
            old.size + len(lines),
            zlib.crc32(lines, old.checksum),
            dict(Counter(old.statuses) + Counter(status.value_counts().to_dict())),
            old.problems + problems,
            old.filled + len(notes.rows_with(FILLED.code)),
            old.summary.plus(results, old.rows, label),
            tally(old.notes, notes, status, old.rows, label),
            old.proved + int((results[PROOF_GAP] <= GAP).sum()),
        )
        self._save(new)

    def discard(self) -> None:
        with suppress(OSError):  # it tries again to write what a full disk refused
            self._file.close()
        self.path.unlink(missing_ok=True)
        self._record.unlink(missing_ok=True)

    def _save(self, progress: Progress) -> None:
        with atomic_path(self._record) as temporary:
            temporary.write_text(json.dumps(asdict(progress)), encoding="utf-8")
        self.progress = progress


@contextmanager
def open_journal(output: Path, suffix: str) -> Iterator[Journal]:
    """The journal for `output`, which one run at a time may hold."""
    path, record = (output.with_name(f"{output.name}.partial{end}") for end in (suffix, ".json"))
    try:
        if path.exists() and path.stat().st_size and not record.exists():
            raise InputError(f"{path}: it is in the way of the run's own file; move or delete it")
        with path.open("a+b") as file:
            _lock(file, output)
            journal = Journal(path, record, file)
            try:
                yield journal
            finally:
                fruitless = journal.progress.job and not journal.progress.rows
                if not file.closed and (fruitless or not file.seek(0, 2)):
                    journal.discard()
    except ChildProcessError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None


def _lock(file: BinaryIO, output: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{output}: another run is writing it") from None
    except OSError:  # some network file systems have no locks
        return
