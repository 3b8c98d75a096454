"""What a judge may say."""

from dataclasses import dataclass
from enum import Enum
from typing import Final


class Tie(Enum):
    """An enum, so that `TIE` is still itself after a trip to another process."""

    TIE = "tie"

    def __bool__(self) -> bool:
        """Where a plain comparator is expected, a tie reads as "not better"."""
        return False

    def __repr__(self) -> str:
        return "TIE"


TIE: Final = Tie.TIE
Verdict = bool | Tie


@dataclass(frozen=True)
class Ruling:
    """A verdict, with the reason for it. The journal keeps the reason's first 2,000 characters."""

    verdict: Verdict
    reason: str | None = None

    def __bool__(self) -> bool:
        return bool(self.verdict)


class RetryLater(Exception):  # noqa: N818
    """Raised by a judge that is rate-limited or away: every call waits, and no entry is blamed.

    Without `seconds`, the pauses grow until the judge answers again.
    The `reason` is shown meanwhile.
    """

    def __init__(self, seconds: float | None = None, *, reason: str | None = None) -> None:
        super().__init__(seconds)
        self.reason = reason
        self.seconds = None if seconds is None else float(seconds)
