"""An algorithm tried on random instances, and judged against the solver."""
