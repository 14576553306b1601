"""Solve a table from a file into a file, and continue a run that was interrupted."""

import csv
import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa

from jels._catalogue.batch.journal import Journal, Progress, open_journal
from jels._catalogue.batch.run import Batch
from jels._files.atomic import atomic_path
from jels._files.tables import join, write
from jels._files.tables.looks import Looks
from jels._files.tables.rows import INVALID
from jels._files.tables.text import allow_long_cells
from jels._version import __version__
from jels.formulations.language.errors import InputError


def solve_file(
    work: Batch,
    source: Path,
    output: Path,
    *,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    say: Callable[[str], None],
    advance: Callable[[int, int], None],
    looks: Callable[[Progress], Looks],
) -> Progress:
    """Write `output`. With `resume`, finished rows that do not fit this run are an error."""
    suffix = output.suffix.lower()
    kept_as = suffix if suffix in write.DELIMITERS else ".csv"
    length = work.binding.table.length
    with open_journal(output, kept_as) as journal:
        if journal.path.samefile(source):
            raise InputError(f"{source}: this run would write over it; choose another output")
        journal.start(_starting_point(journal, _digest(work, source), resume, say))
        parts = work.solve(start=journal.progress.rows, workers=workers, scheduler=scheduler)
        try:
            with closing(parts):
                for part in parts:
                    own = work.binding.as_written(part.frame)
                    table, first = join.joined(own, part.results), not journal.progress.size
                    lines = write.delimited(table, write.DELIMITERS[kept_as], header=first)
                    journal.add(lines, part, partial(work.binding.label, part.frame))
                    advance(journal.progress.rows, length)
            if journal.progress.rows != length:
                raise InputError(f"{source}: it changed while it was being read")
            if suffix == kept_as:
                with atomic_path(output) as temporary:
                    shutil.copyfile(journal.path, temporary)
            else:
                # A Parquet column has one type: with a cell that is no number, it stays text.
                mixed = suffix == ".parquet" and INVALID in journal.progress.statuses
                as_text = work.binding.faulty_columns() if mixed else set()
                chunks = _finished(work, journal.path, as_text, formats=suffix == ".xlsx")
                write.write_chunks(chunks, output, looks(journal.progress))
        except BaseException:
            if done := journal.progress.rows:
                say(
                    f"Stopped with {done:,} of {length:,} rows finished, which are kept in "
                    f"{journal.path}. Run the same command again to continue."
                )
            raise
        journal.discard()
        return journal.progress


def _starting_point(
    journal: Journal, job: str, resume: bool, say: Callable[[str], None]
) -> Progress:
    earlier = journal.earlier()
    if earlier and earlier.job == job:
        say(f"Resuming after the {earlier.rows:,} rows that are finished.")
        return earlier
    if journal.path.stat().st_size:
        why = "comes from another table or other options" if earlier else "has been changed"
        if resume:
            raise InputError(f"--resume: {journal.path} {why}; leave --resume out to start again")
        say(f"Starting again: {journal.path} {why}.")
    return Progress(job)


def _digest(work: Batch, source: Path) -> str:
    binding = work.binding
    with source.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    model = (binding.model.name, binding.model.__module__)  # that of a user's file has its checksum
    sources = (binding.positions, binding.columns, list(binding.numbers()), binding.notes())
    settings = (model, binding.read_options, sources, binding.given, work.job, __version__)
    digest.update(ascii(settings).encode())
    return digest.hexdigest()


def _finished(
    work: Batch, path: Path, as_text: set[int], *, formats: bool
) -> Iterator[pd.DataFrame]:
    """The input's chunks, in their own types, with the results that the journal holds."""
    layout = work.binding.layout
    names, first = join.value_names(layout, work.binding.current), len(work.binding.table.header)
    width = first + 2 + len(names)
    allow_long_cells()
    with path.open(encoding="utf-8", newline="") as file:
        lines = islice(csv.reader(file), 1, None)
        for frame in work.binding.table.chunks():
            # One flat list, since a list for each row would keep the garbage collector busy.
            cells = list(chain.from_iterable(islice(lines, len(frame))))
            status, message, *texts = (cells[at::width] for at in range(first, width))
            values = {
                name: pa.array([cell or "nan" for cell in column], pa.string()).cast(pa.float64())
                for name, column in zip(names, texts, strict=True)
            }
            results = join.result_frame(layout, status, message, values)
            yield join.joined(work.binding.as_numbers(frame, as_text, formats=formats), results)
