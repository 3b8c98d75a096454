"""A full ranking: insert by binary search, a batch at a time, and check each against the next few.

An upset between neighbours sends both back to be inserted. Any other upset closes a triangle,
which holds a liar, so its three are set aside.

Invariant: with t triangles aside, at most k-t liars are in the line. In the end each member has
beaten the next k-t+1. The next honest one is among those, so the honest are in their true order.
Cost: about 0.8 (n log2 n + (k+1)n) queries, in about (log2 n)^2 rounds.
"""

import math

import numpy as np

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.line import IN_ORDER, SILENT, UPSET, Band, Line, likely_order
from robustmax_dist.algorithms.table import Ranking, Rounds, Settings, Table, answered

SECRET_SEED = False
_GLANCE = 2
"""The width of the checks between batches: enough to find those whom a liar has just misled."""


def play(table: Table, settings: Settings) -> Rounds[None]:
    table.listed[:] = True
    rng = np.random.default_rng(settings.seed)
    line = Line(table, likely_order(table), rng)
    waiting = rng.permutation(np.setdiff1d(table.playing(), line.members))
    triangles: list[list[int]] = []
    left_out: list[int] = []
    given_a_second_chance = False
    while True:
        waiting = np.concatenate(((yield from _check(table, line, triangles, None)), waiting))
        if not len(waiting):
            waiting = yield from _check(table, line, triangles, left_out)
        if not len(waiting) and not given_a_second_chance and left_out:
            waiting, given_a_second_chance = _blameless(table, line, left_out), True
        if not len(waiting):
            break
        # While the line is short, queries are few and rounds are the cost.
        size = max(4, len(line) * (3 if 30 * len(line) < len(waiting) else 1))
        size = len(waiting) if len(waiting) < 1.5 * size else size
        yield from line.search(waiting[:size])
        waiting = waiting[size:]

    disputed = np.array(triangles, np.int32).reshape(-1)
    places = yield from line.search(disputed, insert=False)
    table.parked[line.members] = False  # it has passed, and must not close up over a late silence
    table.parked[left_out] = True
    line.remove(table.unreachable()[line.members])
    table.ranking = Ranking(
        line.members, triangles, places.clip(0, len(line)).reshape(-1, 3).tolist()
    )
    if len(triangles) <= table.k:  # the best honest element is at the head, or is not in the line
        table.drop(line.members[table.k - len(triangles) + 1 :])
        table.drop(disputed[(table.losses[disputed] > table.k) & ~table.parked[disputed]])
    else:
        table.drop((table.losses > table.k) & ~table.parked)


take_over = play


def cut_short(table: Table, settings: Settings) -> None:
    table.listed[:] = table.losses <= table.k
    order = likely_order(table)
    unheard = np.setdiff1d(np.arange(table.n, dtype=np.int32), order)
    table.ranking = Ranking(np.concatenate((order, unheard)), [], [])


def most_queries(n: int, k: int, settings: Settings) -> int:
    """No pair is asked twice. Liars can be held to less only on average."""
    return n * (n - 1) // 2


def usual_queries(n: int, k: int, settings: Settings) -> int:
    return min(math.ceil(n * math.log2(n)) + (k + 1) * n, most_queries(n, k, settings))


def _check(
    table: Table, line: Line, triangles: list[list[int]], left_out: list[int] | None
) -> Rounds[Elements]:
    """Mend the line until it passes, and return those who must be inserted again.

    With `left_out`, this is the full check. A pair without an answer then cannot stay.
    """
    sent_back, reach = [np.empty(0, np.int32)], 0
    while True:
        line.remove(table.parked[line.members])
        unfound = table.k - len(triangles)
        width = _GLANCE if left_out is None else max(_GLANCE, unfound + 1)
        band = yield from line.meet_next(1 if reach or unfound < 0 else min(width, len(line) + 1))
        if table.parked[line.members].any():
            continue
        if len(upsets := np.flatnonzero(band[:, 0] == UPSET)):
            # Two runs that were joined wrongly come apart in few rounds if the cut keeps doubling.
            reach = 2 * reach or 1
            around = (upsets[:, None] + np.arange(1 - reach, reach + 1)).clip(0, len(line) - 1)
            sent_back.append(line.remove(np.unique(around)))
        elif reach:
            reach = 0
            if left_out is not None:
                return np.concatenate(sent_back)
        elif left_out is not None and (band == SILENT).any():
            left_out += line.remove(_most_silent(table, line, band)).tolist()
        elif found := _triangles(band)[: unfound + 1]:
            triangles += line.members[found].tolist()
            line.remove(np.ravel(found))
        else:
            return np.concatenate(sent_back)


def _triangles(band: Band) -> list[list[int]]:
    """Disjoint ones, by place. Between the two of the nearest upset, all is in order."""
    found: list[list[int]] = []
    used: set[int] = set()
    offsets, uppers = np.nonzero(band.T == UPSET)
    for upper, lower in zip(uppers.tolist(), (uppers + offsets + 1).tolist(), strict=True):
        for middle in range(upper + 1, lower):
            closed = band[upper, middle - upper - 1] == band[middle, lower - middle - 1] == IN_ORDER
            if closed and used.isdisjoint((upper, middle, lower)):
                used.update((upper, middle, lower))
                found.append([upper, middle, lower])
    return found


def _most_silent(table: Table, line: Line, band: Band) -> np.ndarray:
    """Of each pair without an answer, the place of the one that has more such pairs."""
    uppers, offsets = np.nonzero(band == SILENT)
    lowers = uppers + offsets + 1
    gaps = table.gaps[line.members]
    return np.unique(np.where(gaps[uppers] > gaps[lowers], uppers, lowers))


def _blameless(table: Table, line: Line, left_out: list[int]) -> Elements:
    """Take from `left_out` those whose silent opponents have all left the line since."""
    left, right, outcomes = table.asked()
    left, right = left[~answered(outcomes)], right[~answered(outcomes)]
    blamed = {
        *left[np.isin(right, line.members)].tolist(),
        *right[np.isin(left, line.members)].tolist(),
    }
    cleared = [
        element for element in left_out if element not in blamed and not table.parked[element]
    ]
    left_out[:] = [element for element in left_out if element not in cleared]
    return np.array(cleared, np.int32)
