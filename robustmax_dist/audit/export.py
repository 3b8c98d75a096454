"""A journal's answers as CSV, JSON Lines or a JSON list, its leaderboard, or a trace."""

import json
import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from robustmax_actors.errors import InputError
from robustmax_actors.protocol.messages import LEFT, OPPOSITE, RIGHT, TIED
from robustmax_dist.audit.evidence import pair_keys
from robustmax_dist.audit.leaderboard import leaderboard_so_far
from robustmax_dist.audit.trace import trace
from robustmax_dist.journal.reader import Journal, PlayedRound
from robustmax_dist.model.text import spelt

MEDIA_TYPES = {
    "csv": "text/csv",
    "jsonl": "application/x-ndjson",
    "json": "application/json",
    "trace": "application/json",
    "leaderboard": "text/csv",
}
_LEADERBOARD = (
    "place,entry,rating,rating_low,rating_high,best_place,worst_place,chance,won,tied,lost,"
    "listed,unreachable"
)
_WINNERS = {LEFT: "left", RIGHT: "right", TIED: "tie"}
_ROWS_PER_CHUNK = 20_000
# Also after a semicolon, which is where a spreadsheet in many locales starts a new cell, and
# before an id's own apostrophes, so that no two ids end up alike.
_FORMULA = re.compile("(^|;)(?=[\\s\"']*[-=+@\uff0d\uff1d\uff0b\uff20])")


def export(journal: Journal, form: str) -> Iterator[bytes]:
    if form == "trace":
        return trace(journal)
    if form == "leaderboard":
        return iter([_leaderboard(journal)])
    return _as_list(_lines(journal, "jsonl")) if form == "json" else _lines(journal, form)


def _leaderboard(journal: Journal) -> bytes:
    """A run that has not ended has that of its games so far, and nobody is listed yet."""
    result = journal.result
    rows = result.leaderboard if result else leaderboard_so_far(journal)
    if not rows:
        raise InputError("this run has no leaderboard; a run with --budget has one")
    marks: list[set[str] | None] = (
        [set(result.shortlist), set(result.unreachable)] if result else [None, None]
    )
    lines = [_LEADERBOARD]
    for place, row in enumerate(rows, 1):
        figures = row.rating, *row.interval, *row.places, row.chance, row.won, row.tied, row.lost
        flags = ("" if names is None else json.dumps(row.entry in names) for names in marks)
        lines.append(",".join(map(str, (place, _csv_cell(row.entry), *figures, *flags))))
    return "".join(f"{line}\r\n" for line in lines).encode()


def _games(journal: Journal) -> Iterator[PlayedRound]:
    """A row for each verdict, after any answer whose verdicts are not on file."""
    rows = np.array([verdict[:3] for verdict in journal.verdicts()], np.int32).reshape(-1, 3)
    first, second, outcomes = rows.T
    judged = pair_keys(first, second, n := journal.header.n)
    for number, left, right, answers in journal.rounds():
        lone = ~np.isin(pair_keys(left, right, n), judged)
        yield PlayedRound(number, left[lone], right[lone], answers[lone])
    inverted = journal.header.plan.minimize
    yield PlayedRound(
        0, first, second, OPPOSITE[outcomes] if inverted else outcomes.astype(np.int8)
    )


def _as_list(chunks: Iterator[bytes]) -> Iterator[bytes]:
    yield b"["
    for number, chunk in enumerate(filter(None, chunks)):
        yield (b",\n" if number else b"\n") + chunk.rstrip().replace(b"\n", b",\n")
    yield b"\n]\n"


def _lines(journal: Journal, form: str) -> Iterator[bytes]:
    """The columns of reasons are there only if the judge gave some."""
    spell = cache(_csv_cell if form == "csv" else json.dumps)
    by_game = journal.header.plan.has_budget
    both_orders = getattr(journal.header.plan, "both_orders", False) and not by_game
    extra = ["reason", "reason_swapped"][: 1 + both_orders] if journal.has_reasons else []
    columns = ["left", "right", "winner", *extra]
    if form == "csv":
        line = ",".join(["{}"] * len(columns)) + "\r\n"
        yield line.format(*columns).encode()
    else:
        line = "{{" + ", ".join(f'"{column}": {{}}' for column in columns) + "}}\n"
    ids = journal.ids
    name: Callable[[int], str] = str if form == "csv" else '"{}"'.format
    name = (lambda element: spell(ids[element])) if ids else name
    winners = {outcome: spell(word) for outcome, word in _WINNERS.items()}

    reasons: dict[tuple[int, int], str] = {}

    def said(a: int, b: int) -> list[str]:
        texts = (reasons.get(pair) for pair in ((a, b), (b, a))[: len(extra)])
        return [_csv_cell(text or "") if form == "csv" else json.dumps(text) for text in texts]

    for shard in journal.parts:
        reasons.clear()  # one shard's at a time
        reasons |= journal.reasons(shard)
        for played in _games(journal) if by_game else journal.rounds(shard):
            for start in range(0, len(played.left), _ROWS_PER_CHUNK):
                chunk = (
                    c[start : start + _ROWS_PER_CHUNK].tolist()
                    for c in (played.left, played.right, played.outcomes)
                )
                yield "".join(
                    line.format(name(a), name(b), winners[outcome], *(extra and said(a, b)))
                    for a, b, outcome in zip(*chunk, strict=True)
                    if outcome in winners
                ).encode()


def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = _FORMULA.sub(r"\1'", spelt(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text
