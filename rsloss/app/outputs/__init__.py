"""Writing results, and moving them into place."""
