"""Play a run part by part, and keep its record."""
