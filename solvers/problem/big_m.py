"""Disjunctions as plain algebra, for solvers that know no indicator rows."""

from dataclasses import replace

from jels.solvers.problem.graph import Expr, Node, numbers_in, uses
from jels.solvers.problem.minlp import Problem
from jels.solvers.problem.scaling import Scaling

_LARGEST_M = 100  # times the row's size; a larger big-M lets a solver's tolerance undo the row


def without_indicators(problem: Problem) -> Problem:
    """The same problem with rows that always hold. Any new variables come last."""
    if all(row.when is None for row in problem.rows):
        return problem
    problem = _defined_everywhere(problem)
    scaling, graph = Scaling(problem), problem.graph
    plain = problem.variant(rows=[])
    for row in problem.rows:
        if row.when is None:
            plain.rows.append(row)
            continue
        indicator = problem.variables[row.when].node
        ends = scaling.range[row.body] if isinstance(row.body, Node) else [row.body] * 2
        for sign, side, end in zip((-1, 1), (row.lower, row.upper), ends, strict=True):
            if sign * side >= sign * end:
                continue
            excess, most = graph.add([(row.body, sign)], -sign * side), sign * (end - side)
            if most <= _LARGEST_M * scaling.size_of(row.body, side):
                body = graph.add([(excess, 1), (indicator, most)], -most)
            else:
                body = graph.multiply([(excess, 1), (indicator, 1)])
            plain.add_row(row.name, body, upper=0)
    return plain


def _defined_everywhere(problem: Problem) -> Problem:
    """Solvers keep every root and logarithm defined, even in a row that is switched off.

    So such a row gets copies of its variables, which equal them only while it is on.
    """
    scaling, graph = Scaling(problem), problem.graph
    safe = problem.variant(rows=[])
    for row in problem.rows:
        copies: dict[Node, Expr] = {}
        if row.when is not None and scaling.may_be_undefined(row.body):
            for i in numbers_in(uses(row.body)):
                v = problem.variables[i]
                traits = {"start": v.start, "typical": v.typical}
                copy = safe.add_variable(f"{v.name}_copy", v.lower, v.upper, **traits)
                safe.add_row(row.name, graph.add([(copy, 1), (v.node, -1)]), 0, 0, when=row.when)
                copies[v.node] = copy
        safe.rows.append(replace(row, body=graph.substitute(row.body, copies)) if copies else row)
    return safe
