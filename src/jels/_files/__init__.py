"""Scenarios and tables, in and out."""
