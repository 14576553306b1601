"""The led regimes: one firm decides first, knowing how the other will answer."""
