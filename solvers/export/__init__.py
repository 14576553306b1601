"""A problem as plain algebra for other solvers, and in their file formats."""
