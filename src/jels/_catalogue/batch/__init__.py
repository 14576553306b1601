"""Solve a table of items, in chunks.

`job` is what a worker does with some rows, and `current` adds today's policy to that. `run` feeds
the workers a table (see `jels._files.tables`).
`frames` is the way in for a DataFrame. `files` is the one for the command line: it keeps finished
rows in a `journal`, from which an interrupted run continues.
"""
