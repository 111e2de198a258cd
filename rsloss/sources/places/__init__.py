"""States, municipal names, boundaries and neighbours."""
