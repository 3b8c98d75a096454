"""A journal's answers as CSV, JSON Lines or a JSON list, its table, waits or trace."""

import json
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.errors import InputError
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.analysis.scores import games_of, records_of
from robustmax_dist.goals import goal_of
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.leaderboard import games_played, places_of
from robustmax_dist.model.text import csv_cell
from robustmax_dist.pairs import keys_of
from robustmax_dist.present.latency import waits_as_csv
from robustmax_dist.present.so_far import as_it_stands
from robustmax_dist.present.tables import has_chances, listing_of, marks_in, places_in
from robustmax_dist.present.trace import events_in

MEDIA_TYPES = {
    "csv": "text/csv",
    "jsonl": "application/x-ndjson",
    "json": "application/json",
    "trace": "application/json",
    "table": "text/csv",
    "leaderboard": "text/csv",
    "latency": "text/csv",
}
_LEADERBOARD = (
    "place,entry,rating,rating_low,rating_high,best_place,worst_place,chance,won,tied,lost,"
    "listed,unreachable,points"
)
_WINNERS = {LEFT: "left", RIGHT: "right", TIED: "tie"}
_ROWS_PER_CHUNK = 20_000

_Row = tuple[Any, ...]
"""Left, right and the outcome, and then what the further columns hold."""


def export(journal: Journal, form: str, *, for_excel: bool = False) -> Iterator[bytes]:
    """Excel reads accents only after a byte order mark, which many programs trip over."""
    if form == "table":
        return chain([BOM_UTF8], _table(as_it_stands(journal)))
    if for_excel:
        return chain([BOM_UTF8], export(journal, form))
    if form == "trace":
        events = _in_chunks(f"{json.dumps(event)}\n" for event in events_in(journal))
        return _as_list(events, b'{"displayTimeUnit": "ms", "traceEvents": ', b"}")
    if form == "latency":
        return waits_as_csv(journal)
    if form == "leaderboard":
        return iter([_leaderboard(as_it_stands(journal))])
    return _as_list(_lines(journal, "jsonl")) if form == "json" else _lines(journal, form)


def _table(journal: Journal) -> Iterator[bytes]:
    """The result's own, with all its rows, and then a contest's other entries."""
    result, goal = journal.require_result(), goal_of(journal.header.plan)
    if result.leaderboard:
        return iter([_leaderboard(journal, with_marks=True)])
    listed, marks = listing_of(result, goal).elements, _marks_as_cells(journal)
    everyone = range(0 if goal.plan.is_simulated else result.n)
    entries = list(dict.fromkeys(chain(listed, map(journal.names.name, everyone))))
    records = records_of(journal, np.array(list(map(journal.number_of, entries)), np.int32))
    others = len(listed) + np.argsort(-records[len(listed) :, 0], kind="stable")
    places = dict(places_in(result, goal))

    def line(at: int) -> str:
        entry, (won, tied, lost) = entries[at], records[at].tolist()
        return f"{places.get(entry, '')},{csv_cell(entry)},{won},{tied},{lost},{marks(entry)}\r\n"

    rows = map(line, chain(range(len(listed)), others.tolist()))
    return _in_chunks(chain(["place,entry,won,tied,lost,marks\r\n"], rows))


def _marks_as_cells(journal: Journal) -> Callable[[str], str]:
    """A file has no heading, so each row says if the run is not complete."""
    result = journal.require_result()
    marks = marks_in(result, journal.header.plan)
    doubt = [] if result.complete else ["unfinished" if result.is_unfinished else "incomplete"]
    return lambda entry: csv_cell(", ".join([mark.text for mark in marks.get(entry, ())] + doubt))


