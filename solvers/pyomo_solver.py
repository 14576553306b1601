"""SolverFactory("jels"): the solver behind Pyomo's usual interface."""

import math
import time
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self

import pyomo.core as pyo
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.core.expr import identify_variables
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from jels._version import __version__
from jels.formulations.language.errors import unknown
from jels.formulations.language.note import codes_of
from jels.formulations.language.pyomo_sheet import built_blocks, constraint_name
from jels.formulations.language.working_copy import variables
from jels.solvers import dispatch
from jels.solvers.notes import MAY_BE_FEASIBLE, TIME_IS_UP
from jels.solvers.options import GAP, Options
from jels.solvers.result import Result

_OPTIONS = ("method", *(option.name for option in fields(Options)))
_SPELLINGS = dict.fromkeys(("timelimit", "max_cpu_time", "max_wall_time"), "time_limit")
_FOR_FILES = ("keepfiles", "symbolic_solver_labels", "report_timing", "suffixes", "warmstart")
_ENDINGS = {
    "optimal": (TerminationCondition.optimal, SolverStatus.ok),
    "locally_optimal": (TerminationCondition.locallyOptimal, SolverStatus.ok),
    "feasible": (TerminationCondition.feasible, SolverStatus.ok),
    "infeasible": (TerminationCondition.infeasible, SolverStatus.warning),
    "no_finite_optimum": (TerminationCondition.unbounded, SolverStatus.warning),
    "unprofitable": (TerminationCondition.other, SolverStatus.warning),
    "violates_constraints": (TerminationCondition.error, SolverStatus.error),
}


class Solver:
    """`options` are the arguments of `jels.solve` that say how to solve."""

    name = "jels"

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**{**(options or {}), **more})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """Pyomo's SolverResults. With `tee`, the cases tried and the result are printed."""
        given = {**self.options, **(options or {}), **more}
        given = {_SPELLINGS.get(n, n): v for n, v in given.items() if n not in _FOR_FILES}
        for name in given.keys() - _OPTIONS:
            raise unknown("option", name, _OPTIONS)
        method, started = given.pop("method", None) or "ipopt", time.monotonic()
        checked = Options.of(**given)
        before = [] if load_solutions else [(x, x.value) for x in variables(model)]
        result = dispatch.solve(model, method, checked)
        if tee:
            print(*filter(None, [result._show().records_as_text(result.cases), result]), sep="\n\n")
        results = _results(model, result, checked, time.monotonic() - started)
        duals, suffix = _duals(model, result), model.component("dual")
        if not load_solutions:
            if result.objective is not None:
                _attach_solution(results, model, duals)
            for x, value in before:
                x.set_value(value, skip_validation=True)
        elif isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(duals)
        return results


def _results(model: Any, result: Result, options: Options, seconds: float) -> Any:
    results, sign = SolverResults(), 1 if result.sense == "min" else -1
    solver, problem, codes = results.solver, results.problem, codes_of(result.warnings)
    proved = result.gap is not None and result.gap <= (options.gap or GAP)
    status = "optimal" if result.status == "locally_optimal" and proved else result.status
    solver.termination_condition, solver.status = _ENDINGS[status]
    if status != "optimal" and TIME_IS_UP.code in codes:
        solver.termination_condition = TerminationCondition.maxTimeLimit
        solver.status = SolverStatus.aborted
    elif MAY_BE_FEASIBLE.code in codes:
        solver.termination_condition = TerminationCondition.noSolution
    solver.name, solver.wallclock_time = "jels", seconds
    solver.message = " ".join(result.warnings) or result.status

    reached = result.objective if status != "violates_constraints" else None
    ends = (
        -sign * math.inf if result.bound is None else result.bound,
        sign * math.inf if reached is None else reached,
    )
    problem.lower_bound, problem.upper_bound = ends[::sign]
    problem.name, problem.sense = model.name, pyo.minimize if sign == 1 else pyo.maximize
    problem.number_of_objectives = 1
    problem.number_of_variables = model.nvariables()
    problem.number_of_constraints = model.nconstraints()
    return results


def _duals(model: Any, result: Result) -> Any:
    """A shadow price is the objective's slope by the constraint's bound, as Pyomo's duals are.

    They hold the integers fixed, so a constraint on integers alone has a dual of 0.
    """
    blocks, duals = list(built_blocks(model)), ComponentMap()
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        name = constraint_name(constraint, blocks)
        if name not in result.constraints:
            continue
        if (price := result.constraints[name].shadow_price) is not None:
            duals[constraint] = price
        elif all(x.is_integer() for x in identify_variables(constraint.body, include_fixed=False)):
            duals[constraint] = 0.0
    return duals


def _attach_solution(results: Any, model: Any, duals: Any) -> None:
    """For `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.feasible
    for x in variables(model):
        if x.ctype is pyo.Var and x.value is not None:
            symbols.addSymbol(x, x.name)
            solution.variable[x.name] = {"Value": x.value}
    for constraint, dual in duals.items():
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols
