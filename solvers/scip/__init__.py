"""Proofs from the global solver SCIP, which runs in a child process."""
