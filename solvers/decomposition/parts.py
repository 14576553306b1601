"""Find the parts of a problem: those that share nothing, and those that a few rows link."""

from dataclasses import dataclass

import numpy as np

from jels.solvers.problem.graph import Expr, Node, connected, numbers_in, terms_of, uses
from jels.solvers.problem.minlp import Array, Problem, Row
from jels.solvers.search.branch_and_bound import MOST_VARIABLES

_TOO_FEW_TO_SEPARATE = 4  # one search over so few variables is quicker than setting up two
_FEW_ENOUGH_TO_JOIN = 6  # boxes close a gap in this many, as in two linked items
_MOST_LINKS = 24


@dataclass(frozen=True)
class Part:
    """`functions` are its share of the objective, and then of each linking row."""

    numbers: list[int]  # of its variables in the whole
    problem: Problem
    functions: list[Expr]


def independent_parts(problem: Problem) -> list[Part]:
    """The parts that share no row and no term of the objective. The linear ones count as one."""
    if len(problem.variables) <= _TOO_FEW_TO_SEPARATE:
        return []
    groups = connected([*_terms(problem, []), *(row.uses for row in problem.rows)])
    groups = _linear_as_one(groups, _nonlinear(problem))
    return _parts(problem, groups, problem.rows, []) if len(groups) > 1 else []


def linked_parts(problem: Problem) -> tuple[list[Part], list[Row]]:
    """Parts that are small enough for boxes, and the rows that link them; none if those are many.

    Rows join their variables, the narrowest first, unless that would make a part too large.
    """
    if len(problem.variables) <= _FEW_ENOUGH_TO_JOIN:
        return [], []
    indicators = sum(1 << i for i in problem.numbers("indicator"))
    held = [row.uses for row in problem.rows if row.uses & indicators or row.when is not None]
    groups, nonlinear = connected([*_terms(problem, problem.rows), *held]), _nonlinear(problem)
    for row in sorted(problem.rows, key=lambda row: row.uses.bit_count()):
        touched = [group for group in groups if group & row.uses]
        hard = sum(bool(group & nonlinear) for group in touched)
        size = (sum(touched) & ~indicators).bit_count()
        if not hard or size <= (MOST_VARIABLES if hard == 1 else _FEW_ENOUGH_TO_JOIN):
            groups = connected([*groups, row.uses])
    groups = _linear_as_one(groups, nonlinear)
    spans = [sum(bool(group & row.uses) for group in groups) for row in problem.rows]
    links = [row for row, span in zip(problem.rows, spans, strict=True) if span > 1]
    if not 0 < len(links) <= _MOST_LINKS:
        return [], []
    rows = [row for row, span in zip(problem.rows, spans, strict=True) if span <= 1]
    return _parts(problem, groups, rows, links), links


def assembled(parts: list[Part], points: list[Array]) -> Array:
    """A point of the whole, from one of each part."""
    x = np.zeros(sum(len(part.numbers) for part in parts))
    for part, point in zip(parts, points, strict=True):
        x[part.numbers] = point
    return x


def _terms(problem: Problem, rows: list[Row]) -> list[int]:
    """The variables of each term of the objective and the rows, and each variable by itself."""
    sums = [problem.objective, *(row.body for row in rows)]
    terms = [node.uses for expr in sums for node, _ in terms_of(expr)[0]]
    return list(dict.fromkeys([*terms, *(variable.node.uses for variable in problem.variables)]))


def _nonlinear(problem: Problem) -> int:
    return uses(*(node for expr in problem.functions for node, _ in terms_of(expr)[0] if node.args))


def _linear_as_one(groups: list[int], nonlinear: int) -> list[int]:
    return connected([*groups, sum(group for group in groups if not group & nonlinear)])


def _parts(problem: Problem, groups: list[int], rows: list[Row], links: list[Row]) -> list[Part]:
    """The first part also takes whatever is constant."""
    home = {i: k for k, group in enumerate(groups) for i in numbers_in(group)}

    def place(bits: int) -> int:
        return home.get(bits.bit_length() - 1, 0)

    own_rows: list[list[Row]] = [[] for _ in groups]
    for row in rows:
        own_rows[place(row.uses)].append(row)
    functions: list[list[Expr]] = [[] for _ in groups]
    for expr in (problem.objective, *(link.body for link in links)):
        terms, constant = terms_of(expr)
        shares: list[list[tuple[Node, float]]] = [[] for _ in groups]
        for node, weight in terms:
            shares[place(node.uses)].append((node, weight))
        for k, share in enumerate(shares):
            functions[k].append(problem.graph.add(share, 0.0 if k else constant))
    numbers = [list(numbers_in(group)) for group in groups]
    return [
        Part(own[0], *problem.part(*own)) for own in zip(numbers, functions, own_rows, strict=True)
    ]
