"""A full ranking: insert by binary search, a batch at a time, and check each against the next few.

An upset between neighbours sends both back to be inserted. Any other upset closes a triangle,
which holds a liar, so its three are set aside. So are both sides of a check that gets no answer,
since nothing tells which of them is at fault.

Invariant: with t triangles aside, at most k-t liars are in the line. In the end each member has
beaten the next k-t+1. The next honest one is among those, so the honest are in their true order.
Cost: about 0.8 (n log2 n + (k+1)n) queries, in about (log2 n)^2 rounds. A table that has a ranking
goes on from it. Any other answers only spare the queries that they match, so they cannot cost more.
"""

import math
from collections.abc import Iterator

import numpy as np

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.line import IN_ORDER, SILENT, UPSET, Band, Line, likely_order
from robustmax_dist.algorithms.table import Ranking, Rounds, Settings, Table
from robustmax_dist.pairs import disjoint

SECRET_SEED = False
REUSES_ANSWERS = True
_GLANCE = 2
"""The width of the checks between batches: enough to find those whom a liar has just misled."""

Groups = list[list[int]]


def play(table: Table, settings: Settings) -> Rounds[None]:
    table.listed[:] = True
    rng, earlier = np.random.default_rng(settings.seed), _head_start(table)
    line, triangles, unsettled = Line(table, earlier.line, rng), list(earlier.triangles), Groups()
    waiting = rng.permutation(np.setdiff1d(table.playing(), earlier.members))
    while True:
        waiting = np.concatenate(((yield from _check(table, line, triangles, None)), waiting))
        if not len(waiting):
            waiting = yield from _check(table, line, triangles, unsettled)
        if not len(waiting):
            break
        # While the line is short, queries are few and rounds are the cost.
        size = max(4, len(line) * (3 if 30 * len(line) < len(waiting) else 1))
        size = len(waiting) if len(waiting) < 1.5 * size else size
        yield from line.search(waiting[:size])
        waiting = waiting[size:]

    line.remove(table.unreachable()[line.members])
    aside = np.array([e for group in triangles + unsettled for e in group], np.int32)
    places = yield from line.search(aside, insert=False, within=_old_gaps(aside, earlier, line))
    table.parked[line.members] = False  # it has passed, and must not close up over a late silence
    gaps = dict(zip(aside.tolist(), places.tolist(), strict=True))
    table.ranking = Ranking(line.members, triangles, gaps, unsettled)
    if len(triangles) <= table.k:  # the best honest element is at the head, or is not in the line
        table.drop(line.members[table.k - len(triangles) + 1 :])
        table.drop(aside[(table.losses[aside] > table.k) & ~table.parked[aside]])
    else:
        table.drop((table.losses > table.k) & ~table.parked)


def cut_short(table: Table, settings: Settings) -> None:
    table.listed[:] = table.losses <= table.k
    order = likely_order(table)
    unheard = np.setdiff1d(np.arange(table.n, dtype=np.int32), order)
    table.ranking = Ranking(np.concatenate((order, unheard)))


def most_queries(n: int, k: int, settings: Settings) -> int:
    """No pair is asked twice. Liars can be held to less only on average."""
    return n * (n - 1) // 2


def usual_queries(n: int, k: int, settings: Settings) -> int:
    return min(math.ceil(n * math.log2(n)) + (k + 1) * n, most_queries(n, k, settings))


def usual_queries_left(table: Table) -> int:
    """Twice the checks that an earlier line lacks, and the searches of those who are not in it."""
    start, fresh = _head_start(table), usual_queries(table.n, table.k, Settings())
    line, reach = start.line, max(1, table.k - len(start.triangles) + 1)
    distances = range(1, min(reach, len(line) - 1) + 1)
    unchecked = sum(int((~table.has_beaten(line[:-d], line[d:])).sum()) for d in distances)
    newcomers = (table.n - len(start.members)) * (table.n.bit_length() + 2 * (table.k + 1))
    return min(fresh, 2 * (unchecked + newcomers))


def _head_start(table: Table) -> Ranking:
    """The table's ranking as far as its answers bear it out, or else the line that they form.

    A start changes every later pair. So it is taken only where it saves more than luck can cost.
    """
    start = table.ranking or Ranking(likely_order(table))
    line, triangles = start.line, np.array(start.triangles, np.int32).reshape(-1, 3)
    closed = table.has_beaten(triangles.ravel(), np.roll(triangles, -1, axis=1).ravel())
    start = Ranking(line, triangles[closed.reshape(-1, 3).all(axis=1)].tolist(), start.gaps)
    links = table.has_beaten(line[:-1], line[1:])
    is_a_line = table.ranking is not None or links.sum() >= 0.9 * len(links)
    is_long = len(start.members) >= min(0.75 * table.n, max(24, table.n / 6))
    return start if is_a_line and is_long else Ranking(line[:0])


def _old_gaps(aside: Elements, earlier: Ranking, line: Line) -> tuple[Elements, Elements]:
    """Where to look for each: between its earlier neighbours, if the answers still put it there."""
    table = line.table
    low, high = np.zeros_like(aside), np.full_like(aside, len(line))
    gaps = np.array([earlier.gaps.get(element, -1) for element in aside.tolist()], np.intp)
    place = line.places()
    rows = np.flatnonzero(gaps > 0)
    above = earlier.line[gaps[rows] - 1]
    low[rows] = np.where(table.has_beaten(above, aside[rows]), place[above] + 1, 0)
    rows = np.flatnonzero((gaps >= 0) & (gaps < len(earlier.line)))
    below = earlier.line[gaps[rows]]
    holds = table.has_beaten(aside[rows], below) & (place[below] >= low[rows])
    high[rows] = np.where(holds, place[below], len(line))
    return low, high


def _check(
    table: Table, line: Line, triangles: Groups, unsettled: Groups | None
) -> Rounds[Elements]:
    """Mend the line until it passes, and return those who must be inserted again.

    With `unsettled`, this is the full check. A pair without an answer then cannot stay.
    """
    sent_back, reach = [np.empty(0, np.int32)], 0
    while True:
        line.remove(table.parked[line.members])
        unfound = table.k - len(triangles)
        width = _GLANCE if unsettled is None else max(_GLANCE, unfound + 1)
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
            if unsettled is not None:
                return np.concatenate(sent_back)
        elif unsettled is not None and (band == SILENT).any():
            unsettled += _take_out_the_silent(table, line, band)
        elif found := list(disjoint(_triangles(band)))[: unfound + 1]:
            triangles += line.members[found].tolist()
            line.remove(np.ravel(found))
        else:
            return np.concatenate(sent_back)


def _triangles(band: Band) -> Iterator[tuple[int, int, int]]:
    """By place. Between the two of the nearest upset, all is in order."""
    offsets, uppers = np.nonzero(band.T == UPSET)
    for upper, lower in zip(uppers.tolist(), (uppers + offsets + 1).tolist(), strict=True):
        for middle in range(upper + 1, lower):
            if band[upper, middle - upper - 1] == band[middle, lower - middle - 1] == IN_ORDER:
                yield upper, middle, lower


def _take_out_the_silent(table: Table, line: Line, band: Band) -> Groups:
    """Whoever was never heard from is out of reach. Other pairs leave whole, and are returned."""
    uppers, offsets = np.nonzero(band == SILENT)
    pairs = line.members[np.stack((uppers, uppers + offsets + 1), axis=1)]
    unheard = pairs[table.unreachable()[pairs]]
    if len(unheard):
        table.parked[unheard] = True
        return []
    leaving = list(disjoint(pairs.tolist()))
    line.remove(np.isin(line.members, leaving))
    return leaving
