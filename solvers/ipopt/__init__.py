"""The generic solver: Ipopt inside an enumeration that interval bounds prune."""

__all__: list[str] = []  # private: the supported names are those of `jels` itself
