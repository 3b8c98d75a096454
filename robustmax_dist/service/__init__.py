"""`robustmax serve`: an API and a page in one process, and each run in a process of its own."""

import json
from typing import NamedTuple

JOURNAL = "run.journal"
"""Its name within a run's folder."""
FINISHED = "finished.journal"
"""The journal as it was at the run's last result, while a later attempt has none."""
REUSED = "reused-{}.journal"
"""Copies of the journals that it starts from, until it has ended."""


class Failure(NamedTuple):
    """As a worker tells of it."""

    error: str
    field: str | None = None

    @classmethod
    def read(cls, text: str) -> "Failure":
        return cls(*json.loads(text))
