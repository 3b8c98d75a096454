"""A judge that is a Python function, plain or async: given as an object, or by its name."""

import asyncio
import inspect
import re
import reprlib
import sys
import traceback
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, Self

from robustmax_actors.errors import InputError, describe
from robustmax_actors.judges.base import Identity, Judge, JudgeError
from robustmax_actors.judges.busy import as_retry_later
from robustmax_actors.judges.entries import revive_entry
from robustmax_actors.judges.fingerprints import format_2
from robustmax_actors.judges.fingerprints.code import files_imported_from
from robustmax_actors.judges.fingerprints.parts import parts_of
from robustmax_actors.judges.sources import changed_under_way, digest_of, file_of, loaded_data
from robustmax_actors.judges.verdict import RetryLater
from robustmax_actors.process import judge_thread, threads, user_files
from robustmax_actors.process.loading import load_module, load_object
from robustmax_actors.protocol.messages import Remarks

_LEAST_GRACE = 10.0
_ADVICE = {
    "main thread|no current event loop": (
        "a judge has the main thread if it is a plain function at concurrency 1, off Ray and "
        "outside aselect; the timeout limits any call, and a judge command has a process for each"
    ),
    "same thread|different thread": (
        "use concurrency 1, and select rather than aselect, or open it inside the judge"
    ),
    "Can't (pickle|get) ": (
        "a process pool needs functions from the top level of a module that it can import"
    ),
}


class FunctionJudge(Judge):
    """`revive` turns an entry's JSON into the function's argument."""

    def __init__(
        self, function: Callable[..., object], revive: Callable[[bytes], object], timeout: float
    ) -> None:
        super().__init__(timeout)
        self._function = function
        self._revive = revive
        self._takes_game, self._needs_game = _wish_for_a_game(function)
        self.blocks = not any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))
        self._module = getattr(getattr(function, "func", function), "__module__", None)
        self._module_digest = digest_of(file_of(self._module))

    def prepare(self) -> Self:
        if not callable(self._function):
            raise InputError(f"the judge must be a function, not {reprlib.repr(self._function)}")
        try:
            inspect.signature(self._for_game(0)).bind("a", "b")
        except TypeError as error:
            raise InputError(f"the judge must take two entries: {error}") from None
        except ValueError:
            pass  # built-in functions may have no signature to check
        return self

    def identity(self) -> Identity:
        return {"name": self._name} | parts_of(self._function)

    def identity_in_format_2(self) -> Identity:
        return {"name": self._name} | format_2.parts_of(self._function)

    @property
    def _name(self) -> str:
        return str(getattr(self._function, "__qualname__", type(self._function).__qualname__))

    async def decide(self, left: bytes, right: bytes, remarks: Remarks, game: int = 0) -> int:
        longest = self.timeout + max(self.timeout, _LEAST_GRACE)
        if self.blocks and await judge_thread.is_held_up(longest):
            remarks.at_once = True  # the judge has not asked for a pause
            raise RetryLater(0)
        return await super().decide(left, right, remarks, game)

    async def ask(self, left: bytes, right: bytes, remarks: Remarks, game: int) -> object:
        a, b = self._revive(left), self._revive(right)
        function = self._for_game(game)
        try:
            verdict = await judge_thread.call(function, a, b) if self.blocks else function(a, b)
            return await verdict if inspect.isawaitable(verdict) else verdict
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise asyncio.CancelledError from None
            raise as_retry_later(error) or JudgeError(_explain(error)) from None

    def _for_game(self, number: int) -> Callable[..., object]:
        if self._needs_game or (self._takes_game and number):
            return partial(self._function, game=number or 1)
        return self._function

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A function of a module travels by name, and this host has just imported its own copy."""
        self.__dict__.update(state)
        files = [] if self._module == "__main__" else file_of(self._module)
        if files and digest_of(files) != self._module_digest:
            raise changed_under_way(files[0].name)


class NamedJudge(FunctionJudge):
    """A function named on the command line. Each host imports it for itself."""

    def __init__(
        self, reference: str, directory: str, timeout: float, grouped_columns: Collection[str] = ()
    ) -> None:
        revive = partial(revive_entry, grouped_columns=grouped_columns)
        super().__init__(load_object(reference, directory), revive, timeout)
        self._arguments = reference, directory, timeout, grouped_columns
        self._files = file_of(load_module(reference, directory).__name__)
        self._identity = {"name": reference.rpartition(":")[2], "file": digest_of(self._files)}
        if file_of(self._module) != self._files and self._module in sys.modules:
            self._identity["the file that defines it"] = self._module_digest
        imported = [other for file in self._files for other in files_imported_from(file)]
        if imported:
            self._identity["the files that it imports"] = digest_of(imported)
        self._data = loaded_data(load_module(reference, directory))

    def prepare(self) -> Self:
        for file in self._files:
            user_files.warn_of_hidden_siblings(file)
        return super().prepare()

    def identity(self) -> Identity:
        return self._identity | self._data

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_again, (self._arguments, self._identity)


def _load_again(arguments: tuple[Any, ...], identity: Identity) -> NamedJudge:
    """As a host starts, so that a slow import does not count against the first call."""
    judge = NamedJudge(*arguments)
    if judge._identity != identity:
        raise changed_under_way(arguments[0])
    return judge


def _wish_for_a_game(function: Callable[..., object]) -> tuple[bool, bool]:
    """Whether it takes a game's number, and whether it must have one.

    A default such as `game="chess"` shows that it means something else by the word.
    """
    if isinstance(function, partial) and "game" in function.keywords:
        return False, False
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False, False
    for at, parameter in enumerate(parameters):
        by_keyword = parameter.kind is parameter.KEYWORD_ONLY or (
            parameter.kind is parameter.POSITIONAL_OR_KEYWORD and at >= 2
        )
        if parameter.name == "game" and by_keyword:
            is_required = parameter.default is parameter.empty
            return is_required or type(parameter.default) in (int, type(None)), is_required
    return False, False


def _explain(error: BaseException) -> str:
    said = describe(error)
    advice = next((f"; {way}" for sign, way in _ADVICE.items() if re.search(sign, said)), "")
    return f"the judge raised {said}{_place(error)}{advice}"


def _place(error: BaseException) -> str:
    """Where the user's function was when it failed: the first frame that is not ours."""
    cause = error.__cause__ if isinstance(error, threads.EscapedError) else error
    for frame in traceback.extract_tb(cause.__traceback__ if cause else None):
        if frame.filename not in (__file__, threads.__file__, judge_thread.__file__):
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""
