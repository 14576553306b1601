"""Run one function on many tasks: in this process, on all cores, or on a Dask cluster.

Local workers are fresh interpreters that never import the caller's main module. That lets a
script go without a main guard, which `multiprocessing` would demand.
"""

import io
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from jels.formulations.errors import InputError, shown

Task = TypeVar("Task")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 5
WORKER_SECONDS = 30  # how long a cluster may be without workers
_IN_FLIGHT = 2  # tasks for each worker: one that runs, and one that waits
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from jels.solvers.workers import _serve; _serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SOLVING = threading.Lock()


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
        return _run_here(function, iter(tasks), workers or cores())
    if workers is not None:
        raise InputError("workers: a Dask cluster has its own; give workers or scheduler, not both")
    return _run_on_cluster(function, iter(tasks), scheduler)


def cores() -> int:
    """How many cores this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _in_order(
    submit: Callable[[Any], Any], wait: Callable[[Any], Any], tasks: Iterator[Any], ahead: int
) -> Iterator[Any]:
    futures = deque(map(submit, islice(tasks, ahead)))
    while futures:
        answer = wait(futures.popleft())
        futures.extend(map(submit, islice(tasks, 1)))
        yield answer


def _run_here(function: Any, tasks: Iterator[Any], count: int) -> Generator[Any, None, None]:
    first = list(islice(tasks, 2 if count > 1 else 0))
    alone = len(first) < 2 or not _can_travel((function, first[0]))
    tasks = chain(iter(first), tasks)
    del first
    if alone:
        yield from map(function, tasks)
        return
    pool = _Pool(count)
    try:
        yield from _in_order(
            partial(pool.submit, function), Future.result, tasks, _IN_FLIGHT * count
        )
    finally:
        pool.stop()


def _can_travel(work: Any) -> bool:
    class Checker(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if getattr(part, "__module__", None) == "__main__":
                raise pickle.PicklingError
            return NotImplemented

    try:
        Checker(io.BytesIO()).dump(work)
    except (pickle.PicklingError, AttributeError):
        return False
    return True


class _Pool:
    """Threads that each feed one worker process, which starts with its first task.

    A worker that dies is replaced, and its task is tried once more.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._processes: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._stopped = False

    def submit(self, function: Any, task: Any) -> Any:
        return self._threads.submit(self._call, pickle.dumps((function, task)))

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for process in self._processes.values():
            _kill(process)
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _end(process)

    def _call(self, work: bytes) -> Any:
        for again in (False, True):
            process = self._process(anew=again)
            try:
                pickle.dump(work, process.stdin)
                process.stdin.flush()
                answer, error = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            if error:
                raise error
            return answer
        raise ChildProcessError("two worker processes died on one task; is there enough memory?")

    def _process(self, *, anew: bool) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._stopped:
                raise ChildProcessError("the workers were stopped")
            if anew:
                _end(self._processes.pop(thread))
            if thread not in self._processes:
                # In a group of its own, a worker does not get the terminal's Ctrl-C.
                process: Any = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_ONE_THREAD | dict(os.environ),
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                self._processes[thread] = process
                pickle.dump(sys.path, process.stdin)
            return self._processes[thread]


def _kill(process: Any) -> None:
    if sys.platform == "win32":
        process.kill()
    elif process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)  # with any solver that it started


def _end(process: Any) -> None:
    with suppress(OSError), process:  # closes its pipes, and waits for it
        _kill(process)


def _serve() -> None:
    """A worker's life: answer each task on standard input, until the parent goes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the answers
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            work = pickle.load(sys.stdin.buffer)
            try:
                function, task = pickle.loads(work)
                reply = pickle.dumps((function(task), None))
            except Exception as error:
                if not isinstance(error, InputError):
                    error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                reply = pickle.dumps((None, error))
            answers.write(reply)
            answers.flush()
    os._exit(0)  # a normal exit would complain of the broken pipe


def _run_on_cluster(
    function: Any, tasks: Iterator[Any], address: str
) -> Generator[Any, None, None]:
    with _quiet_client(), _client(address) as client:
        ahead = 2 * _IN_FLIGHT * max(len(client.nthreads()), 1)

        def submit(task: Any) -> Any:
            with _cluster_failures():
                return client.submit(_Call(function, task), pure=False)

        yield from _in_order(submit, partial(_wait, client), tasks, ahead)


def _wait(client: Any, future: Any) -> Any:
    """The future's answer. Dask itself would wait for ever on a cluster with no workers left."""
    with _cluster_failures():
        while future.status != "error":
            with suppress(TimeoutError):
                return future.result(timeout=WORKER_SECONDS)
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        return future.result()


@contextmanager
def _cluster_failures() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except TimeoutError:
        raise ChildProcessError("the Dask cluster has no workers left") from None
    except KilledWorker:
        raise ChildProcessError("several Dask workers died on one task") from None
    except (CancelledError, ClosedClientError, OSError) as error:
        raise ChildProcessError(f"the Dask cluster was lost ({type(error).__name__})") from None
    except ImportError as error:
        raise ChildProcessError(f"install jels on the Dask cluster too ({error})") from None


class _Call:
    """A task that Dask does not look into, and that waits for others in its process.

    Neither Pyomo nor Ipopt is safe in threads.
    """

    def __init__(self, function: Any, task: Any) -> None:
        self.function, self.task = function, task

    def __call__(self) -> Any:
        return _one_at_a_time(self.function, self.task)


def _one_at_a_time(function: Any, task: Any) -> Any:
    with _SOLVING:
        return function(task)


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask's client logs a traceback for each failure that is reported here in a line."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def _report_unless_abandoned(loop: Any, context: dict[str, Any]) -> None:
    """A wait that timed out stays in the client's loop, and raises AllExit when that closes."""
    if type(context.get("exception")).__name__ != "AllExit":
        loop.default_exception_handler(context)


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: needs Dask; install it with pip install ".[dask]"') from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler = {shown(address)}: must be an address, as tcp://HOST:8786")
    try:
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"scheduler = {shown(address)}: no Dask scheduler answers there ({error})"
        ) from None
    client.loop.asyncio_loop.set_exception_handler(_report_unless_abandoned)
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"scheduler = {shown(address)}: the cluster has no workers") from None
        yield client
