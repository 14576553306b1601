"""Load what the command line names as FILE.py:NAME. Nothing else may call for that.

The file becomes a submodule of this one, whose name spells its path. So a worker process can import
it too, as pickle demands.
"""

import sys
import traceback
import zlib
from contextlib import redirect_stdout
from importlib import import_module
from importlib.machinery import ModuleSpec
from os import fsdecode, fsencode
from pathlib import Path
from types import ModuleType
from typing import Any

from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.model import Model
from jels.formulations.registry import checked_model

__path__: list[str] = []


def load(file: str, name: str) -> Any:
    path = Path(file).expanduser().absolute()
    try:
        module = import_module(f"{__name__}.{fsencode(path).hex()}_{_checksum(path)}")
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and not failure_in_a_file(error):
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        raise InputError(failure_in_a_file(error) or f"{file}: {error}") from None
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    if not hasattr(module, name):
        raise InputError(f"{file}: {unknown('name', name, own) if own else 'it defines nothing'}")
    return getattr(module, name)


def load_model(file: str, name: str) -> type[Model]:
    return checked_model(f"{file}:{name}", load(file, name))


def failure_in_a_file(error: BaseException) -> str:
    """The error with its last line in a user's file, or "" if it came through none."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(f, n) for f, n in frames if f.f_globals.get("__package__") == __name__]
    if not places:
        return ""
    frame, line = places[-1]
    return f"{Path(frame.f_code.co_filename).name}, line {line}: {type(error).__name__}: {error}"


def _checksum(path: Path) -> int:
    return zlib.crc32(path.read_bytes())


class _Files:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self: Any, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.startswith(f"{__name__}.") else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spelt, _, checksum = module.__name__.rpartition(".")[2].partition("_")
        path = Path(fsdecode(bytes.fromhex(spelt)))
        if _checksum(path) != int(checksum):
            raise InputError(f"{path}: it changed during the run")
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:  # for the files beside it, as a script has them
            sys.path.append(str(path.parent))
        with redirect_stdout(sys.stderr):  # what it prints is no part of a command's output
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))


sys.meta_path.append(_Files())
