"""Scenario files: one item, its regime and its extension, in TOML or JSON."""
