"""Tasks on a Dask cluster."""

import logging
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from jels._workers.pool import IN_FLIGHT, in_order
from jels.formulations.language.errors import InputError, shown

CONNECT_SECONDS = 5

WORKER_SECONDS = 30  # how long a cluster may be without workers

_SOLVING = threading.Lock()


def run_on_cluster(function: Any, tasks: Iterator[Any], address: str) -> Generator[Any, None, None]:
    with _quiet_client(), _client(address) as client:
        ahead = 2 * IN_FLIGHT * max(len(client.nthreads()), 1)

        def submit(task: Any) -> Any:
            with _cluster_failures():
                return client.submit(_Call(function, task), pure=False)

        yield from in_order(submit, partial(_wait, client), tasks, ahead)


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
