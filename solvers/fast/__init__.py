"""Our own algorithms for the shipped models with bounds and packs, vectorised over items."""
