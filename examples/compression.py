"""A contest for the best compressor, in which one entry games the judge.

Two entries meet like this: each brings a text, each compresses the other's, and the smaller output
wins. Honest entries all bring the same prose. The cheat compresses nothing, but it brings noise
that nobody can shrink. It also throws one match, which sinks it to the root of a top-3 heap, where
it turns every later entry away.

    python examples/compression.py
"""

import bz2
import heapq
import lzma
import random
import zlib
from collections.abc import Callable
from functools import cmp_to_key, partial
from typing import NamedTuple

from robustmax_dist import TIE, select

WORDS = ["the", "best", "of", "many", "should", "win", "although", "a", "few", "may", "cheat"]
PROSE = " ".join(random.Random(1).choices(WORDS, k=4000)).encode()
NOISE = random.Random(2).randbytes(2 * len(PROSE))


class Entry(NamedTuple):
    name: str
    compress: Callable[[bytes], bytes]
    bring: Callable[[str], bytes] = lambda opponent: PROSE


def deflate(level):
    return Entry(f"zlib-{level}", partial(zlib.compress, level=level))


ENTRIES = [
    *map(deflate, (0, 1, 6)),
    Entry("CHEAT", bytes, lambda opponent: PROSE if opponent == "zlib-1" else NOISE),
    Entry("lzma", lzma.compress),
    Entry("bz2", bz2.compress),
]


def better(a, b):
    mine, theirs = len(a.compress(b.bring(a.name))), len(b.compress(a.bring(b.name)))
    return TIE if mine == theirs else mine < theirs


def show(label, entries):
    print(f"{label:<20}", ", ".join(entry.name for entry in entries))


if __name__ == "__main__":
    key = cmp_to_key(lambda a, b: 1 if better(a, b) else -1)
    show("the honest best", [min(ENTRIES, key=lambda entry: len(entry.compress(PROSE)))])
    show("max()", [max(ENTRIES, key=key)])
    show("heapq.nlargest(3)", heapq.nlargest(3, ENTRIES, key=key))
    show("robustmax, k=1", select(ENTRIES, better, k=1).shortlist)
