"""`robustmax serve`: an API and a page in one process, and each run in a process of its own."""

JOURNAL = "run.journal"
"""Its name within a run's folder."""
REUSED = "reused-{}.journal"
"""Copies of the journals that it starts from, until it has ended."""
