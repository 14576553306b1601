"""The options of the commands that read or write tables."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jels.formulations.errors import InputError, shown

if TYPE_CHECKING:
    from jels._scenario import Draft
    from jels._tables.table import Reading

Items = Annotated[
    Path, typer.Argument(metavar="ITEMS", help="A CSV, TSV, XLSX or Parquet table, an item a row.")
]
_OUTPUT = typer.Option(
    "--output", "-o", metavar="FILE", help="Write the results here: .csv, .tsv, .xlsx or .parquet."
)
Output = Annotated[Path, _OUTPUT]
OptionalOutput = Annotated[Path | None, _OUTPUT]
ModelName = Annotated[
    str | None, typer.Option("--model", metavar="MODEL", help="The model. It supplies no values.")
]
ScenarioName = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        metavar="SCENARIO",
        help="A TOML or JSON file with the values that the table lacks, or a model's name.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar='"NAME=HEADER"', help="Map a header to a name. Repeatable."),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal", metavar="MARK", help="point or comma, if the numbers do not show it."
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1250."),
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Processes to use (default: all cores)."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def read_draft(
    model: str | None,
    scenario: str | None,
    changes: list[str] | None = None,
    fix: list[str] | None = None,
    constraints: list[str] | None = None,
) -> "Draft":
    """The draft from --model or --scenario, with --set, --fix and --constraint applied."""
    from dataclasses import replace

    from jels._scenario import assignments
    from jels._tables.bind import draft_of
    from jels.formulations.extension import Extension

    draft = draft_of(model, scenario).changed(assignments("--set", changes))
    added = Extension.of(constraints=constraints, fix=assignments("--fix", fix))
    return replace(draft, extension=draft.extension | added)


def reading(
    columns: list[str] | None, sheet: str | None, decimal: str | None, encoding: str | None
) -> "Reading":
    """How to read the table, from --column, --sheet, --decimal and --encoding."""
    from jels._tables.table import Reading

    mapped = {}
    for text in columns or ():
        name, _, header = (part.strip() for part in text.partition("="))
        if not (name and header):
            raise InputError(f'--column {shown(text)}: must have the form "NAME=HEADER"')
        if name in mapped:
            raise InputError(f"--column {name}: given twice")
        mapped[name] = header
    return Reading(mapped, sheet, decimal, encoding)


def tell(notes: list[str], warnings: list[str]) -> None:
    """Say how the table was read, on standard error."""
    for line in (*notes, *(f"Warning: {warning}" for warning in warnings)):
        print(line, file=sys.stderr)
