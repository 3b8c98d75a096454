"""Call a user's judge, and turn whatever happens into an outcome or a `JudgeError`."""

import asyncio
import inspect
import reprlib
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np

from robustmax_actors.errors import InputError, describe
from robustmax_actors.judges.verdict import TIE
from robustmax_actors.process import threads
from robustmax_actors.process.loading import load_object
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED


class JudgeError(Exception):
    """The judge gave no verdict."""


class Judge(ABC):
    def __init__(self, timeout: float) -> None:
        self.timeout = timeout

    async def decide(self, left: bytes, right: bytes) -> int:
        """The outcome for two entries, each given as JSON."""
        try:
            async with asyncio.timeout(self.timeout):
                verdict = await self.ask(left, right)
        except TimeoutError:
            raise JudgeError(f"the judge gave no verdict within {self.timeout:g} s") from None
        if verdict is TIE:
            return TIED
        if isinstance(verdict, bool | np.bool_):
            return LEFT if verdict else RIGHT
        raise JudgeError(f"the judge returned {reprlib.repr(verdict)}, not True, False or TIE")

    @abstractmethod
    async def ask(self, left: bytes, right: bytes) -> object: ...

    @abstractmethod
    def prepare(self) -> Self:
        """Raise `InputError` now if this judge could never be called."""


class FunctionJudge(Judge):
    """A Python function, plain or async. `revive` turns an entry's JSON into its argument."""

    def __init__(
        self, function: Callable[..., object], revive: Callable[[bytes], object], timeout: float
    ) -> None:
        super().__init__(timeout)
        self._function = function
        self._revive = revive

    @property
    def is_async(self) -> bool:
        candidates = (self._function, type(self._function).__call__)
        return any(map(inspect.iscoroutinefunction, candidates))

    def prepare(self) -> Self:
        if not callable(self._function):
            raise InputError(f"the judge must be a function, not {reprlib.repr(self._function)}")
        try:
            inspect.signature(self._function).bind("a", "b")
        except TypeError as error:
            raise InputError(f"the judge must take two entries: {error}") from None
        except ValueError:
            pass  # built-in functions may have no signature to check
        return self

    async def ask(self, left: bytes, right: bytes) -> object:
        a, b = self._revive(left), self._revive(right)
        try:
            if self.is_async:
                verdict = self._function(a, b)
            else:
                verdict = await threads.call(self._function, a, b)
            return await verdict if inspect.isawaitable(verdict) else verdict
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise asyncio.CancelledError from None
            raise JudgeError(f"the judge raised {describe(error)}{_place(error)}") from error


class NamedJudge(Judge):
    """A function named on the command line. Each host imports it for itself."""

    def __init__(self, reference: str, directory: str, timeout: float) -> None:
        super().__init__(timeout)
        self._reference = reference
        self._directory = directory

    @cached_property
    def loaded(self) -> FunctionJudge:
        return FunctionJudge(load_object(self._reference, self._directory), _entry, self.timeout)

    def prepare(self) -> Self:
        self.loaded.prepare()
        return self

    async def ask(self, left: bytes, right: bytes) -> object:
        return await self.loaded.ask(left, right)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_named, (self._reference, self._directory, self.timeout)


def _load_named(reference: str, directory: str, timeout: float) -> NamedJudge:
    """As a host starts, so that a slow import does not count against the first call."""
    return NamedJudge(reference, directory, timeout).prepare()


class Row(dict[str, Any]):
    """A row by column name. "Score" is found as "score" too: people retype their headers."""

    def __missing__(self, name: str) -> Any:
        for column in self:
            if isinstance(name, str) and column.casefold() == name.casefold():
                return self[column]
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.casefold() in map(str.casefold, self)

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def _entry(text: bytes) -> object:
    entry = msgspec.json.decode(text)
    return Row(entry) if isinstance(entry, dict) else entry


def _place(error: BaseException) -> str:
    """Where the user's function was when it failed: the first frame that is not ours."""
    cause = error.__cause__ if isinstance(error, threads.EscapedError) else error
    for frame in traceback.extract_tb(cause.__traceback__ if cause else None):
        if frame.filename not in (__file__, threads.__file__):
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""
