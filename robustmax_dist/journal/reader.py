"""Read a journal, whether its run has ended, was killed or still goes on."""

import contextlib
import heapq
import sqlite3
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, RobustmaxError
from robustmax_actors.protocol.messages import Elements, Layout, Outcomes
from robustmax_dist.engine.ledger import Request
from robustmax_dist.journal.schema import APPLICATION_ID, FORMAT, Header
from robustmax_dist.model.plan import MOST_ELEMENTS
from robustmax_dist.model.result import Result

T = TypeVar("T")
_LAST_OUTCOME = 6


class PlayedRound(NamedTuple):
    number: int
    left: Elements
    right: Elements
    outcomes: Outcomes


class StoredStage(NamedTuple):
    j: int
    risk: float
    pool: NDArray[np.bool_]
    sample: Elements


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator["Journal"]:
    if not path.is_file():
        raise InputError(f"there is no journal at {path}")
    with contextlib.ExitStack() as stack:
        try:
            # mode=rw creates nothing, can replay a log, and settles for reading where it must.
            db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True, timeout=30)
            stack.enter_context(contextlib.closing(db))
            db.execute("BEGIN")  # one snapshot, even of a run that goes on
            application, version = (
                db.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version")
            )
        except sqlite3.Error as error:
            raise InputError(f"cannot read {path} as a journal: {error}") from None
        if application != APPLICATION_ID:
            raise InputError(f"{path} is not a robustmax journal")
        if version != FORMAT:
            raise InputError(f"{path} has format {version}; this release reads format {FORMAT}")
        yield Journal(path, db)


class Journal:
    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path = path
        self._db = db
        header = self._document("header", Header)
        if header is None or not 0 < header.n <= MOST_ELEMENTS:
            raise self._damaged("its header is missing")
        self.header = header

    @cached_property
    def result(self) -> Result[str] | None:
        return self._document("result", Result[str])

    def require_result(self) -> Result[str]:
        if self.result is None:
            raise RobustmaxError(f"the run in {self.path} has no result yet; resume it first")
        return self.result

    @cached_property
    def ids(self) -> list[str] | None:
        """None where elements are known by their positions."""
        return self._element_column("id")

    @cached_property
    def digests(self) -> list[str] | None:
        return self._element_column("digest")

    @cached_property
    def names(self) -> Layout:
        return Layout(self.header.n, 1, self.ids)

    def rounds(self) -> Iterator[PlayedRound]:
        number = attrgetter("number")
        for key, group in groupby(
            heapq.merge(self._singles(), self._batches(), key=number), number
        ):
            _, *columns = zip(*group, strict=True)
            yield PlayedRound(key, *map(np.concatenate, columns))

    def requests(self) -> Iterator[Request]:
        with self._reading():
            for row in self._db.execute("SELECT * FROM requests ORDER BY rowid"):
                fields = dict(zip(Request.__struct_fields__, row, strict=True))
                yield msgspec.convert(fields, Request, strict=False)

    def stages(self) -> list[StoredStage]:
        stages = []
        with self._reading():
            for j, risk, pool, sample in self._db.execute("SELECT * FROM stages ORDER BY rowid"):
                mask = np.unpackbits(np.frombuffer(pool, np.uint8), count=self.header.n)
                members = self._in_range(np.frombuffer(sample, np.int32))
                stages.append(StoredStage(int(j), float(risk), mask.view(np.bool_), members))
        return stages

    def _singles(self) -> Iterator[PlayedRound]:
        with self._reading():
            rows = self._db.execute("SELECT * FROM comparisons ORDER BY round, rowid")
            for number, group in groupby(rows, itemgetter(0)):
                _, left, right, outcomes = np.array(list(group), np.int32).T.copy()
                yield self._checked(number, left, right, outcomes)

    def _batches(self) -> Iterator[PlayedRound]:
        with self._reading():
            for number, left, right, outcomes in self._db.execute(
                "SELECT * FROM batches ORDER BY rowid"
            ):
                sides = np.frombuffer(left, np.int32), np.frombuffer(right, np.int32)
                yield self._checked(number, *sides, np.frombuffer(outcomes, np.int8))

    def _checked(
        self, number: int, left: Elements, right: Elements, outcomes: NDArray[Any]
    ) -> PlayedRound:
        if not len(left) == len(right) == len(outcomes) or (left == right).any():
            raise ValueError(f"the pairs of round {number} do not match up")
        if outcomes.min() < 0 or outcomes.max() > _LAST_OUTCOME:
            raise ValueError(f"round {number} holds an unknown outcome")
        sides = self._in_range(left), self._in_range(right)
        return PlayedRound(int(number), *sides, outcomes.astype(np.int8, copy=False))

    def _in_range(self, elements: Elements) -> Elements:
        if elements.min() < 0 or elements.max() >= self.header.n:
            raise ValueError("it names an element that does not exist")
        return elements

    def _element_column(self, column: str) -> list[str] | None:
        with self._reading():
            rows = self._db.execute(f"SELECT {column} FROM elements ORDER BY position")
            values = [str(value) for (value,) in rows]
        if len(values) not in (0, self.header.n):
            raise self._damaged("some of its elements are missing")
        return values or None

    def _document(self, key: str, shape: type[T]) -> T | None:
        with self._reading():
            row = self._db.execute("SELECT json FROM run WHERE key = ?", [key]).fetchone()
            return msgspec.json.decode(row[0], type=shape) if row else None

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError, ValueError, TypeError, OverflowError) as error:
            raise self._damaged(str(error)) from None

    def _damaged(self, reason: str) -> RobustmaxError:
        return RobustmaxError(f"the journal {self.path} is damaged: {reason}")
