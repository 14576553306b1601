"""Spatial branch and bound over boxes. docs/solver.md describes the method."""
