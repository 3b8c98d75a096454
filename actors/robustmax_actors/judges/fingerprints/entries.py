"""An entry is its content, and those methods of its class that the judge can be seen to use."""

import enum
import functools
from pathlib import Path
from typing import Any

from robustmax_actors.judges.base import ADVISORY, Identity
from robustmax_actors.judges.fingerprints import code
from robustmax_actors.judges.fingerprints.members import (
    has_plain_state,
    is_method,
    members_of,
    members_of_class,
)
from robustmax_actors.judges.fingerprints.parts import JudgePrinter
from robustmax_actors.judges.fingerprints.printer import Printer, library_pieces

_ONLY_BUILD = ("__init__", "__post_init__", "__new__", "__defaults__")
"""What these do shows in the content."""


class EntryPrinter(Printer):
    def __init__(self, judge: object) -> None:
        super().__init__()
        self._judge = judge
        self.saw_a_folder = False
        self._classes: dict[type, str] = {}

    @functools.cached_property
    def _words(self) -> set[str]:
        return _words_of(self._judge)

    def pieces(self, value: Any) -> Any:
        kind = type(value)
        self.saw_a_folder |= isinstance(value, Path) and value.is_dir()
        if kind.__module__ == "builtins" or isinstance(value, type) or not code.is_own(kind):
            return super().pieces(value)
        if has_plain_state(value):
            content: Any = [member for member in members_of(value) or () if member[1] is not kind]
        elif isinstance(value, enum.Enum):
            content = value.name, value.value
        else:  # pickle names the class, alone or first among the arguments
            content = [_without(kind, piece) for piece in library_pieces(value)]
        if kind not in self._classes:
            self._classes[kind] = ""  # a class may hold instances of its own
            self._classes[kind] = self._in_use(kind)
        return self._classes[kind], content

    def classes(self) -> Identity:
        """With all their methods, since a library that the judge calls may use any."""
        return {
            f"the entries' class {kind.__qualname__}": ADVISORY + JudgePrinter().part(kind)
            for kind in self._classes
        }

    def _in_use(self, kind: type) -> str:
        foreign = [base for base in kind.__mro__ if not code.is_own(base)]
        members = [
            (name[1:], member)
            for base in kind.__mro__
            if code.is_own(base)
            for name, member in members_of_class(base)
            if name.startswith(".") and name[1:] not in _ONLY_BUILD
        ]
        # Python calls the special methods, and a library those that its own class has.
        words = self._words | {name for base in foreign for name in vars(base) if name != "__doc__"}
        used: dict[int, tuple[str, object]] = {}
        while more := {
            at: (name, member)
            for at, (name, member) in enumerate(members)
            if at not in used
            and (
                name in words
                or (name != "__doc__" and (name.startswith("__") or not is_method(member)))
            )
        }:
            used |= more
            named = _words_of([member for _, member in more.values()])
            words |= named
            self._words |= named  # these may be methods of what the entry holds
        names = [base.__qualname__ for base in kind.__mro__]
        return Printer().fingerprint((names, [used[at] for at in sorted(used)]))


def _words_of(value: object) -> set[str]:
    printer = JudgePrinter()
    printer.part(value)
    return printer.names.union(*map(code.words_in, printer.code))


def _without(kind: type, piece: object) -> object:
    if type(piece) is tuple:
        return tuple(part for part in piece if part is not kind)
    return None if piece is kind else piece
