"""What a host holds, and how one of its entries is measured against an opponent's."""

import re
from decimal import Decimal
from typing import Protocol

import msgspec
import numpy as np
from msgspec import Raw
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges.base import Judge, JudgeError
from robustmax_actors.protocol.messages import (
    LEFT,
    NO_ANSWER,
    RIGHT,
    TIED,
    Entries,
    MalformedError,
    Outcomes,
    Slots,
    Verdicts,
)
from robustmax_actors.protocol.wire import decode_json

Value = int | float | Decimal | str
_DECIMAL = re.compile(r"-?[0-9]{1,200}(\.[0-9]{1,200})?([eE][-+]?[0-9]{1,3})?")


class Holding(Protocol):
    def entries(self, slots: Slots) -> Entries:
        """The entries in these slots, as they are shown to opponents."""

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts) -> Outcomes:
        """Set each slot against the opposing entry; note judge calls and errors in `reply`."""


class Numbers:
    """Simulated values, compared a whole batch at a time."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        self._values = values

    def entries(self, slots: Slots) -> Entries:
        if isinstance(slots, list):
            return self._values[slots[0] : slots[0] + 1].copy()
        return self._values.take(slots)

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts) -> Outcomes:
        assert isinstance(theirs, np.ndarray)
        if isinstance(slots, list):
            mine, other = self._values.item(slots[0]), theirs.item()
            return np.array([LEFT * (mine >= other) + RIGHT * (mine <= other)], np.int8)
        return compare_numbers(self._values.take(slots), theirs)


def compare_numbers(mine: NDArray[np.float64], theirs: NDArray[np.float64]) -> Outcomes:
    # LEFT | RIGHT is TIED, and NaN fails both tests, which leaves NO_ANSWER.
    at_least, at_most = (mine >= theirs).view(np.int8), (mine <= theirs).view(np.int8)
    return at_least + at_most + at_most


class Amount:
    """One party's value, compared exactly: it travels as decimal text, never as a float."""

    def __init__(self, value: Value) -> None:
        try:
            text = str(value).strip().removeprefix("+")
        except ValueError:  # an integer with too many digits to print
            text = "…"
        if not _DECIMAL.fullmatch(text):
            raise InputError(
                f"{shorten(text)!r} is not a value: write a decimal number such as 42, "
                "-17.05 or 1.5e6, with a point, no thousands separators and at most 200 digits"
            )
        self._value = Decimal(text)
        self._entry = Raw(msgspec.json.encode(text))

    def entries(self, slots: Slots) -> Entries:
        return [self._entry] * len(slots)

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts) -> Outcomes:
        assert isinstance(theirs, list)
        return np.array([self._against(entry) for entry in theirs], np.int8)

    def _against(self, entry: Raw) -> int:
        try:
            text = decode_json(entry, str)
        except MalformedError:
            return NO_ANSWER
        if not _DECIMAL.fullmatch(text):
            return NO_ANSWER
        other = Decimal(text)
        return TIED if self._value == other else LEFT if self._value > other else RIGHT


class Judged:
    """A contest's entries. They stay encoded, so a judge that edits one harms no later match."""

    def __init__(self, entries: list[bytes], judge: Judge) -> None:
        self._entries = entries
        self._judge = judge

    def entries(self, slots: Slots) -> Entries:
        return [Raw(self._entries[slot]) for slot in slots]

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts) -> Outcomes:
        assert isinstance(theirs, list)
        outcomes = np.zeros(len(slots), np.int8)
        for row, (slot, other) in enumerate(zip(slots, theirs, strict=True)):
            reply.usage.judge_calls += 1
            try:
                outcomes[row] = await self._judge.decide(self._entries[slot], bytes(other))
            except JudgeError as error:
                reply.error = reply.error or str(error)
        return outcomes
