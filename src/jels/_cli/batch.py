import sys
from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options

EXAMPLE = 'jels batch items.xlsx --scenario vendor.toml --column "demand=Annual Units" -o plan.xlsx'


@options.shared(options.TABLE, options.CHANGES, options.SOLVER)
def command(
    given: options.Given,
    items: options.Items,
    output: Annotated[Path, options.OUTPUT],
    method: options.QuickestMethod = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume", help="Stop, rather than start again, if an interrupted run does not match."
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Find the best policy for each item in a table."""
    from jels._catalogue.batch.files import solve_file
    from jels._catalogue.batch.run import Batch
    from jels._files.tables.write import check_output
    from jels._show.batch import as_data, as_text
    from jels._show.workbook import batch_looks

    check_output(output, [items, given["scenario"]])
    work = Batch.of(items, options.read_draft(given), options.read_options(given), method)
    binding = work.binding
    check_output(output, rows=binding.table.length, columns=len(binding.table.header))
    console.tell(work.notes(), work.warnings())
    with console.progress("Rows") as advance:
        done = solve_file(
            work,
            items,
            output,
            resume=resume,
            workers=workers,
            scheduler=scheduler,
            say=lambda line: print(line, file=sys.stderr),
            advance=advance,
            looks=lambda progress: batch_looks(work, progress, items),
        )
    if as_json:
        console.print_json(as_data(work, done, output))
    else:
        print(as_text(work, done, output))
    raise typer.Exit(1 if done.failed else 0)
