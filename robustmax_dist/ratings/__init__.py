"""Ratings from games, and the choice of the next games. Like `algorithms`, it has no I/O."""
