"""Our own algorithms for the plain models, vectorised over items."""
