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
    from jels._files.tables.table import ReadOptions

Given = dict[str, Any]
"""The values of a command's shared options, by the names that the Python functions use."""


def group(title: str, **options: tuple[Any, str, str]) -> dict[str, Any]:
    """Options for one panel of the help. Each is its type, its flag and value, and its help."""
    annotations = {}
    for name, (kind, usage, text) in options.items():
        flag, value = usage.split(" ", 1)
        option = typer.Option(flag, metavar=value, help=text, rich_help_panel=title)
        annotations[name] = Annotated[kind | None, option]
    return annotations


def method(text: str) -> Any:
    return typer.Option(metavar="NAME", help=text, rich_help_panel="Solver")


CHANGES = group(
    "Changes to the model",
    parameters=(list[str], "--set NAME=VALUE", "Set a parameter. Repeatable."),
    fix=(list[str], "--fix NAME=VALUE", "Hold a policy value. Repeatable."),
    constraints=(list[str], '--constraint "NAME: EXPR"', "Add a constraint. Repeatable."),
    costs=(list[str], '--cost "NAME: FIRM pays EXPR"', "Add a yearly cost. Repeatable."),
    variables=(
        list[str],
        '--variable "NAME: RANGE"',
        "Add a decision, or free a parameter: lower=1, upper=9, owner=vendor. Repeatable.",
    ),
)
OWN_MODEL = group(
    "Changes to the model",
    model=(str, "--model FILE.py:CLASS", "Your own model, if the scenario file is for that."),
)
SOLVER = group(
    "Solver",
    regime=(str, "--regime NAME", "Who decides: joint (default), weighted, vendor-led, buyer-led."),
    buyer_weight=(float, "--buyer-weight SHARE", "The buyer's weight, if weighted (default 0.5)."),
    max_shipments=(int, "--max-shipments N", "The most shipments per lot (default 1000)."),
    time_limit=(float, "--time-limit SECONDS", "Stop a search then, with the best found so far."),
    gap=(float, "--gap SHARE", "Say optimal once this gap is proved, such as 1e-6."),
)
TABLE = group(
    "Reading the table",
    model=(str, "--model MODEL", "A name, or FILE.py:Class. It supplies no values."),
    scenario=(str, "--scenario SCENARIO", "A file, or a model's name, for what the table lacks."),
    columns=(list[str], '--column "NAME=HEADER"', "Map a header to a name. Repeatable."),
    units=(list[str], '--unit "NAME=UNIT"', 'A column\'s unit: "per month", percent. Repeatable.'),
    derive=(list[str], '--derive "NAME = EXPR"', "Compute a value from columns. Repeatable."),
    current=(list[str], '--current "NAME=HEADER"', "Today's policy, to compare. Repeatable."),
    sheet=(str, "--sheet NAME", "The workbook's sheet to read."),
    decimal=(str, "--decimal MARK", "point or comma, if the numbers do not show it."),
    encoding=(str, "--encoding NAME", "A text file's encoding, such as cp1250."),
)
READING = {name: TABLE[name] for name in ("sheet", "decimal", "encoding")}
"""Those of them that apply to any table, and that `read_options` takes."""

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML or JSON file, or a model's name or FILE.py:Class for its base case.",
    ),
]
Items = Annotated[
    Path, typer.Argument(metavar="ITEMS", help="A CSV, Excel, ODS or Parquet table, an item a row.")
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
    from jels._cli.changes import read_costs, read_variables
    from jels._files.scenarios.read import assignments, draft_of

    changes, fix = assignments("--set", given["parameters"]), assignments("--fix", given.get("fix"))
    added = {
        "costs": read_costs(given.get("costs")),
        "variables": read_variables(given.get("variables")),
        "columns": named("--column", given.get("columns"), '"NAME=HEADER"'),
        "units": named("--unit", given.get("units"), '"NAME=UNIT"'),
        "derive": named("--derive", given.get("derive"), '"NAME = EXPR"'),
        "current": named("--current", given.get("current"), '"NAME=HEADER"'),
    }
    draft = draft_of(model_named(given.get("model")), model_named(given["scenario"]))
    return draft.changed(changes).updated(given | added | {"fix": fix})


def code_named(text: str | None) -> tuple[str, str] | None:
    """The file and the name in FILE.py:NAME."""
    file, _, name = (text or "").rpartition(":")
    if (text or "").endswith(".py"):
        raise InputError(f"{text}: add the name of what it defines, as in {text}:MyModel")
    return (file, name) if file.endswith(".py") else None


def model_named(text: str | None) -> Any:
    """The class, if `text` has the form FILE.py:Class, and otherwise `text`."""
    if not (code := code_named(text)):
        return text
    from jels._files.user_code import load_model

    return load_model(*code)


def read_options(given: Given) -> "ReadOptions":
    """How to read the table."""
    from jels._files.tables.table import ReadOptions

    return ReadOptions(given["sheet"], given["decimal"], given["encoding"])


def named(flag: str, texts: list[str] | None, form: str, if_twice: str = "") -> dict[str, str]:
    """What follows the = in each of an option's values, as text, by the name before it."""
    table = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{flag} {shown(text)}: must have the form {form}")
        if name in table:
            raise InputError(f"{flag} {name}: given twice{if_twice}")
        table[name] = value
    return table
