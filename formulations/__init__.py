"""The models: parameters, cost terms and constraints, each written once."""

__all__: list[str] = []  # private: the supported names are those of `jels` itself
