"""Many items under shared limits. docs/portfolio.md describes the method."""
