"""Find a few elements that have a part in each of some pairs."""

from collections import Counter
from collections.abc import Callable
from itertools import chain

_EFFORT = 1_000_000
"""The problem is hard, so the search ends once it has looked at so many pairs."""


def cover_of(
    pairs: list[tuple[int, int]], most: int, suspicion: Callable[[int], int]
) -> set[int] | None:
    """At most so many, with the most suspect tried first. None if the search finds none."""
    ways, effort = [(pairs, set[int]())], 0
    while ways and effort < _EFFORT:
        pairs, taken = ways.pop()
        pairs = [pair for pair in pairs if taken.isdisjoint(pair)]
        if len(taken) <= most and not pairs:
            return taken
        effort += len(pairs)
        counts = Counter(chain(*pairs))
        if pairs and len(pairs) <= (most - len(taken)) * max(counts.values()):
            # Either this one is among them, or all of its opponents are.
            one = max(counts, key=lambda element: counts[element] + suspicion(element))
            opponents = {a + b - one for a, b in pairs if one in (a, b)}
            ways += [(pairs, taken | opponents), (pairs, taken | {one})]
    return None
