"""Choose where the tasks run."""

from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

from jels._workers.cluster import run_on_cluster
from jels._workers.pool import cores, run_here
from jels.formulations.language.errors import InputError, shown

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def run_tasks(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Answer, None, None]:
    """`function(task)` for each task, in order. Only a few tasks are drawn ahead of the results.

    `workers` is 1 for this process, or None for all cores; `scheduler` is a Dask address. Work
    that another process could not import, such as a class from a notebook, runs in this one.
    Close the generator (`contextlib.closing`) to stop the workers when leaving it early.
    """
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers = {shown(workers)}: must be a whole number, 1 or more")
    if scheduler is None:
        return run_here(function, iter(tasks), workers or cores())
    if workers is not None:
        raise InputError("workers: a Dask cluster has its own; give workers or scheduler, not both")
    return run_on_cluster(function, iter(tasks), scheduler)
