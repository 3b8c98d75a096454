"""A journal and its write-ahead log belong together, and SQLite does not check that they do.

It adopts any `-wal` of the right name, and takes a file without one for whole. So every commit
also rewrites a stamp: a token for this life of the run, a counter, and whether more may follow.

- The file's own stamp is written before the log starts and before each checkpoint, with MORE.
- All other commits say END. That reaches the file only when the whole log is folded into it.

A log is the journal's own if it has the file's token, and its counters carry on from the file's.
"""

import contextlib
import mmap
import re
import sqlite3
from enum import Enum, auto
from pathlib import Path

from robustmax_actors.errors import InputError

MORE, END = "more", "end."
_LESS_THAN_A_COMMIT = 32 + 24  # the log's header, and that of its first page
_STAMP = re.compile(rb"robustmax-stamp (\w{32}) (\d{12}) (more|end\.)")


class State(Enum):
    WHOLE = auto()
    IN_TWO_FILES = auto()
    LOG_MISSING = auto()
    LOG_MAYBE_MISSING = auto()
    """A killed run of format 1, which cannot tell a log that is lost from one folded in."""


def stamp(token: str, counter: int, sequel: str) -> str:
    return f"robustmax-stamp {token} {counter:012} {sequel}"


def side_files(path: Path) -> list[Path]:
    """Those that hold data. SQLite keeps them beside a link's target."""
    files = (Path(f"{path.resolve()}{suffix}") for suffix in ("-wal", "-journal"))
    return [file for file in files if file.exists() and not _is_idle(file)]


def _is_idle(file: Path) -> bool:
    """A kill can leave a rollback journal whose header is still blank. SQLite ignores it too."""
    if not file.name.endswith("-journal"):
        return False
    with contextlib.suppress(OSError), file.open("rb") as opened:
        return not any(opened.read(1))
    return False


def start_logging(db: sqlite3.Connection, path: Path) -> None:
    """The log is there first. Without one, a kill just now would look like a log that is lost."""
    Path(f"{path.resolve()}-wal").touch(path.stat().st_mode & 0o777)
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0")


def connect(path: Path, query: str, timeout: float = 30) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?{query}", uri=True, timeout=timeout)


def inspect(path: Path) -> State:
    """For a journal that nobody writes. Refuses a stray log, and changes nothing."""
    with path.open("rb") as file:
        was_logging = file.read(19)[18:] == b"\2"
    own, sides = _stamp_in_file(path), side_files(path)
    if sides:
        log = Path(f"{path.resolve()}-wal")
        if log in sides and not _belongs(log, own, was_logging):
            raise InputError(
                f"{log} is not the log of {path.name} as it is now, but of another run or copy; "
                "move it away, or back beside its own journal"
            )
        never_began = sides == [log] and not was_logging and not log.stat().st_size
        return State.WHOLE if never_began else State.IN_TWO_FILES
    if not was_logging:
        return State.WHOLE
    if own is None:
        return State.LOG_MAYBE_MISSING
    return State.LOG_MISSING if own[3].decode() == MORE else State.WHOLE


def fold(db: sqlite3.Connection) -> bool:
    """Make one file of the two. Returns False if a reader or a full disk is in the way."""
    try:
        (mode,) = db.execute("PRAGMA journal_mode = DELETE").fetchone()
    except sqlite3.Error:
        return False
    return bool(mode == "delete")


def _stamp_in_file(path: Path) -> re.Match[bytes] | None:
    with contextlib.suppress(sqlite3.Error), contextlib.closing(connect(path, "immutable=1")) as db:
        db.execute("PRAGMA writable_schema = ON")  # tolerates a checkpoint that was cut short
        return _STAMP.match(str(db.execute("SELECT text FROM stamp").fetchone()[0]).encode())
    return None


def _belongs(log: Path, own: re.Match[bytes] | None, was_logging: bool) -> bool:
    if log.stat().st_size <= _LESS_THAN_A_COMMIT:
        return True
    with log.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        stamps = _STAMP.findall(content)
    if not was_logging or own is None or not stamps:
        return was_logging and own is None and not stamps  # both are of format 1
    counters = [int(counter) for token, counter, _ in stamps if token == own[1]]
    return stamps[0][0] == own[1] and counters[0] - 1 <= int(own[2]) <= max(counters)
