"""What estimating from a history came to, as data and in words."""

from pathlib import Path
from typing import Any

from jels._catalogue.estimate.findings import counted
from jels._catalogue.estimate.run import Estimates


def as_data(found: Estimates, output: Path) -> dict[str, Any]:
    history = found.history
    keys = [str(history.table.header[at]) for at in history.keys]
    columns = {"item": keys if len(keys) > 1 else keys[0]} if keys else {}
    return {
        "output": str(output),
        "lines": len(history.items),
        "items": len(found.table),
        "flagged": _flagged(found),
        "flags": {name: len(items) for name, items in history.findings.flags.items()},
        "bad_lines": found.bad_lines,
        "problems": found.problems(),
        "columns": columns | {role: str(history.header(role)) for role in history.positions},
        "notes": history.findings.notes,
        "warnings": history.findings.warnings,
    }


def as_text(found: Estimates, output: Path) -> str:
    flags, flagged = found.history.findings.flags, _flagged(found)
    lines = [
        f"Wrote {counted(len(found.table), 'item')} to {output}, "
        f"from {counted(len(found.history.items), 'line')}: "
        + (f"{flagged:,} flagged; see the column flags" if flagged else "none flagged")
    ]
    lines += [f"  {name}: {counted(len(items), 'item')}" for name, items in flags.items()]
    return "\n".join(lines + found.problem_lines())


def _flagged(found: Estimates) -> int:
    return int((found.table["flags"] != "").sum())
