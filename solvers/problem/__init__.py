"""A Pyomo model read into an expression graph, with interval arithmetic on that graph."""
