"""Write a journal, so that an answer is on file before its slot goes to the next question.

While a run goes on, SQLite keeps a write-ahead log beside the file. A commit there survives the
death of the process without waiting for the disk; a power cut can cost the last moments, but not
the file. Closing folds the log back in.
"""

import contextlib
import fcntl
import os
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import count, repeat
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from robustmax_actors.errors import InputError, RobustmaxError
from robustmax_actors.protocol.messages import Elements, Outcomes
from robustmax_dist.algorithms.table import Stage
from robustmax_dist.engine.ledger import Request
from robustmax_dist.journal.schema import SCHEMA, Header
from robustmax_dist.model.plan import Simulation
from robustmax_dist.model.result import Result

_PACK_FROM = 64
"""Smaller batches get a row for each pair, which is easier to query by hand."""
_INSERT_REQUEST = f"INSERT INTO requests VALUES ({','.join('?' * len(Request.__struct_fields__))})"


class JournalBusyError(InputError):
    pass


class JournalWriter:
    def __init__(self, path: Path) -> None:
        """Take an existing journal, and hold it against other writers until `close`."""
        self.path = path
        self._requests: list[Request] = []
        try:
            self._lock = os.open(path, os.O_RDWR)
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise JournalBusyError(f"{path} is being written by another process") from None
        self._db = sqlite3.connect(path, timeout=30)

    @classmethod
    def create(
        cls, path: Path, header: Header, ids: Sequence[str] | None, digests: Sequence[str] | None
    ) -> Self:
        require_free(path)
        # Built aside and moved in, so that a crash cannot leave half a journal under this name.
        draft = path.with_name(f".{secrets.token_hex(8)}.draft")
        try:
            with contextlib.closing(sqlite3.connect(draft)) as db, db:
                if _is_bulky(header):
                    db.execute("PRAGMA page_size = 65536")
                db.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {SCHEMA}")
                db.execute("INSERT INTO run VALUES ('header', ?)", [_json(header)])
                rows = zip(count(), ids or (), digests or repeat(""))
                db.executemany("INSERT INTO elements VALUES (?, ?, ?)", rows)
            path.touch(exist_ok=False)
            draft.replace(path)
        except FileExistsError:
            raise _taken(path) from None
        except (sqlite3.Error, OSError) as error:
            raise RobustmaxError(f"cannot create the journal {path}: {error}") from None
        finally:
            draft.unlink(missing_ok=True)
        return cls(path)

    def begin(self, header: Header) -> None:
        """Start or restart the run: any earlier result is about to be out of date."""
        with self._writing():
            self._db.execute("PRAGMA journal_mode = WAL")
            # A simulation's answers are free, so it need not wait for the disk at checkpoints.
            free = isinstance(header.plan, Simulation)
            self._db.execute(f"PRAGMA synchronous = {'OFF' if free else 'NORMAL'}")
            self._db.execute("DELETE FROM run")
            self._db.execute("INSERT INTO run VALUES ('header', ?)", [_json(header)])

    def add_request(self, request: Request) -> None:
        """Held back until the next answers, to share their commit."""
        self._requests.append(request)

    def add_answers(self, round: int, left: Elements, right: Elements, outcomes: Outcomes) -> None:
        with self._writing():
            if len(left) < _PACK_FROM:
                rows = zip(repeat(round), left.tolist(), right.tolist(), outcomes.tolist())
                self._db.executemany("INSERT INTO comparisons VALUES (?, ?, ?, ?)", rows)
            else:
                blobs = (np.ascontiguousarray(array).data for array in (left, right, outcomes))
                self._db.execute("INSERT INTO batches VALUES (?, ?, ?, ?)", (round, *blobs))

    def finish(self, result: Result[str], stages: list[Stage]) -> None:
        rows = [(s.j, s.risk, np.packbits(s.pool).tobytes(), s.sample.tobytes()) for s in stages]
        with self._writing():
            self._db.execute("DELETE FROM stages")
            self._db.executemany("INSERT INTO stages VALUES (?, ?, ?, ?)", rows)
            self._db.execute("INSERT INTO run VALUES ('result', ?)", [_json(result)])

    def close(self) -> None:
        # With a full disk or a reader at work, the log stays beside the file. That is still whole.
        with contextlib.suppress(sqlite3.Error, RobustmaxError):
            with self._writing():
                self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()
        os.close(self._lock)  # last: closing any handle on the file drops SQLite's own locks

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._db:
                yield
                self._db.executemany(_INSERT_REQUEST, map(msgspec.structs.astuple, self._requests))
        except sqlite3.Error as error:
            raise RobustmaxError(
                f"cannot write the journal {self.path}: {error}. What it holds is safe; "
                "make room, then resume it"
            ) from None
        self._requests.clear()


def require_free(path: Path) -> None:
    if os.path.lexists(path):
        raise _taken(path)
    if not path.parent.is_dir():
        raise InputError(f"cannot create the journal {path}: there is no folder {path.parent}")


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists and is never overwritten; resume it, or name another journal")


def _is_bulky(header: Header) -> bool:
    """Large pages speed up large batches, and slow down the commit of a single answer."""
    plan = header.plan
    return isinstance(plan, Simulation) and min(header.n, plan.batch_size) >= 10_000


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
