"""`robustmax serve`: an API and a page in one process, and each run in a process of its own."""

from msgspec import Struct

JOURNAL = "run.journal"
"""Its name within a run's folder."""
FINISHED = "finished.journal"
"""The journal as it was at the run's last result, while a later attempt has none."""
REUSED = "reused-{}.journal"
"""Copies of the journals that it starts from, until it has ended."""


class Problem(Struct):
    error: str
    field: str | None = None
