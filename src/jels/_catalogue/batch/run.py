"""Feed a table's rows to the workers, and hand back the results in order."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import pandas as pd

from jels._catalogue.batch.current import holding, solve_with_current
from jels._catalogue.batch.flags import add_flags
from jels._catalogue.batch.job import Job
from jels._files.scenarios.scenario import Draft
from jels._files.tables import join
from jels._files.tables.bind import bind
from jels._files.tables.binding import Binding
from jels._files.tables.read import Source
from jels._files.tables.rows import Rows
from jels._files.tables.table import ReadOptions
from jels._workers.pool import cores
from jels._workers.run import run_tasks
from jels.formulations.language.note import Note
from jels.solvers.fast.run import covers
from jels.solvers.row_notes import RowNotes

_FEW_ROWS, _MANY_ROWS = 20, 500  # the latter take Ipopt several seconds
_FAST_WOULD_DO = Note(
    "fast-would-do",
    "These rules are only bounds and packs. To get the same policies hundreds of times sooner, "
    "add --method fast.",
)
_MOST_FAST_WORKERS = 4
"""More would take memory only to wait for the one process that reads and writes."""


class Part(NamedTuple):
    """Some rows of the input, with their results and the notes of which the messages are made."""

    frame: pd.DataFrame
    results: pd.DataFrame
    notes: RowNotes


@dataclass(frozen=True)
class Batch:
    """A table, and how to solve each of its rows."""

    binding: Binding
    job: Job

    @classmethod
    def of(
        cls, source: Source, draft: Draft, read_options: ReadOptions, method: str | None
    ) -> Self:
        options, binding = draft.options(), bind(source, draft, read_options)
        names = join.value_names(binding.layout)
        return cls(binding, Job.of(draft, method, options, names))

    def notes(self) -> list[str]:
        binding, job = self.binding, self.job
        start = f"Model {binding.model.name}, regime {job.options.regime}, method {job.method}"
        return [start, *binding.notes()]

    def warnings(self) -> list[str]:
        binding, job = self.binding, self.job
        is_long = job.method == "ipopt" and binding.table.length >= _MANY_ROWS
        if is_long and job.extension and covers(binding.model, job.options.regime, job.extension):
            return [*binding.warnings, _FAST_WOULD_DO]
        return binding.warnings

    def solve(
        self, *, start: int = 0, workers: int | None, scheduler: str | None
    ) -> Generator[Part, None, None]:
        """The table in parts, from row `start` on. There is at least one."""
        waiting: deque[pd.DataFrame] = deque()
        jobs = [self.job]
        if self.binding.current:
            jobs.append(holding(self.job, self.binding.model, self.binding.current))
        slowest = min(jobs, key=lambda job: job.rows_per_task)
        size = slowest.rows_per_task
        if slowest.method == "ipopt":  # a short table should still keep several workers busy
            size = min(size, max(_FEW_ROWS, self.binding.table.length // 20))

        def tasks() -> Iterator[Rows]:
            for frame in self._frames(start):
                rows = self.binding.rows(frame)
                for first in range(0, max(len(frame), 1), size):
                    part = slice(first, first + size)
                    waiting.append(frame.iloc[part])
                    yield rows.part(part)

        layout = self.binding.layout
        if workers is None and scheduler is None and slowest.method == "fast":
            workers = min(cores(), _MOST_FAST_WORKERS)
        answers = run_tasks(
            partial(solve_with_current, self.job), tasks(), workers=workers, scheduler=scheduler
        )
        with closing(answers):
            for solved in answers:
                add_flags(solved.notes, frame := waiting.popleft())
                results = join.result_frame(layout, solved.status, solved.notes, solved.values)
                yield Part(frame, results, solved.notes)

    def _frames(self, skip: int) -> Iterator[pd.DataFrame]:
        for frame in self.binding.table.chunks():
            if not skip or skip < len(frame):
                yield frame.iloc[skip:]
            skip = max(skip - len(frame), 0)
