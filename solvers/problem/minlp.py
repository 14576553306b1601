"""A mixed-integer problem, as the search sees it: minimise one expression, subject to rows."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from jels.solvers.problem.graph import Expr, Graph, Node, terms_of, uses

Array: TypeAlias = Any

Case = tuple[float, ...]
"""The values of the integers, in the order that settles ties."""

NARROW = 0.01  # of a margin, which is still ten times what a box's rounding allows for


@dataclass(frozen=True)
class Variable:
    """`lower` and `upper` are finite. An `open` side is a search limit, not a bound."""

    name: str
    node: Node
    lower: float
    upper: float
    start: float = 0.0
    typical: float = 1.0
    integer: bool = False
    open: tuple[bool, bool] = (False, False)
    role: str = ""
    """"shipments", which are capped; "indicator", a binary that turns rows on; "parameter", which
    is not searched but set by the caller; or "copy", of a helper, which the others determine."""

    @property
    def logarithmic(self) -> bool:
        """Whether it is handled by its logarithm, which makes lot sizing nearly convex."""
        return self.lower > 0 and (self.integer or self.upper > 1e3 * self.lower)


@dataclass(frozen=True)
class Row:
    """`lower <= body <= upper`, if the indicator numbered `when` is on. Structure has no name."""

    name: str
    body: Expr
    lower: float
    upper: float
    when: int | None = None
    margin: float = 0.0  # of the jump at which the row ends, if it does
    strict: bool = False  # whether its bound stops that margin short of the jump

    @property
    def uses(self) -> int:
        """A bit for each variable in it, and for its indicator."""
        return uses(self.body) | (0 if self.when is None else 1 << self.when)


def make_row(
    graph: Graph,
    name: str,
    body: Expr,
    lower: float = -math.inf,
    upper: float = math.inf,
    when: int | None = None,
    **jump: Any,
) -> Row:
    """A row whose constant is moved into its bounds, so that its size is that of what varies."""
    if lower > upper:  # nothing can meet it, which a constant row says most plainly
        return Row(name, 0.0, lower - upper, math.inf, when)
    terms, constant = terms_of(body)
    if not terms:
        return Row(name, body, lower, upper, when, **jump)
    return Row(name, graph.add(terms), lower - constant, upper - constant, when, **jump)


def as_bounds(row: Row) -> tuple[int, float, float] | None:
    """The number of a variable and its bounds, if the row limits one power of it and no more."""
    terms = terms_of(row.body)[0]
    if len(terms) != 1:
        return None
    node, weight = terms[0]
    ends = np.sort(np.array([row.lower, row.upper]) / weight)
    if node.kind == "product" and len(node.args) == 1 and node.args[0].nonnegative:
        if ends[1] <= 0:
            return None
        with np.errstate(all="ignore"):
            node, ends = node.args[0], np.sort((np.maximum(ends, 0) + 0.0) ** (1 / node.weights[0]))
    return (int(node.constant), float(ends[0]), float(ends[1])) if node.kind == "variable" else None


@dataclass
class Problem:
    graph: Graph = field(default_factory=Graph)
    variables: list[Variable] = field(default_factory=list)
    objective: Expr = 0.0
    rows: list[Row] = field(default_factory=list)
    has_choice: bool = False  # whether indicators multiply whole terms, as in `Sheet.choice`

    def add_variable(self, name: str, lower: float, upper: float, **traits: Any) -> Node:
        node = self.graph.variable(len(self.variables), lower >= 0)
        self.variables.append(Variable(name, node, lower, upper, **traits))
        return node

    def add_indicator(self, name: str) -> Node:
        return self.add_variable(name, 0, 1, integer=True, role="indicator")

    def add_parameter(self, name: str) -> Node:
        """A number that the caller sets for each solve, by giving it a range of one value."""
        return self.add_variable(name, -1e100, 1e100, typical=1e-30, role="parameter")

    def add_row(self, name: str, body: Expr, *bounds: Any, **rest: Any) -> None:
        self.rows.append(make_row(self.graph, name, body, *bounds, **rest))

    def variant(self, **changes: Any) -> "Problem":
        """A copy on the same graph, which can be added to."""
        lists: dict[str, Any] = {"variables": list(self.variables), "rows": list(self.rows)}
        return replace(self, **(lists | changes))

    def with_narrow_margins(self, unless_in: int = 0, share: float = NARROW) -> "Problem":
        """A copy that leaves out less beside each jump, but for rows in any of these variables.

        That suits values that are held. It is too fine for an amount that Ipopt must move. With a
        `share` of 0, each jump counts as on both of its sides.
        """
        rows = list(self.rows)
        for j, row in enumerate(rows):
            if row.margin and (share or row.strict) and not uses(row.body) & unless_in:
                room = (1 - share) * row.margin * row.strict
                ends = {"lower": row.lower - room, "upper": row.upper + room}
                jump = {"margin": share * row.margin, "strict": row.strict and share > 0}
                rows[j] = replace(row, **ends, **jump)  # type: ignore[arg-type]
        return self.variant(rows=rows)

    def part(
        self, numbers: list[int], functions: list[Expr], rows: list[Row]
    ) -> tuple["Problem", list[Expr]]:
        """A problem in just these variables, and copies of `functions`. It minimises the first."""
        part, nodes = Problem(), dict[Node, Expr]()
        for i in numbers:
            variable = self.variables[i]
            node = part.graph.variable(len(nodes), variable.lower >= 0)
            nodes[variable.node] = node
            part.variables.append(replace(variable, node=node))
        copies = part.graph.substitute_all([*functions, *(row.body for row in rows)], nodes)
        places: dict[int | None, int] = {i: place for place, i in enumerate(numbers)}
        for row, body in zip(rows, copies[len(functions) :], strict=True):
            part.rows.append(replace(row, body=body, when=places.get(row.when)))
        part.objective = copies[0]
        return part, copies[: len(functions)]

    def numbers(self, role: str) -> list[int]:
        return [i for i, variable in enumerate(self.variables) if variable.role == role]

    @property
    def functions(self) -> list[Expr]:
        """The objective, and then the body of each row."""
        return [self.objective, *(row.body for row in self.rows)]

    def case_of(self, x: Array) -> Case:
        return tuple(x[self.arrays.integer].tolist())

    def continuous(self) -> int:
        """A bit for each variable that is not an integer."""
        return sum(v.node.uses for v in self.variables if not v.integer)

    def used(self) -> int:
        """A bit for each variable in the objective or in a row."""
        return uses(*self.functions)

    @cached_property
    def arrays(self) -> "Arrays":
        """The finished problem's variables and rows, as arrays."""
        return Arrays(self)


