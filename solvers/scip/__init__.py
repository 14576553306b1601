"""Proofs from the global solver SCIP, which runs in a child process."""

from jels.solvers.scip.process import require_scip
from jels.solvers.scip.proof import Proof, solve_problem
from jels.solvers.scip.run import solve_model

__all__ = ["Proof", "require_scip", "solve_model", "solve_problem"]
