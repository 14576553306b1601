"""What a run over a table came to, as data and in words."""

from pathlib import Path
from typing import Any

from jels._catalogue.batch.journal import Progress
from jels._catalogue.batch.run import Batch
from jels.formulations.language.errors import shown


def as_data(work: Batch, done: Progress, output: Path) -> dict[str, Any]:
    binding = work.binding
    return {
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


def as_text(done: Progress, output: Path) -> str:
    counts = sorted(done.statuses.items(), key=lambda pair: (-pair[1], pair[0]))
    tally = ", ".join(f"{count:,} {status}" for status, count in counts)
    lines = [f"Wrote {done.rows:,} row{'s' * (done.rows != 1)} to {output}: {tally or 'no items'}"]
    for problem in done.problems:
        row, first_cell, status, message = problem.values()
        lines += [f"  item {row:,} ({shown(first_cell)}) is {status}: {message}"]
    if done.failed > len(done.problems):
        lines += [f"  and {done.failed - len(done.problems):,} more; see the column message"]
    if done.filled:
        lines += [f"Blank cells took supplied values in {done.filled:,} of them; see their message"]
    return "\n".join(lines)
