"""The places of a shortlist or a ranking. The members of a ring share one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements

MOST_PLACED = 5000


def places_among(
    listed: Elements, losses: NDArray[Any], winners: Elements, losers: Elements
) -> list[int]:
    """`listed` is in the order of its `losses`. Whoever stands between two of a ring shares too."""
    starts_a_place = np.ones(len(listed), np.bool_)
    starts_a_place[1:] = losses[1:] != losses[:-1]
    for ring in _rings(listed, winners, losers):
        starts_a_place[ring.min() + 1 : ring.max() + 1] = False
    return _numbered(starts_a_place)


def places_in_ranking(
    order: list[str], line: list[str], triangles: list[list[str]], unreachable: list[str]
) -> list[int]:
    """A triangle shares a place unless that would hide the proved place of one of the `line`."""
    placed, silent, proved = len(order), set(unreachable), set(line)
    while placed and order[placed - 1] in silent:
        placed -= 1
    disputed = {name for triangle in triangles for name in triangle}
    seat = {name: at for at, name in enumerate(order[:placed]) if name in disputed}
    starts_a_place = np.ones(placed, np.bool_)
    for triangle in triangles:
        seats = [seat[name] for name in triangle if name in seat]
        if seats and proved.isdisjoint(order[min(seats) : max(seats)]):
            starts_a_place[min(seats) + 1 : max(seats) + 1] = False
    return _numbered(starts_a_place)


def _numbered(starts_a_place: NDArray[np.bool_]) -> list[int]:
    seats = np.arange(len(starts_a_place))
    return list((np.maximum.accumulate(seats * starts_a_place) + 1).tolist())


def _rings(listed: Elements, winners: Elements, losers: Elements) -> list[NDArray[np.intp]]:
    """The seats of each group in which everyone beat everyone else, directly or through others."""
    seat = {element: at for at, element in enumerate(listed.tolist())}
    among = np.isin(losers, listed)
    among[among] = np.isin(winners[among], listed)
    won, lost = ([seat[e] for e in side[among].tolist()] for side in (winners, losers))
    if not np.greater(won, lost).any():  # the usual case, which is spared a slow import
        return []
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    beats = csr_array((np.ones(len(won)), (won, lost)), shape=(len(listed), len(listed)))
    _, group = connected_components(beats, connection="strong")
    return [np.flatnonzero(group == ring) for ring in np.flatnonzero(np.bincount(group) > 1)]
