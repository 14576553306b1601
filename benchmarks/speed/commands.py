"""Whole commands, each in a process of its own: `jels batch` and `jels --help`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from jels.benchmarks.speed.measure import Record, instances, timed
from jels.formulations.language.columns import to_columns
from jels.formulations.language.model import Model, numeric_fields
from jels.solvers.fast.run import solve_columns
from jels.solvers.options import Options

_JELS = [sys.executable, "-m", "jels"]
_EMPTY_TYPER = "import typer; typer.run(lambda: None)"
_COPIES = 10


def measure_start(record: Record) -> None:
    commands = [[*_JELS, "--help"], [sys.executable, "-c", _EMPTY_TYPER, "--help"]]
    runs = [
        [timed(subprocess.run, command, check=True, capture_output=True)[0] for command in commands]
        for _ in range(record.sizes.starts)
    ]
    ours, empty = map(median, zip(*runs, strict=True))
    note = f"{1e3 * ours:.0f} ms against {1e3 * empty:.0f} ms"
    record.add("start", "jels --help / an empty Typer program", ours / empty, note, most=1.5)


def measure_batch(record: Record, model: type[Model]) -> None:
    """The larger file is ten copies of the smaller. Nothing is cached from row to row."""
    count, group = record.sizes.catalogue, f"batch of {model.name}"
    columns = to_columns(instances(model, count, record.seed))
    table = pd.DataFrame({name: columns[name] for name in numeric_fields(model)})
    for name, records in columns.items():  # the file leaves lists of records to the base case
        if name not in table and isinstance(records, np.ndarray):
            columns[name] = np.repeat(to_columns([model(**model.base_case)])[name], count, axis=0)
    totals = solve_columns(model, columns, Options()).values["total"]
    for kind, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet)):
        seconds, memory = [], None
        for copies in (1, _COPIES):
            record.tell(f"batch: {copies * count:,} rows of {kind}")
            with tempfile.TemporaryDirectory() as folder:
                source, output = (Path(folder, f"{stem}.{kind}") for stem in ("items", "plan"))
                getattr(pd.concat([table] * copies), f"to_{kind}")(source, index=False)
                arguments = ["batch", str(source), "--scenario", model.name, "-o", str(output)]
                took, memory = timed(_peak_memory, [*_JELS, *arguments])
                found = read(output)["total"].to_numpy() if output.exists() else np.empty(0)
            expected = np.tile(totals, copies)
            same = found.shape == expected.shape and np.allclose(found, expected, 1e-6, 0, True)
            record.check(bool(same), f"{group}: the {kind} file's totals differ from fast's")
            seconds.append(took)
        rows = f"{_COPIES * count:,} rows"
        note = f"{seconds[1]:.1f} s against {seconds[0]:.1f} s"
        record.add(group, f"{kind}: {rows} / {count:,}", seconds[1] / seconds[0], note, most=12)
        note = "all processes together" if memory else "measured on Linux only"
        record.add(group, f"{kind}: GB for {rows}", memory, note, most=1)


def _peak_memory(command: list[str]) -> float | None:
    """Run a command, and sample the gigabytes that it and its workers hold."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            peak = max(peak, _resident(child.pid))
            time.sleep(0.05)
    return peak / 1e9 or None


def _resident(pid: int) -> int:
    process = Path("/proc", str(pid))
    try:
        status = (process / "status").read_text().splitlines()
        children = " ".join(path.read_text() for path in process.glob("task/*/children")).split()
    except OSError:  # it has just ended, or this is not Linux
        return 0
    own = sum(1024 * int(line.split()[1]) for line in status if line.startswith("VmRSS:"))
    return own + sum(_resident(int(child)) for child in children)
