"""Tell a judge that is broken from a few entries that break it."""

_DURING_A_RUN = 20


class Breaker:
    """Trips on an unbroken run of failures with too many disjoint pairs to blame on entries.

    p poisonous entries can spoil at most p pairs that share no element.
    """

    def __init__(self, k: int) -> None:
        self._k = k
        self._judge_has_worked = False
        self._involved: set[int] = set()

    def note_answer(self) -> None:
        self._judge_has_worked = True
        self._involved.clear()

    def trips_on_failure(self, a: int, b: int) -> bool:
        if self._involved.isdisjoint((a, b)):
            self._involved.update((a, b))
        # Slow failures bunch up at the end of a round, so a judge that has worked gets more room.
        excusable = max(self._k, _DURING_A_RUN if self._judge_has_worked else 3)
        return len(self._involved) // 2 > excusable
