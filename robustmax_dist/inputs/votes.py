"""Votes and games that exist already, in the layouts that other tools write."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.inputs.records import (
    LONE_SURROGATE,
    LONGEST_ID,
    column_key,
    is_missing,
)
from robustmax_dist.model.leaderboard import MOST_GAMES, MOST_RATED
from robustmax_dist.model.text import from_csv_cell, name_key

Row = tuple[str, Sequence[Any]]
"""With its place."""

_LAYOUTS = (
    ("left", "right", "winner"),
    ("model_a", "model_b", "winner"),
    ("white", "black", "result"),
    ("left", "right", "left_wins", "right_wins", "ties"),
)
COLUMNS = tuple(dict.fromkeys(chain.from_iterable(_LAYOUTS)))
_WINNERS = {
    **dict.fromkeys(("left", "model a", "1-0"), LEFT),
    **dict.fromkeys(("right", "model b", "0-1"), RIGHT),
    **dict.fromkeys(("tie", "draw", "tie (bothbad)", "both bad", "1/2-1/2", "½-½"), TIED),
    **dict.fromkeys(("", "*"), 0),
}
_key_of = lru_cache(256)(column_key)
_TITLE_ROWS = 50
_TAG = re.compile(r'\[\s*(\w+)\s+"((?:[^"\\\n]|\\.)*)"\s*\]|\{(?:(?!\n\n\[)[^}])*\}|;.*')
"""Or a comment, in which there are no tags."""


class Votes:
    def __init__(self) -> None:
        self.ids: dict[str, int] = {}
        self.unfilled = self.against_itself = 0
        self.has_weights = False
        self._numbers: dict[Any, int] = {}
        """By a name as it is written."""
        self._verdicts = array("i")

    def verdicts(self) -> NDArray[np.int32]:
        """A row for each: who came first, who second, and the outcome."""
        return np.array(self._verdicts, np.int32).reshape(-1, 3)

    def add(self, where: object, rows: Iterable[Row]) -> None:
        """The header is among the first rows."""
        rows = iter(rows)
        header, columns = _layout_in(where, rows)
        self.has_weights |= "weight" in map(column_key, map(str, header))
        pick, width = itemgetter(*columns), max(columns) + 1
        for place, cells in rows:
            if cells == header or not any(map(_text, cells)):
                continue
            try:
                self._add_row(*pick([*cells, *[""] * (width - len(cells))]))
            except ValueError as error:
                raise InputError(f"{where}, {place}: {error}") from None

    def _add_row(self, a: Any, b: Any, *said: Any) -> None:
        if "?" in (a, b):  # PGN's unknown player
            self.unfilled += 1
            return
        pair = self._number(a), self._number(b)
        if pair[0] == pair[1]:
            self.against_itself += 1
        elif said[1:]:
            self._add_counts(pair, said)
        elif outcome := _outcome(_text(said[0]), a, b):
            self._require_room(1)
            self._verdicts.extend((*pair, outcome))
        else:
            self.unfilled += 1

    def _number(self, cell: Any) -> int:
        if isinstance(cell, str) and (number := self._numbers.get(cell)) is not None:
            return number
        name = name_key(from_csv_cell(_text(cell)))
        if not name or isinstance(cell, dict | list) or LONE_SURROGATE.search(name):
            raise ValueError("it needs the names of two entries")
        if len(name) > LONGEST_ID:
            raise ValueError(f"a name is longer than {LONGEST_ID:,} characters")
        if name not in self.ids and len(self.ids) == MOST_RATED:
            raise ValueError(f"at most {MOST_RATED:,} entries are rated")
        self._numbers[cell] = self.ids.setdefault(name, len(self.ids))
        return self.ids[name]

    def _add_counts(self, pair: tuple[int, int], cells: Sequence[Any]) -> None:
        """Counts do not say who came first, so the sides take turns."""
        counts = [re.sub(r"(?<!^0)[ ,](?=\d{3}\b)|\.0$", "", _text(cell)) or "0" for cell in cells]
        if not all(count.isdecimal() and len(count) < 18 for count in counts):
            raise ValueError("its three counts must be whole numbers, without a dot")
        self._require_room(sum(map(int, counts)))
        for count, ways in zip(counts, ((LEFT, RIGHT), (RIGHT, LEFT), (TIED, TIED)), strict=True):
            turns = [(*pair, ways[0]), (*pair[::-1], ways[1])][
                :: 1 if len(self._verdicts) % 2 else -1
            ]
            self._verdicts += array("i", chain(*turns)) * (int(count) // 2)
            self._verdicts.extend(turns[0] * (int(count) % 2))

    def _require_room(self, more: int) -> None:
        if len(self._verdicts) // 3 + more > MOST_GAMES:
            raise ValueError(f"at most {MOST_GAMES:,} votes are rated")


def rows_of_dicts(places: Iterable[tuple[str, Any]]) -> Iterator[Row]:
    """Under the first one's keys, which make the header."""
    keys: list[Any] = []
    for place, row in places:
        if not isinstance(row, dict):
            raise InputError(f"{place} of the votes has no named fields")
        if not keys:
            wanted = set(map(column_key, (*COLUMNS, "weight")))
            yield place, (keys := [key for key in row if column_key(str(key)) in wanted] or [*row])
        yield place, [row.get(key) for key in keys]


def rows_of_pgn(text: str) -> Iterator[Row]:
    """A game's tags end where one of them comes again."""
    names = ("White", "Black", "Result")
    yield "", names
    tags, number = dict[str, str](), 1
    for found in _TAG.finditer(text):
        if found[1] in tags:
            yield f"game {number}", [tags.get(name) for name in names]
            tags, number = {}, number + 1
        if found[1]:
            tags[found[1]] = re.sub(r"\\(.)", r"\1", found[2])
    yield f"game {number}", [tags.get(name) for name in names]


def _layout_in(where: object, rows: Iterator[Row]) -> tuple[Sequence[Any], list[int]]:
    first: Sequence[Any] = ()
    for _, cells in islice(rows, _TITLE_ROWS):
        keys, first = [column_key(str(cell)) for cell in cells], first or cells
        for layout in (list(map(column_key, layout)) for layout in _LAYOUTS):
            if set(layout) <= set(keys):
                return cells, list(map(keys.index, layout))
    layouts = "; or ".join(", ".join(layout) for layout in _LAYOUTS)
    found = shorten(", ".join(map(str, first)), 200) or "nothing"
    raise InputError(f"{where}: votes need the columns {layouts}. It begins with {found}")


def _outcome(winner: str, a: Any, b: Any) -> int:
    """0 for a game that is not played yet. A winner may also be given by its name."""
    outcome = _WINNERS.get(_key_of(winner))
    by_name = LEFT if winner == _text(a) else RIGHT if winner == _text(b) else None
    if outcome and by_name and outcome != by_name:
        raise ValueError(f"the winner {winner!r} may mean a side or an entry; rename that entry")
    if (outcome := by_name or outcome) is not None:
        return outcome
    raise ValueError(
        f"the winner {shorten(winner)!r} is unknown; write left, right or tie, model_a or "
        "model_b, or one of the two names"
    )


def _text(cell: Any) -> str:
    """A frame turns a column of whole numbers with a gap into floats."""
    if isinstance(cell, str):
        return cell.strip()
    return "" if is_missing(cell) else str(cell).removesuffix(".0")
