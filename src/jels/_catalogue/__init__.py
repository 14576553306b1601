"""Many items: batch and portfolio."""
