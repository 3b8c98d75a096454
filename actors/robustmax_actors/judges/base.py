"""What every judge offers: whatever happens in a call becomes an outcome or a known error."""

import asyncio
import reprlib
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from robustmax_actors.judges.verdict import TIE, Ruling
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Remarks

LONGEST_REASON = 2000

Identity = dict[str, str]
"""What makes a judge this judge: for each of its parts by name, a value or a digest."""

ADVISORY = "~"
"""Opens each value that a part is known to take, where another is worth only a warning."""


class JudgeError(Exception):
    """The judge gave no verdict."""


class Judge(ABC):
    blocks = False
    """Whether a call occupies a thread, and so may not be safe beside another."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout

    async def decide(self, left: bytes, right: bytes, remarks: Remarks, game: int = 0) -> int:
        """The outcome for two entries, each given as JSON. Raises `JudgeError` or `RetryLater`.

        `game` is 0 in a run that does not number its games.
        """
        try:
            async with asyncio.timeout(self.timeout):
                said = await self.ask(left, right, remarks, game)
        except TimeoutError:
            raise JudgeError(f"the judge gave no verdict within {self.timeout:g} s") from None
        verdict, reason = (said.verdict, said.reason) if isinstance(said, Ruling) else (said, None)
        if verdict is not TIE and not isinstance(verdict, bool | np.bool_):
            raise JudgeError(f"the judge returned {reprlib.repr(verdict)}, not True, False or TIE")
        remarks.reason = kept_of(reason)
        return TIED if verdict is TIE else LEFT if verdict else RIGHT

    @abstractmethod
    async def ask(self, left: bytes, right: bytes, remarks: Remarks, game: int) -> object:
        """A verdict or a `Ruling`. A judge that knows what it spent adds that to `remarks`."""

    @abstractmethod
    def prepare(self) -> Self:
        """Raise `InputError` now if this judge could never be called."""

    @abstractmethod
    def identity(self) -> Identity:
        """As it is at this moment. Judges with the same identity are taken to judge alike."""

    async def aclose(self) -> None:  # noqa: B027, as few judges hold anything open
        """The run is over."""


def kept_of(reason: object) -> str | None:
    text = "" if reason is None else str(reason).encode(errors="backslashreplace").decode()
    return (text if len(text) <= LONGEST_REASON else text[: LONGEST_REASON - 1] + "…") or None
