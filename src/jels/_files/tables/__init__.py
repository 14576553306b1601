"""Read and write item tables as people save them.

`read` opens a table, and `bind` settles which column gives which value. The binding turns a chunk
into checked `rows`. `join` puts the results beside the input's columns, and `write` saves them.

This module imports nothing, so that a worker that needs only `rows` does not load pandas.
"""