class Arrays:
    def __init__(self, problem: Problem) -> None:
        variables, rows = problem.variables, problem.rows
        self.lower = np.array([v.lower for v in variables], dtype=float)
        self.upper = np.array([v.upper for v in variables], dtype=float)
        self.start = np.array([v.start for v in variables], dtype=float)
        self.typical = np.array([v.typical for v in variables], dtype=float)
        self.integer = np.array([v.integer for v in variables], dtype=bool)
        self.logarithmic = np.array([v.logarithmic for v in variables], dtype=bool)
        self.open = np.array([v.open for v in variables], dtype=bool).reshape(-1, 2).T
        self.row_lower = np.array([row.lower for row in rows], dtype=float)
        self.row_upper = np.array([row.upper for row in rows], dtype=float)
        self.margin = np.array([row.margin for row in rows], dtype=float)
        self.strict = np.array([row.strict for row in rows], dtype=bool)
        self.bounds = [as_bounds(row) for row in rows]
        self.when = np.array([-1 if row.when is None else row.when for row in rows], dtype=int)

    def rows_on(self, point: Array) -> Array:
        """Which rows apply at a point, or at each column of points."""
        always = np.ones_like(point, shape=(1, *point.shape[1:]))
        return np.concatenate([point, always])[self.when] == 1
