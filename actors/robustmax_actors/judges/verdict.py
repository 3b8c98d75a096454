"""What a judge may say."""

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
