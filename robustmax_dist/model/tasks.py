"""The tasks of a contest, and what is known of each entry's row for each."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, OPPOSITE, RIGHT, TIED, Elements

DIGEST = np.dtype("S16")
_BY_FORFEIT = np.array([[TIED, RIGHT], [LEFT, NO_ANSWER]], np.int8)
"""By whether the first has a row, and whether the second has."""


def key_of(task: str) -> str:
    """Templates and spreadsheets change a prompt's spaces, and leave it the same task."""
    return " ".join(task.split())


@dataclass(frozen=True, eq=False)
class Tasks:
    """A game on the first task has the number 1. The arrays are by entry and task, from 0."""

    names: list[str]
    digests: NDArray[np.bytes_]
    """By which a later run knows a row again. Empty where the entry has no row."""
    lengths: NDArray[np.int32]
    """Of the answers that a model is shown, in characters. For other judges, 0."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def has_row(self) -> NDArray[np.bool_]:
        return np.asarray(self.digests != b"")

    def forfeits(
        self,
        first: Elements | int,
        second: Elements | int,
        games: Elements | int,
        *,
        inverted: bool = False,
    ) -> NDArray[np.int8]:
        """A missing row loses to any row, and ties with another. NO_ANSWER where both are there.

        These stand among the judge's verdicts, so in an `inverted` run they are turned round.
        """
        rows = self.has_row.view(np.int8)
        outcomes = _BY_FORFEIT[rows[first, games - 1], rows[second, games - 1]]
        return np.asarray(OPPOSITE[outcomes] if inverted else outcomes)

    def missing(self, ids: list[str]) -> dict[str, int]:
        """How many rows each entry lacks, of those that lack some. The most come first."""
        counts = (~self.has_row).sum(axis=1)
        order = np.argsort(-counts, kind="stable").tolist()
        return {ids[entry]: int(counts[entry]) for entry in order if counts[entry]}

    def shuffled(self, seed: int) -> list[int]:
        """The numbers of their games. Two tasks keep their order, whichever others are added."""

        def lot(number: int) -> bytes:
            return hashlib.sha256(f"task {seed} {key_of(self.names[number - 1])}".encode()).digest()

        return sorted(range(1, len(self) + 1), key=lot)
