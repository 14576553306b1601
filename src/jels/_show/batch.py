"""What a run over a table came to, as data and in words."""

from pathlib import Path
from typing import Any

from jels._catalogue.batch.journal import Progress
from jels._catalogue.batch.run import Batch
from jels._catalogue.summary import note_counts
from jels._files.tables.fill import FILLED
from jels._show.notes import note_lines
from jels._show.page import table_lines
from jels._show.result import percent
from jels._show.saving import largest_savings, saving_line
from jels.formulations.language.errors import shown
from jels.solvers.options import GAP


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
        "warnings": work.warnings(),
        "derived": {name: each.derivation.text for name, each in binding.derived.items()},
        "conversions": binding.conversions,
        "total": done.summary.total,
        "current": done.summary.today() if binding.current else None,
        "note_counts": note_counts(done.notes),
    }


def as_text(work: Batch, done: Progress, output: Path) -> str:
    counts = sorted(done.statuses.items(), key=lambda pair: (-pair[1], pair[0]))
    tally = ", ".join(f"{count:,} {status}" for status, count in counts)
    lines = [f"Wrote {done.rows:,} row{'s' * (done.rows != 1)} to {output}: {tally or 'no items'}"]
    for problem in done.problems:
        row, first_cell, status, message = problem.values()
        lines += [f"  item {row:,} ({shown(first_cell)}) is {status}: {message}"]
    if done.failed > len(done.problems):
        lines += [f"  and {done.failed - len(done.problems):,} more; see the column message"]
    if "locally_optimal" in done.statuses:
        within = f"{done.proved:,} of {done.rows:,} within {percent(GAP)} of the best policy"
        lines += [f"Proved: {within}; see the column proof_gap"]
    if done.filled:
        lines += [f"Blank cells took supplied values in {done.filled:,} of them; see their message"]
    lines += note_lines({code: entry for code, entry in done.notes.items() if code != FILLED.code})
    if work.binding.current:
        today = done.summary.today()
        most = largest_savings(today)
        lines += [saving_line(today, work.binding.model.sense)]
        lines += [most.title, *table_lines(most.align, most.rows)] * bool(most.rows)
    return "\n".join(lines)
