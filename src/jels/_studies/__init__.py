"""One item: solve, compare, sweep and audit."""
