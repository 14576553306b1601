"""The program that runs SCIP on the task in a folder. It imports nothing of this package."""

import json
import os
import sys
import threading
import time
from pathlib import Path

UNWRITTEN = 74
"""The exit code when the answer cannot be written. The log then cannot be, either."""


def main(folder: Path) -> None:
    import pyscipopt

    task = json.loads((folder / "task.json").read_text("utf-8"))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(folder / "model.nl"))
    scip.setParams(task["settings"])
    variables = {variable.name: variable for variable in scip.getVars()}
    if task["start"]:
        start = scip.createSol()
        for name, variable in variables.items():
            scip.setSolVal(start, variable, task["start"][name])
        scip.addSol(start)
    scip.setParam("limits/time", max(task["until"] - time.time(), 0.0))
    scip.optimizeNogil()
    best = scip.getBestSol() if scip.getNSols() else None
    answer = {
        "status": scip.getStatus(),
        "bound": scip.getDualbound(),
        "seconds": scip.getSolvingTime(),
        "point": None if best is None else {name: best[v] for name, v in variables.items()},
    }
    try:
        (folder / "answer.json").write_text(json.dumps(answer), "utf-8")
    except OSError:
        os._exit(UNWRITTEN)


def _end_with_parent() -> None:
    """Standard input closes when the parent ends, however it ends."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    main(Path(sys.argv[1]))
    os._exit(0)  # freeing a large search tree takes seconds
