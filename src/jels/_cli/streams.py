"""Standard output and error that a full disk or a closed pipe cannot turn into a traceback."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


class Guarded:
    """A stream that keeps its first failure for later, and drops all that follows it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._failure: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # users' text on a narrow code page

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    def check(self) -> None:
        """Raise if output was lost, unless its reader had seen enough, as `head` has."""
        self.flush()
        if self._failure and self._failure.errno not in _CLOSED_PIPE:
            from jels._files.atomic import unwritable

            raise unwritable("standard output", self._failure)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error
            # Python flushes once more as it exits, and would complain of what is left.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Guarded]:
    """Guard both streams, and give standard output. A lost line of progress stops no run."""
    with open(os.devnull, "w") as nowhere:  # for a stream that was closed from the start
        output: Any = Guarded(sys.stdout or nowhere)
        errors: Any = Guarded(sys.stderr or nowhere)
        with redirect_stdout(output), redirect_stderr(errors):
            yield output
