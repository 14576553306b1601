"""The command line. A command imports the libraries it needs only when it runs."""

import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import jels
from jels._cli.streams import guarded_streams
from jels.formulations.errors import InputError

_COMMANDS = (
    "models",
    "example",
    "solve",
    "evaluate",
    "compare",
    "sweep",
    "batch",
    "portfolio",
    "verify",
    "audit",
    "export",
    "bench",
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jels {jels.__version__}")
        raise typer.Exit


@app.callback(epilog="Example: jels solve sublot-inspection")
def _jels(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tell a vendor and a buyer how much to make, ship and stock."""


for _name in _COMMANDS:
    _module = import_module(f"jels._cli.{_name}")
    app.command(_name, epilog=f"Example: {_module.EXAMPLE}")(_module.command)


def main() -> None:
    with guarded_streams() as output:
        try:
            try:
                app(prog_name="jels")
            finally:
                output.check()
        except ChildProcessError as error:
            _stop(error, 1)
        except MemoryError:
            _stop("there is not enough memory", 1)
        except (InputError, OSError) as error:
            _stop(error, 2)


def _stop(why: object, code: int) -> NoReturn:
    print(f"Error: {why}", file=sys.stderr)
    sys.exit(code)