def _leaderboard(journal: Journal, *, with_marks: bool = False) -> bytes:
    """A run that has not ended has that of its games so far, and nobody is listed yet."""
    result = journal.require_result()
    if not (rows := result.leaderboard):
        raise InputError(
            "this run has no leaderboard: only a --budget and most round robins give one. "
            "--format table gives its table, and --format csv its answers"
        )
    marks: list[set[str] | None] = (
        [None, None] if result.is_unfinished else [set(result.shortlist), set(result.unreachable)]
    )
    has_a_baseline = journal.header.plan.has_a_baseline
    lines = [
        _LEADERBOARD + ",against_baseline,beats_baseline" * has_a_baseline + ",marks" * with_marks
    ]
    marks_of = _marks_as_cells(journal) if with_marks else None
    with_chances = has_chances(rows, goal_of(journal.header.plan))
    for row, place in zip(rows, chain(places_of(rows), repeat("")), strict=False):
        estimates = [row.rating, *row.interval, *row.places, row.chance if with_chances else ""]
        figures = *(estimates if games_played(row) else [""] * 6), row.won, row.tied, row.lost
        flags = ("" if names is None else json.dumps(row.entry in names) for names in marks)
        points = "" if row.points is None else f"{row.points:g}"
        duel = [row.against_baseline or "", row.beats_baseline] if has_a_baseline else []
        cells = (
            place,
            csv_cell(row.entry),
            *figures,
            *flags,
            points,
            *duel,
            *([marks_of(row.entry)] if marks_of else []),
        )
        lines.append(",".join("" if cell is None else str(cell) for cell in cells))
    return "".join(f"{line}\r\n" for line in lines).encode()


def _games(journal: Journal, part: int) -> Iterator[_Row]:
    """A row for each verdict, after any answer whose verdicts are not on file."""
    rows = np.array([said[:2] for said in journal.verdicts(part)], np.int32).reshape(-1, 2)
    judged = keys_of(rows[:, 0], rows[:, 1])
    for _, left, right, answers in journal.rounds(part):
        lone = ~np.isin(keys_of(left, right), judged)
        for a, b, outcome in _rows_of(left[lone], right[lone], answers[lone]):
            yield a, b, outcome, 1, None
    for a, b, outcome, reason, game in games_of(journal, part):
        task = [tasks.names[game - 1]] if (tasks := journal.tasks) else []
        yield a, b, outcome, game, *task, reason


def _queries(journal: Journal, part: int) -> Iterator[_Row]:
    reasons = {said[:2]: said.reason for said in journal.verdicts(part) if said.reason}
    for _, left, right, answers in journal.rounds(part):
        for a, b, outcome in _rows_of(left, right, answers):
            yield a, b, outcome, reasons.get((a, b)), reasons.get((b, a))


def _rows_of(*columns: NDArray[Any]) -> Iterator[tuple[int, ...]]:
    for start in range(0, len(columns[0]), _ROWS_PER_CHUNK):
        yield from zip(*(c[start : start + _ROWS_PER_CHUNK].tolist() for c in columns), strict=True)


def _in_chunks(lines: Iterator[str]) -> Iterator[bytes]:
    while chunk := "".join(islice(lines, _ROWS_PER_CHUNK)):
        yield chunk.encode()


def _as_list(chunks: Iterator[bytes], before: bytes = b"", after: bytes = b"") -> Iterator[bytes]:
    yield before + b"["
    for number, chunk in enumerate(chunks):
        yield (b",\n" if number else b"\n") + chunk.rstrip().replace(b"\n", b",\n")
    yield b"\n]" + after + b"\n"


def _lines(journal: Journal, form: str) -> Iterator[bytes]:
    """The columns of reasons are there only if the judge gave some."""
    plan, ids = journal.header.plan, journal.ids
    if plan.has_budget or plan.plays_series:
        rows_in, extra = _games, ["game", "task"][: 1 + plan.has_tasks]
        extra += ["reason"] if journal.has_reasons else []
    else:
        orders = journal.series.most if journal.has_reasons else 0
        rows_in, extra = _queries, ["reason", "reason_swapped"][:orders]
    columns = ["left", "right", "winner", *extra]
    if form == "csv":
        line = ",".join(["{}"] * len(columns)) + "\r\n"
        yield line.format(*columns).encode()
    else:
        line = "{{" + ", ".join(f'"{column}": {{}}' for column in columns) + "}}\n"

    def cell(value: object) -> str:
        return csv_cell(str(value or "")) if form == "csv" else json.dumps(value)

    spell = cache(cell)
    name: Callable[[int], str] = str if form == "csv" else '"{}"'.format
    name = (lambda element: spell(ids[element])) if ids else name
    winners = {outcome: cell(word) for outcome, word in _WINNERS.items()}

    def as_line(row: _Row) -> str:
        further = map(cell, row[3 : len(columns)])
        return line.format(name(row[0]), name(row[1]), winners[row[2]], *further)

    for part in journal.parts:  # so that one shard's reasons are held at a time
        yield from _in_chunks(as_line(row) for row in rows_in(journal, part) if row[2] in winners)
