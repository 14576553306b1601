"""Output that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from jels.formulations.language.errors import InputError


@contextmanager
def atomic_path(target: str | PathLike[str]) -> Iterator[Path]:
    """A temporary path beside `target`, with its suffix, that becomes `target` on success."""
    final = Path(os.path.realpath(target))
    temporary = _temporary_for(target)
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except ChildProcessError:
        raise
    except OSError as error:
        raise unwritable(target, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_new(path: Path, data: bytes) -> None:
    """Write a file that must not exist yet, or leave none."""
    path.touch(exist_ok=False)
    try:
        path.write_bytes(data)
    except BaseException:
        path.unlink()
        raise


def check_writable(target: str | PathLike[str]) -> None:
    """Raise now what `atomic_path` would raise after a long run."""
    _temporary_for(target).unlink()


def unwritable(target: str | PathLike[str], error: OSError) -> InputError:
    return InputError(f"{target}: cannot be written: {error.strerror or error}")


def _temporary_for(target: str | PathLike[str]) -> Path:
    final = Path(os.path.realpath(target))
    try:
        if final.exists() and not final.is_file():
            raise InputError(f"{target}: cannot be written: it is a folder or a device")
        if final.exists() and not os.access(final, os.W_OK):
            raise InputError(f"{target}: cannot be written: it is read-only")
        if not final.parent.is_dir():
            raise InputError(f"{target}: cannot be written: there is no such folder")
        name = f".{final.stem[:40]}.{secrets.token_hex(4)}{Path(target).suffix}"
        temporary = final.with_name(name)
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise unwritable(target, error) from None
    return temporary
