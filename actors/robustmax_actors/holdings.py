"""What a host holds, and how one of its entries is measured against an opponent's."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Protocol

import msgspec
import numpy as np
from msgspec import Raw
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges.base import Judge, JudgeError, kept_of
from robustmax_actors.judges.busy import seconds_in
from robustmax_actors.judges.verdict import RetryLater
from robustmax_actors.protocol.messages import (
    LEFT,
    NO_ANSWER,
    RIGHT,
    TIED,
    Entries,
    MalformedError,
    Outcomes,
    Remarks,
    Slots,
    Verdicts,
)
from robustmax_actors.protocol.wire import decode_json

Value = int | float | Decimal | str
_WRAPPED = b'["text",'
_DECIMAL = re.compile(r"-?[0-9]{1,200}(\.[0-9]{1,200})?([eE][-+]?[0-9]{1,3})?")
_ODD_DECIMAL = re.compile(r"-?(\.[0-9]|[0-9]+\.([eE]|$)|[0-9.]+[eE][-+]?[0-9]{4})")
"""How one begins that is a decimal number to a person, but not in the protocol."""
_SHOWN_BYTES = 410
"""Each value is padded to the longest, so that the size of a message says nothing of it."""


class Holding(Protocol):
    def entries(self, slots: Slots, game: int) -> Entries:
        """The entries in these slots, as they are shown to opponents."""

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts, game: int) -> Outcomes:
        """Set each slot against the opposing entry; note judge calls and errors in `reply`."""


class Numbers:
    """Simulated values, compared a whole batch at a time."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        self._values = values

    def entries(self, slots: Slots, game: int) -> Entries:
        if isinstance(slots, list):
            return self._values[slots[0] : slots[0] + 1].copy()
        return self._values.take(slots)

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts, game: int) -> Outcomes:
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

    def __init__(self, value: Value, *, secret: bool = False) -> None:
        try:
            text = str(value).strip().removeprefix("+")
        except ValueError:  # an integer with too many digits to print
            text = "…"
        if not _DECIMAL.fullmatch(text):
            shown = "what this peer was given" if secret else repr(shorten(text))
            if _ODD_DECIMAL.match(text):
                raise InputError(
                    f"{shown} is not a value: a point needs a digit on each side, and an exponent "
                    "may have at most 3 digits"
                )
            raise InputError(
                f"{shown} is not a value: write a decimal number such as 42, "
                "-17.05 or 1.5e6, with a point, no thousands separators and at most 200 digits"
            )
        self.value = Decimal(text)
        self._entry = Raw(msgspec.json.encode(text).ljust(_SHOWN_BYTES))

    def entries(self, slots: Slots, game: int) -> Entries:
        return [self._entry] * len(slots)

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts, game: int) -> Outcomes:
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
        return TIED if self.value == other else LEFT if self.value > other else RIGHT


class Judged:
    """A contest's entries. They stay encoded, so a judge that edits one harms no later match.

    Where there are tasks, an entry is a list with its row for each.
    """

    def __init__(self, entries: Sequence[bytes | list[bytes]], judge: Judge) -> None:
        self._entries = entries
        self._judge = judge

    def entries(self, slots: Slots, game: int) -> Entries:
        return [Raw(_as_json(self._entry(slot, game))) for slot in slots]

    async def judge(self, slots: Slots, theirs: Entries, reply: Verdicts, game: int) -> Outcomes:
        assert isinstance(theirs, list)
        (slot,), (other,) = slots, theirs
        outcome, remarks = NO_ANSWER, Remarks()
        reply.usage.judge_calls += 1
        try:
            outcome = await self._judge.decide(
                self._entry(slot, game), _from_json(other), remarks, game
            )
        except JudgeError as error:
            reply.error = str(error)
        except RetryLater as later:
            remarks.busy, remarks.wait = True, seconds_in(later.seconds)
            remarks.reason = kept_of(later.reason)
        reply.remarks = None if remarks == Remarks() else remarks
        return np.array([outcome], np.int8)

    def _entry(self, slot: int, game: int) -> bytes:
        entry = self._entries[slot]
        if isinstance(entry, bytes):
            return entry
        if not 0 < game <= len(entry) or not entry[game - 1]:
            raise MalformedError("a row that does not exist is asked for")
        return entry[game - 1]


def _as_json(entry: bytes) -> bytes:
    """An entry may hold NaN, which JSON cannot. Such a one travels as a string in a list."""
    if b"NaN" in entry or b"Infinity" in entry or entry.startswith(_WRAPPED):
        return _WRAPPED + msgspec.json.encode(entry.decode()) + b"]"
    return entry


def _from_json(sent: Raw) -> bytes:
    entry = bytes(sent)
    if entry.startswith(_WRAPPED):
        return msgspec.json.decode(entry[len(_WRAPPED) : -1], type=str).encode()
    return entry
