"""What both led regimes are given."""

from dataclasses import dataclass

import numpy as np

from jels.solvers.games.owners import Owners
from jels.solvers.problem.graph import Expr
from jels.solvers.problem.minlp import Array, Problem
from jels.solvers.search.branch_and_bound import BranchAndBound


@dataclass(frozen=True)
class Game:
    search: BranchAndBound  # over all the variables, for the leader's cost
    follower_cost: Expr
    owners: Owners
    shipments: int | None  # its number in the problem, if it is free and the vendor's
    cap: int
    idle: int | None

    @property
    def problem(self) -> Problem:
        return self.search.problem

    def flags(self, bits: int) -> Array:
        """A set of variables as an array."""
        return np.array([bits >> i & 1 for i in range(len(self.problem.variables))], dtype=bool)
