"""The options that several commands share, and what they come to."""

from collections.abc import Callable, Collection, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jels.formulations.language.errors import InputError, shown

if TYPE_CHECKING:
    from jels._files.scenarios.scenario import Draft, Scenario
    from jels._files.tables.table import Reading

Given = dict[str, Any]
"""The values of a command's shared options, by the names that the Python functions use."""

_CHANGES, _SOLVER, _TABLE = "Changes to the model", "Solver", "Reading the table"


def option(kind: Any, usage: str, text: str, panel: str | None = None) -> Any:
    """The annotation of an option. `usage` is its flag and the name of its value."""
    flag, value = usage.split(" ", 1)
    return Annotated[
        kind | None, typer.Option(flag, metavar=value, help=text, rich_help_panel=panel)
    ]


def method(text: str) -> Any:
    return typer.Option(metavar="NAME", help=text, rich_help_panel=_SOLVER)


CHANGES = {
    "parameters": option(list[str], "--set NAME=VALUE", "Set a parameter. Repeatable.", _CHANGES),
    "fix": option(list[str], "--fix NAME=VALUE", "Hold a policy value. Repeatable.", _CHANGES),
    "constraints": option(
        list[str], '--constraint "NAME: EXPR"', "Add a constraint. Repeatable.", _CHANGES
    ),
}
SOLVER = {
    "regime": option(
        str,
        "--regime NAME",
        "Who decides: joint (default), weighted, vendor-led, buyer-led.",
        _SOLVER,
    ),
    "buyer_weight": option(
        float,
        "--buyer-weight SHARE",
        "The buyer's weight in the weighted regime (default 0.5).",
        _SOLVER,
    ),
    "max_shipments": option(
        int, "--max-shipments N", "The most shipments per lot to consider (default 1000).", _SOLVER
    ),
    "time_limit": option(
        float, "--time-limit SECONDS", "Stop each solve then, with the best found so far.", _SOLVER
    ),
    "gap": option(
        float, "--gap SHARE", "Say optimal once this gap is proved, such as 1e-6.", _SOLVER
    ),
}
TABLE = {
    "model": option(str, "--model MODEL", "The model. It supplies no values.", _TABLE),
    "scenario": option(
        str,
        "--scenario SCENARIO",
        "A TOML or JSON file with the values that the table lacks, or a model's name.",
        _TABLE,
    ),
    "columns": option(
        list[str], '--column "NAME=HEADER"', "Map a header to a name. Repeatable.", _TABLE
    ),
    "sheet": option(str, "--sheet NAME", "The workbook's sheet to read.", _TABLE),
    "decimal": option(
        str, "--decimal MARK", "point or comma, if the numbers do not show it.", _TABLE
    ),
    "encoding": option(str, "--encoding NAME", "A text file's encoding, such as cp1250.", _TABLE),
}

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML or JSON file, or a model's name for its paper's base case."
    ),
]
Items = Annotated[
    Path, typer.Argument(metavar="ITEMS", help="A CSV, TSV, XLSX or Parquet table, an item a row.")
]
OUTPUT = typer.Option(
    "--output", "-o", metavar="FILE", help="Write the results here: .csv, .tsv, .xlsx or .parquet."
)
Method = Annotated[str, method("ipopt, paper, fast or scip.")]
QuickestMethod = Annotated[
    str | None, method("fast, ipopt, paper or scip (default: fast if it applies, else ipopt).")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use (default: all cores).")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed draws the same instances.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw a picture into a .png, .svg or .pdf file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def shared(*groups: Mapping[str, Any], without: Collection[str] = ()) -> Callable[[Any], Any]:
    """Give a command the options in `groups`. It gets their values in its argument `given`."""
    added = {name: kind for group in groups for name, kind in group.items() if name not in without}

    def decorate(command: Callable[..., None]) -> Any:
        @wraps(command)
        def gathering(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in added}
            command(given=given, **arguments)

        parameters = [p for p in signature(command).parameters.values() if p.name != "given"]
        for name, kind in added.items():
            parameters += [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)]
        gathering.__annotations__ = {p.name: p.annotation for p in parameters}
        gathering.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        return gathering

    return decorate


def read_scenario(source: str, given: Given) -> "Scenario":
    return read_draft(given | {"scenario": source}).complete()


def read_draft(given: Given) -> "Draft":
    """The draft from --model or --scenario, with the other options laid over it."""
    from jels._files.scenarios.read import assignments, draft_of

    changes, fix = assignments("--set", given["parameters"]), assignments("--fix", given.get("fix"))
    draft = draft_of(given.get("model"), given["scenario"])
    return draft.changed(changes).updated(given | {"fix": fix})


def reading(given: Given) -> "Reading":
    """How to read the table."""
    from jels._files.tables.table import Reading

    mapped = {}
    for text in given["columns"] or ():
        name, _, header = (part.strip() for part in text.partition("="))
        if not (name and header):
            raise InputError(f'--column {shown(text)}: must have the form "NAME=HEADER"')
        if name in mapped:
            raise InputError(f"--column {name}: given twice")
        mapped[name] = header
    return Reading(mapped, given["sheet"], given["decimal"], given["encoding"])
