"""The method `ipopt`: any Pyomo model, in any regime."""

from typing import Any

import numpy as np

from jels.solvers.ipopt.buyer_led import buyer_led
from jels.solvers.ipopt.conflict import smallest_conflict
from jels.solvers.ipopt.optimum import Outcome, optimise
from jels.solvers.ipopt.reading import Reading
from jels.solvers.ipopt.report import report
from jels.solvers.ipopt.search import Search
from jels.solvers.ipopt.vendor_led import vendor_led
from jels.solvers.options import Options
from jels.solvers.result import Result


def solve_model(model: Any, options: Options) -> Result:
    """Solve `model`, and load the solution into it."""
    deadline = options.deadline()
    reading = Reading(model, options)
    with np.errstate(all="ignore"):  # NaN and infinity are expected, and are read as "unknown"
        search = Search(reading.problem, deadline)
        return conclude(reading, search, solve_regime(reading, search), "ipopt")


def solve_regime(reading: Reading, search: Search) -> Outcome:
    regime, idle = reading.options.regime, None
    if reading.built and reading.built[1].layout.idle and reading.has_own_objective:
        idle = reading.number(reading.built[1].layout.idle)
    cap = reading.options.max_shipments
    if regime in ("joint", "weighted"):
        return optimise(search, cap, idle=idle)
    number = reading.number("shipments")
    if regime == "vendor-led":
        return vendor_led(search, reading.party("buyer"), number, cap, idle)
    return buyer_led(search, reading.party("vendor"), number, cap, idle)


def conclude(reading: Reading, search: Search, outcome: Outcome, method: str) -> Result:
    """The result of an outcome, with a diagnosis if nothing is feasible."""
    result = report(reading, search.cases, outcome, method)
    if result.status != "infeasible" or outcome.warnings:
        return result
    cap = reading.options.max_shipments
    result.conflict = smallest_conflict(reading.problem, cap, search.deadline)
    said = reading.built[1].layout.constraints if reading.built else {}
    names = [f"{name} ({said[name]})" if said.get(name) else name for name in result.conflict]
    if outcome.capped_out:
        result.conflict.append("max_shipments")
        names.append(f"max_shipments ({cap}; a higher one would do)")
    if len(names) > 1:
        result.warnings.append(f"These cannot hold together: {'; '.join(names)}.")
    elif names:
        result.warnings.append(f"This cannot hold within the variables' own bounds: {names[0]}.")
    else:
        result.warnings.append(
            "The objective is not defined anywhere within the variables' bounds."
        )
    return result
