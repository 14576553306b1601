"""Play the physical system behind a model, to check its formulas. See docs/simulate.md."""
