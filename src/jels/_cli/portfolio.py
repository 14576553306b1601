import math
import sys
import time
from collections.abc import Callable
from typing import Annotated

import typer

from jels._cli import shared, table_options

EXAMPLE = (
    "jels portfolio items.csv --model stochastic-lead-time "
    '--limit "space: sum(volume * shipment_size) <= 900" -o plan.xlsx'
)


def command(
    items: table_options.Items,
    limits: Annotated[
        list[str],
        typer.Option(
            "--limit", metavar='"NAME: EXPR"', help="A limit on a sum over the items. Repeatable."
        ),
    ],
    output: table_options.OptionalOutput = None,
    model: table_options.ModelName = None,
    scenario: table_options.ScenarioName = None,
    changes: shared.Set = None,
    columns: table_options.Columns = None,
    sheet: table_options.Sheet = None,
    decimal: table_options.Decimal = None,
    encoding: table_options.Encoding = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    method: Annotated[str, typer.Option(help="ipopt, the only method for a portfolio.")] = "ipopt",
    regime: Annotated[str | None, typer.Option(help="joint (default) or weighted.")] = None,
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
    time_limit: shared.TimeLimit = None,
    gap: Annotated[
        float, typer.Option(metavar="SHARE", help="Stop once the plan is this close to its bound.")
    ] = 1e-4,
    as_json: shared.Json = False,
) -> None:
    """Plan the items of a table together, under limits that they share."""
    from jels._portfolio import Catalogue
    from jels._tables.join import joined
    from jels._tables.write import DELIMITERS, check_output, write_table
    from jels.formulations.errors import InputError, shown
    from jels.solvers.result import SUCCESS

    if method != "ipopt":
        raise InputError(f"method = {shown(method)}: a portfolio is planned by 'ipopt' only")
    if output:
        check_output(output, [items, scenario])
    catalogue = Catalogue.of_table(
        items,
        table_options.read_draft(model, scenario, changes, fix, constraints),
        table_options.reading(columns, sheet, decimal, encoding),
        limits,
    )
    options = catalogue.common.options(regime, buyer_weight, max_shipments, time_limit)
    binding = catalogue.binding
    assert binding
    table_options.tell(catalogue.notes(), binding.warnings)
    plan = catalogue.plan(options, gap, _progress(len(catalogue.members)))

    written = output if plan.total is not None else None  # no plan must not replace an earlier one
    if written:
        as_typed = written.suffix.lower() in DELIMITERS and not binding.notation.stated
        own = catalogue.frame if as_typed else binding.as_numbers(catalogue.frame)
        write_table(joined(own, catalogue.results(plan)), written)
    if as_json:
        shared.print_json(plan.to_dict() | {"output": written and str(written)})
    else:
        print(plan)
        if written:
            print(f"Wrote the policies to {written}")
        elif plan.total is not None:
            print("Add -o FILE to get each item's policy.")
    raise typer.Exit(0 if plan.status in SUCCESS else 1)


def _progress(count: int) -> Callable[[str, int, float], None]:
    """After the first seconds: a line when the gap has fallen, and one every five seconds."""
    started = last = time.monotonic()
    last_gap = math.inf

    def show(stage: str, done: int, gap: float) -> None:
        nonlocal last, last_gap
        now = time.monotonic()
        if now - last >= 5 or (now - started >= 2 and gap < 0.8 * last_gap):
            last, last_gap = now, gap
            where = f", item {done:,} of {count:,}" if done else ""
            state = f"gap {gap:.4%}" if gap < math.inf else "no gap yet"
            print(f"{now - started:5.0f} s  {stage}{where}: {state}", file=sys.stderr)

    return show
