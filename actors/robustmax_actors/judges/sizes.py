"""Two refusals that may be about a prompt's size, or about the moment. Only repeats can tell."""

import time
from collections import Counter
from collections.abc import Sequence

from robustmax_actors.judges.prompt import usual_tokens

_WINDOW = 65.0
"""Seconds, after which any limit by the minute has begun anew."""
_SMALLEST_LIMIT = 1000
"""In tokens a minute."""
_CROWDED = "Context size has been exceeded"
_TRIES_WHEN_CROWDED = 2


class Sizes:
    def __init__(self) -> None:
        self._most_taken = 0
        self._refused_since: float | None = None
        self._crowded_out = Counter[int]()

    def note_success(self, texts: Sequence[str]) -> None:
        if self._stands_out(texts):
            self._refused_since = None
        self._most_taken = max(self._most_taken, sum(map(usual_tokens, texts)))

    def is_above_the_limit(self, texts: Sequence[str], wait: float | None) -> bool:
        """To a prompt that no minute's tokens would hold, Azure and Gemini send a plain 429."""
        if not self._stands_out(texts):
            return False
        now = time.monotonic()
        self._refused_since = self._refused_since or now
        return max(now - self._refused_since, wait or 0) > _WINDOW

    def may_fit_alone(self, texts: Sequence[str], words: str) -> bool:
        """llama.cpp's slots share one context, and all their calls fail when it is full."""
        if _CROWDED not in words:
            return False
        self._crowded_out[key := hash(tuple(texts))] += 1
        return self._crowded_out[key] <= _TRIES_WHEN_CROWDED

    def _stands_out(self, texts: Sequence[str]) -> bool:
        """`texts` are the two entries, and any task. At first, the shorter is the yardstick."""
        a, b, *task = map(usual_tokens, texts)
        usual = self._most_taken or 2 * min(a, b) + sum(task)
        return a + b + sum(task) > max(2 * usual, _SMALLEST_LIMIT)
