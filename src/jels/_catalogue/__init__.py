"""Many items: batch, portfolio and estimate."""
