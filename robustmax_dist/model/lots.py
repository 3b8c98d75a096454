"""The draw that settles ties under `--ties lot`. It is part of the journal's format."""

import hashlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from robustmax_actors.protocol.messages import Elements


def draw_lots(seed: int, digests: Iterable[str]) -> Elements:
    """Each entry's place in the draw. The lower place wins a tie.

    An entry's lot depends on its content alone, so two entries keep their order whoever joins or
    leaves, and wherever their rows are.
    """
    lots = [
        hashlib.sha256(f"lot {seed} {digest} {copy}".encode()).digest()
        for digest, copy in numbered_copies(digests)
    ]
    places = np.empty(len(lots), np.int32)
    places[sorted(range(len(lots)), key=lots.__getitem__)] = np.arange(len(lots))
    return places


def numbered_copies(digests: Iterable[str]) -> list[tuple[str, int]]:
    """Identical entries are told apart by their order."""
    seen: Counter[str] = Counter()
    copies = []
    for digest in digests:
        seen[digest] += 1
        copies.append((digest, seen[digest]))
    return copies
