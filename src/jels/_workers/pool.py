"""Tasks on this machine's cores.

The workers are fresh interpreters that never import the caller's main module. That lets a script go
without a main guard, which `multiprocessing` would demand.
"""

import io
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Any

from jels.formulations.language.errors import InputError

IN_FLIGHT = 2  # tasks for each worker: one that runs, and one that waits

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from jels._workers.pool import _serve; _serve()"
)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    """How many cores this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def in_order(
    submit: Callable[[Any], Any], wait: Callable[[Any], Any], tasks: Iterator[Any], ahead: int
) -> Iterator[Any]:
    futures = deque(map(submit, islice(tasks, ahead)))
    while futures:
        answer = wait(futures.popleft())
        futures.extend(map(submit, islice(tasks, 1)))
        yield answer


def run_here(function: Any, tasks: Iterator[Any], count: int) -> Generator[Any, None, None]:
    first = list(islice(tasks, 2 if count > 1 else 0))
    alone = len(first) < 2 or not _can_travel((function, first[0]))
    tasks = chain(iter(first), tasks)
    del first
    if alone:
        yield from map(function, tasks)
        return
    pool = _Pool(count)
    try:
        yield from in_order(partial(pool.submit, function), Future.result, tasks, IN_FLIGHT * count)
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
