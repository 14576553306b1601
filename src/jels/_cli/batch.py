import sys
from typing import Annotated

import typer

from jels._cli import shared, table_options

EXAMPLE = 'jels batch items.xlsx --scenario vendor.toml --column "demand=Annual Units" -o plan.xlsx'


def command(
    items: table_options.Items,
    output: table_options.Output,
    model: table_options.ModelName = None,
    scenario: table_options.ScenarioName = None,
    changes: shared.Set = None,
    columns: table_options.Columns = None,
    sheet: table_options.Sheet = None,
    decimal: table_options.Decimal = None,
    encoding: table_options.Encoding = None,
    fix: shared.Fix = None,
    constraints: shared.Constraints = None,
    method: Annotated[
        str | None,
        typer.Option(help="fast, ipopt, paper or scip (default: fast if it applies, else ipopt)."),
    ] = None,
    regime: shared.Regime = None,
    buyer_weight: shared.BuyerWeight = None,
    max_shipments: shared.MaxShipments = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The most to spend on each row.")
    ] = None,
    gap: shared.Gap = None,
    workers: table_options.Workers = None,
    scheduler: table_options.Scheduler = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume", help="Stop, rather than start again, if an interrupted run does not match."
        ),
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Find the best policy for each item in a table."""
    from jels._batch.files import solve_file
    from jels._batch.run import Batch
    from jels._tables.write import check_output
    from jels.formulations.errors import shown
    from jels.solvers.result import SUCCESS

    check_output(output, [items, scenario])
    work = Batch.of(
        items,
        table_options.read_draft(model, scenario, changes, fix, constraints),
        table_options.reading(columns, sheet, decimal, encoding),
        method=method,
        regime=regime,
        buyer_weight=buyer_weight,
        max_shipments=max_shipments,
        time_limit=time_limit,
        gap=gap,
    )
    binding = work.binding
    check_output(output, rows=binding.table.length)
    table_options.tell(work.notes(), binding.warnings)
    with shared.progress("Rows") as advance:
        done = solve_file(
            work,
            items,
            output,
            resume=resume,
            workers=workers,
            scheduler=scheduler,
            say=lambda line: print(line, file=sys.stderr),
            advance=advance,
        )

    failed = sum(count for status, count in done.statuses.items() if status not in SUCCESS)
    if as_json:
        shared.print_json(
            {
                "model": binding.model.name,
                "regime": work.job.options.regime,
                "method": work.job.method,
                "output": str(output),
                "rows": done.rows,
                "statuses": done.statuses,
                "problems": done.problems,
                "rows_with_blanks": done.filled,
                "columns": binding.used(),
                "supplied": binding.supplied(),
                "warnings": binding.warnings,
            }
        )
    else:
        counts = sorted(done.statuses.items(), key=lambda pair: (-pair[1], pair[0]))
        tally = ", ".join(f"{count:,} {status}" for status, count in counts)
        print(f"Wrote {done.rows:,} row{'s' * (done.rows != 1)} to {output}: {tally or 'no items'}")
        for problem in done.problems:
            row, first_cell, status, message = problem.values()
            print(f"  item {row:,} ({shown(first_cell)}) is {status}: {message}")
        if failed > len(done.problems):
            print(f"  and {failed - len(done.problems):,} more; see the column message")
        if done.filled:
            print(f"Blank cells took supplied values in {done.filled:,} of them; see their message")
    raise typer.Exit(1 if failed else 0)
