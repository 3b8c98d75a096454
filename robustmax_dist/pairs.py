"""Sets of unordered pairs, kept as sorted arrays of 64-bit keys."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements

Keys = NDArray[np.int64]
Mask = NDArray[np.bool_]


def keys_of(a: Elements, b: Elements) -> Keys:
    keys = np.empty(len(a), np.int64)
    low, high = ends_of(keys)
    np.minimum(a, b, out=low)
    np.maximum(a, b, out=high)
    return keys


def ends_of(keys: Keys) -> tuple[Elements, Elements]:
    """Views of each pair's lower and higher element: the two halves of a little-endian key."""
    halves = keys.view(np.int32)
    return halves[1::2], halves[::2]


def sides_of(keys: Keys) -> tuple[Elements, Elements]:
    """Each pair as left and right. The sides alternate, to spread work and a judge's bias."""
    low, high = ends_of(keys)
    exchange = low ^ high
    exchange *= exchange & 1
    return low ^ exchange, high ^ exchange


def locate(known: Keys, keys: Keys) -> tuple[NDArray[np.intp], Mask]:
    """Where each key is in the sorted `known`, and whether it is there at all."""
    if not len(known):
        return np.zeros(len(keys), np.intp), np.zeros(len(keys), np.bool_)
    places = known.searchsorted(keys)
    return places, known.take(places, mode="clip") == keys


def distinct(keys: Keys) -> Keys:
    """Sorts its argument in place."""
    keys.sort()
    first = np.ones(len(keys), np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return keys[first]


def merge(a: Keys, b: Keys) -> Keys:
    if not len(a):
        return b
    both = np.concatenate((a, b))
    both.sort(kind="stable")  # finds the two sorted runs, and merges them in linear time
    return both


def disjoint(groups: Iterable[Sequence[int]]) -> Iterator[list[int]]:
    """Each pair or triangle that shares no element with one that was taken before it."""
    taken: set[int] = set()
    for group in groups:
        if taken.isdisjoint(group):
            taken.update(group)
            yield list(group)
