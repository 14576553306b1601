"""Each model's physical system. Nothing here may use a formulation's expressions.

A model's module has `Played`, a subclass of `System`.
"""
