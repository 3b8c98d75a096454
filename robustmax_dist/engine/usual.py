"""How long a query usually takes, whatever k liars do, and when one is overdue."""

import math

_PATIENCE = 3
_LEAST_PATIENCE = 0.05
"""In seconds. A busy machine holds up an honest query for about so long."""
_RECENT = 32


def patience_for(usual: float) -> float:
    """After how many seconds a query is overdue."""
    return max(_PATIENCE * usual, _LEAST_PATIENCE)


class UsualTime:
    """The median of recent queries that share no element. So k liars are in at most k of them."""

    def __init__(self, k: int) -> None:
        self._k, self._seconds = k, math.inf
        self._times: dict[tuple[int, int], float] = {}
        self._pair_of: dict[int, tuple[int, int]] = {}

    def note(self, pair: tuple[int, int], seconds: float) -> None:
        if self._seconds == math.inf and not self._pair_of.keys().isdisjoint(pair):
            return  # in a small field, each query might displace the last
        for element in pair:
            if element in self._pair_of:
                self._forget(self._pair_of[element])
            self._pair_of[element] = pair
        self._times[pair] = seconds
        if len(self._times) > max(_RECENT, 2 * self._k + 2):
            self._forget(next(iter(self._times)))

    def seconds(self) -> float:
        """Neither the quickest counts, nor the k slowest. If those are all, it may only fall."""
        times = sorted(self._times.values())[1:]
        if len(times) > self._k:
            self._seconds = times[min((len(times) - 1) // 2, len(times) - 1 - self._k)]
        elif times:
            self._seconds = min(self._seconds, times[0])
        return self._seconds

    def _forget(self, pair: tuple[int, int]) -> None:
        del self._times[pair], self._pair_of[pair[0]], self._pair_of[pair[1]]
