"""Many items under shared limits."""
