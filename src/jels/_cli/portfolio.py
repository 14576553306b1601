import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = (
    "jels portfolio items.csv --model stochastic-lead-time "
    '--limit "space: sum(volume * shipment_size) <= 900" -o plan.xlsx'
)


@options.shared(options.TABLE, options.CHANGES, options.SOLVER, without=["gap"])
def command(
    given: options.Given,
    items: options.Items,
    limits: Annotated[
        list[str],
        typer.Option(
            "--limit", metavar='"NAME: EXPR"', help="A limit on a sum over the items. Repeatable."
        ),
    ],
    output: Annotated[Path | None, options.OUTPUT] = None,
    method: Annotated[str, options.method("ipopt, the only method for a portfolio.")] = "ipopt",
    gap: Annotated[
        float, typer.Option(metavar="SHARE", help="Stop once the plan is this close to its bound.")
    ] = 1e-4,
    as_json: options.Json = False,
) -> None:
    """Plan the items of a table together, under limits that they share.

    The regime is joint or weighted, and the time limit is for the whole plan.
    """
    from jels._catalogue.portfolio import Catalogue
    from jels._files.tables.join import joined
    from jels._files.tables.write import DELIMITERS, check_output, write_table
    from jels._show.workbook import portfolio_looks
    from jels.formulations.language.errors import InputError, shown
    from jels.formulations.language.extension import named_texts
    from jels.solvers.result import SUCCESS

    if method != "ipopt":
        raise InputError(f"method = {shown(method)}: a portfolio is planned by 'ipopt' only")
    if output:
        check_output(output, [items, given["scenario"]])
    draft, read_options = options.read_draft(given), options.read_options(given)
    catalogue = Catalogue.of_table(items, draft, read_options, limits)
    binding = catalogue.binding
    assert binding
    if output:
        check_output(output, rows=binding.table.length, columns=len(binding.table.header))
    console.tell(catalogue.notes(), binding.warnings)
    plan = catalogue.plan(gap, _progress(len(catalogue.members)))

    written = output if plan.total is not None else None  # no plan must not replace an earlier one
    if written:
        frame, suffix = catalogue.frame, written.suffix.lower()
        if suffix in DELIMITERS:
            own = binding.as_written(frame)
        else:
            own = binding.as_numbers(frame, formats=suffix == ".xlsx")
        looks = portfolio_looks(catalogue, plan, items, named_texts("limit", limits))
        write_table(joined(own, plan.table.iloc[:, frame.shape[1] :]), written, looks)
    if as_json:
        console.print_json(plan.to_dict() | {"output": written and str(written)})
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
