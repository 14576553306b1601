"""Published tables, verification, audits and timing."""

__all__: list[str] = []  # private: the supported names are those of `jels` itself
