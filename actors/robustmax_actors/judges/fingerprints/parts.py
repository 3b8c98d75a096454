"""A judge, as a digest for each thing that it is made of, under a name that its author knows.

Apart, a counter can be excused while the weight beside it is not. Code is also summed up in a part
of its own, which nothing excuses.
"""

import argparse
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robustmax_actors.judges.base import ADVISORY, Identity
from robustmax_actors.judges.fingerprints import code
from robustmax_actors.judges.fingerprints.members import Members, members_of
from robustmax_actors.judges.fingerprints.printer import OpaqueError, Printer, files_in

OPAQUE = "?"
"""Opens the digest of a part that has no fingerprint. The part's type follows."""
CODE = "judge code"

_WIDEST, _DEEPEST, _MOST_PARTS = 64, 6, 2000


class JudgePrinter(Printer):
    """Goes on past what has no fingerprint, so that no code behind that is missed."""

    def __init__(self) -> None:
        super().__init__()
        self.code: dict[types.CodeType, None] = {}
        self.folders: set[Path] = set()
        self._is_in_code = False
        self.names: set[str] = set()
        """Its texts that `getattr` could take."""
        self._opaque: str | None = None

    def digest(self, value: Any) -> bytes:
        if type(value) is str and value.isidentifier() and not self._is_in_code:
            self.names.add(value)
        was_in_code = self._is_in_code
        self._is_in_code |= isinstance(value, types.CodeType)
        try:
            return super().digest(value)
        finally:
            self._is_in_code = was_in_code

    def part(self, value: object) -> str:
        self._opaque = None
        try:
            digest = self.fingerprint(value)[:16]
        except OpaqueError as error:
            return f"{OPAQUE}{error}"
        return f"{OPAQUE}{self._opaque}" if self._opaque else digest

    def pieces(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            self.code[value] = None
        if isinstance(value, Path) and value.is_dir():
            self.folders.add(value)
            return (str(value),)
        try:
            return super().pieces(value)
        except OpaqueError as error:
            self._opaque = self._opaque or str(error)
            return ()


def parts_of(judge: object) -> Identity:
    printer, parts, seen = JudgePrinter(), {}, dict[int, str]()
    pending: list[tuple[str, object, int]] = [("judge", judge, 0)]
    for name, value, depth in pending:
        members: Members | None = None
        if id(value) in seen and (code.is_own_function(value) or isinstance(value, type)):
            members = [("", seen[id(value)])]
        elif (depth < _DEEPEST or callable(value)) and len(pending) < _MOST_PARTS:
            members = _apart(value, printer)
        seen.setdefault(id(value), name)
        if members is None:
            parts[name] = printer.part(value)
        for end, member in members or ():
            if end:
                pending.append((name + end, member, depth + 1))
            else:
                parts[name] = printer.part(member)
    all_code = sorted({Printer().fingerprint(compiled) for compiled in printer.code})
    parts[CODE] = printer.part(all_code)
    if printer.folders:  # where a judge may also write, as other runs may
        listings = [_listing(folder) for folder in sorted(printer.folders)]
        parts["judge the files in its folders"] = ADVISORY + printer.part(listings)
    return parts


def _apart(value: Any, printer: JudgePrinter) -> Members | None:
    if type(value) is dict and len(value) <= _WIDEST and all(type(key) is str for key in value):
        return [("", list(value)), *by_key(value, printer)]
    if type(value) in (types.SimpleNamespace, argparse.Namespace):
        return [("", type(value)), (" fields", vars(value))]
    if type(value) is tuple and len(value) <= _WIDEST:
        return [("", len(value)), *((f"[{at}]", item) for at, item in enumerate(value))]
    try:
        members = members_of(value)
    except Exception:  # an object's own code has failed, which the printer will report
        return None
    return members if members and len(members) <= 4 * _WIDEST else None


def by_key(table: dict[str, object], printer: Printer) -> Iterator[tuple[str, object]]:
    """A key may be users' text, such as a cached prompt, which has no place in a journal."""
    for key, item in table.items():
        is_a_name = key.isidentifier() and len(key) < 25
        yield f"[{repr(key) if is_a_name else printer.fingerprint(key)[:8]}]", item


def _listing(folder: Path) -> list[tuple[str, int, int]]:
    """No file is opened: closing a journal would take SQLite's locks away."""
    try:
        files = (folder / name for name in files_in(folder))
        return [(str(f), f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()]
    except (OpaqueError, OSError):
        return []
