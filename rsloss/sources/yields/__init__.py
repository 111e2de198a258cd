"""Official yields."""
