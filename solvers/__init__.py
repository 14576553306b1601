"""The ways to solve a model."""

__all__: list[str] = []  # private: the supported names are those of `jels` itself
