"""Get a policy out of the algorithm under audit, whatever it does."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from jels.formulations.language.errors import InputError
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import layout_of
from jels.solvers import dispatch, evaluation
from jels.solvers.options import Options
from jels.solvers.papers import run as papers
from jels.solvers.papers.steps import Breakdown, Run
from jels.solvers.result import Result

Algorithm = str | Callable[[Any], Any]

OUT_OF_TIME = "it ran past the time limit"


@dataclass
class Attempt:
    """An algorithm's answer. One that failed may still leave its best policy so far.

    With neither decisions nor a failure, the answer is to sell nothing.
    """

    seconds: float
    decisions: dict[str, float] | None = None
    failure: str | None = None  # the outcome "crashed" or "not_converged"
    reason: str = ""  # the same words for every failure of one kind
    detail: str = ""
    run: Run | None = None


class _OutOfTime(BaseException):
    """Not an Exception, so that an algorithm's own handlers let it pass."""


def attempt(algorithm: Algorithm, item: Model, options: Options, time_limit: float) -> Attempt:
    if algorithm == "paper":
        return _paper(item, options)
    start = time.perf_counter()
    try:
        if isinstance(algorithm, str):
            answer = dispatch.solve(item, algorithm, options)
            seconds = time.perf_counter() - start
        else:
            with _interrupt_after(time_limit):
                start = time.perf_counter()
                answer = algorithm(item)
                seconds = time.perf_counter() - start
    except _OutOfTime:
        detail = f"stopped after {time_limit:g} s"
        return Attempt(time.perf_counter() - start, None, "not_converged", OUT_OF_TIME, detail)
    except (Exception, SystemExit) as error:
        reason = f"it raised {type(error).__name__}"
        return Attempt(time.perf_counter() - start, None, "crashed", reason, one_line(error))
    try:
        return Attempt(seconds, _decisions(item, answer))
    except Exception as error:  # the answer's own methods may raise anything
        return Attempt(seconds, None, "crashed", "it returned no usable policy", one_line(error))


def one_line(error: BaseException) -> str:
    return "".join(filter(str.isprintable, " ".join(str(error).split())))[:300]


def _paper(item: Model, options: Options) -> Attempt:
    start = time.perf_counter()
    run = papers.run_algorithm(item, options)
    made = Attempt(time.perf_counter() - start, run.decisions, run=run)
    if run.stop:
        made.failure = "crashed" if isinstance(run.stop, Breakdown) else "not_converged"
        made.reason = str(run.stop)
    return made


def _decisions(item: Model, answer: Any) -> dict[str, float] | None:
    """Only the policy is read. A total, or anything else that comes with it, is ignored."""
    policy = answer.policy if isinstance(answer, Result) else answer
    if not hasattr(policy, "keys"):  # a Mapping, or its like, such as a pandas Series
        raise InputError(f"it must return a mapping of policy values, not {type(answer).__name__}")
    layout = layout_of(item)
    if layout.idle and len(policy) == 0 and getattr(answer, "status", None) != "infeasible":
        return None
    given: Mapping[str, Any] = {name: policy[name] for name in layout.policy if name in policy}
    if all(name in given for name in layout.decisions):
        given = {name: given[name] for name in layout.decisions}
    return evaluation.decisions_from(item, given)


@contextmanager
def _interrupt_after(seconds: float) -> Iterator[None]:
    """Raise `_OutOfTime` in this thread. Unlike a signal, that works on Windows and in Dask."""
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), True

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_OutOfTime))

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        with lock:
            running = False
        timer.cancel()
