"""Solve a table of items, in chunks."""
