"""The command line. A command imports the libraries it needs only when it runs."""

import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from jels._cli.streams import guarded_streams
from jels._version import __version__
from jels.formulations.language.errors import InputError

_GROUPS = {
    "One item": ("models", "example", "solve", "evaluate", "compare", "sweep", "export"),
    "Many items": ("estimate", "batch", "portfolio"),
    "Checking": ("simulate", "verify", "audit", "bench"),
}
_COMMANDS = {name: group for group, names in _GROUPS.items() for name in names}


class _BareFlags:
    """Typer's help would show a flag, even its own --help, as if it took a value <bool>."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


_Program = type("_Program", (_BareFlags, TyperGroup), {})
_Command = type("_Command", (_BareFlags, TyperCommand), {})
app = typer.Typer(
    cls=_Program, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jels {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: jels solve steady-demand")
def _jels(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tell a vendor and a buyer how much to make, ship and stock."""


for _name, _group in _COMMANDS.items():
    _module = import_module(f"jels._cli.{_name}")
    _epilog = f"Example: {_module.EXAMPLE}"
    app.command(_name, cls=_Command, epilog=_epilog, rich_help_panel=_group)(_module.command)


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
        except Exception as error:
            from jels._files.user_code import failure_in_a_file

            if not (failure := failure_in_a_file(error)):
                raise
            _stop(failure, 2)


def _stop(why: object, code: int) -> NoReturn:
    print(f"Error: {why}", file=sys.stderr)
    sys.exit(code)
