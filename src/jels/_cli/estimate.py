from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = "jels estimate sales.csv --item SKU --date Date --quantity Qty -o items.csv"

_COLUMNS = options.group(
    "The history's columns",
    item=(
        list[str],
        "--item HEADER",
        "The item's code. Repeatable. Without it, there is one item.",
    ),
    date=(str, "--date HEADER", "The date of a sale. With --quantity, it gives the demand."),
    quantity=(str, "--quantity HEADER", "The units sold or delivered (default: 1 a sale)."),
    ordered=(str, "--ordered HEADER", "The date of an order to the vendor."),
    received=(str, "--received HEADER", "When it came. With --ordered, it gives the lead time."),
    defective=(str, "--defective HEADER", "The defective units in a delivery, or their share."),
)
_DATES = options.group(
    "Dates",
    date_order=(str, "--date-order ORDER", "dmy, mdy or ymd, if the dates do not show it."),
    start=(str, "--start DATE", "The first day to count (default: that of the first line)."),
    end=(str, "--end DATE", "The last day to count (default: that of the last line)."),
)


@options.shared(_COLUMNS, _DATES, options.READING)
def command(
    given: options.Given,
    history: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A CSV, Excel, ODS or Parquet table, a sale or a delivery a line."
        ),
    ],
    output: Annotated[Path, options.OUTPUT],
    as_json: options.Json = False,
) -> None:
    """Make an item table from a history of sales or deliveries."""
    from jels._catalogue.estimate.request import Request
    from jels._catalogue.estimate.run import estimate_items
    from jels._files.tables.write import check_output, write_table
    from jels._show.estimate import as_data, as_text

    check_output(output, [history])
    found = estimate_items(history, Request.of(given), options.read_options(given))
    console.tell(found.history.findings.notes, list(found.history.findings.warnings))
    write_table(found.table, output)
    if as_json:
        console.print_json(as_data(found, output))
    else:
        print(as_text(found, output))
    raise typer.Exit(1 if found.bad_lines else 0)
